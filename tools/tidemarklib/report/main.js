// The runs side by side, and the controls that move them together.
"use strict";

const PLAY_SECONDS = 20;  // to cross the window once

// `now` and `window` are fractions of a panel's span, so that they suit runs of any length.
const report = {panels: [], now: 0.5, window: [0, 1], sameScale: true, colouring: "queue",
                magnified: false, playing: false};

// One run's column of the page.
class Panel {
  constructor(run) {
    this.run = run;
    this.rows = this.allRows();
    this.chosenPage = busiestPage(run);
    this.chosenRow = NONE;
  }

  allRows() {
    return [0, Math.max(1, this.run.rows.length)];
  }

  span() {
    const panels = report.sameScale ? report.panels : [this];
    return d3.max(panels, ({run}) => run.duration) || 1;
  }

  now() {
    return report.now * this.span() + 1e-9;  // rounding must not lose the event sought
  }

  window() {
    return report.window.map(fraction => fraction * this.span());
  }

  zoom(from, to) {
    if (to - from < 1e-5) return;  // the clock counts microseconds
    report.window = [from / this.span(), to / this.span()];
    if (this.now() < from || this.now() > to) report.now = d3.mean(report.window);
    drawAll();
  }

  seek(time) {
    setTime(time / this.span());
  }

  choose(page, row = this.run.homeRow[page]) {
    if (page === NONE) return;
    this.chosenPage = page;
    this.chosenRow = row;
    d3.select("#life").classed("docked", true);
    this.addresses.markChosen();
    this.frames.draw();
    this.story.draw();
  }

  // Views take their width from the page, so they are built again when that changes.
  build() {
    const cell = id => d3.select(id).append("div");
    const tall = Math.max(240, innerHeight - 590);
    this.addresses = new AddressMap(cell("#addresses"), this, tall);
    this.regions = new RegionTable(cell("#regions"), this);
    this.queues = new QueueChart(cell("#queues"), this, 120);
    this.traffic = new TrafficChart(cell("#traffic"), this, 110);
    this.frames = new FrameMap(cell("#frames"), this);
    this.story = new Story(cell("#stories"), this);
  }

  draw() {
    for (const view of [this.addresses, this.queues, this.traffic, this.story]) view.draw();
  }

  drawMoment() {
    for (const view of [this.addresses, this.queues, this.traffic, this.story]) view.moveCursor();
    this.frames.draw();
  }
}

// The first story is of a page with the most trips to and from disk; if possible an anonymous
// one, since the files that a run reads are often only its program and the disk's metadata.
function busiestPage(run) {
  const trips = new Int32Array(run.pages.length);
  for (let event = 0; event < run.count; event++)
    if (run.type[event] === TRANSFER && run.page[event] !== NONE) trips[run.page[event]]++;
  const anonymous = trips.map((count, page) => run.pages[page].file ? 0 : count);
  const counts = d3.max(anonymous) > 0 ? anonymous : trips;
  return counts.lastIndexOf(d3.max(counts));
}

function setTime(fraction) {
  report.now = Math.max(0, Math.min(1, fraction));
  const [from, to] = report.window;
  d3.select("#time").property("value", (report.now - from) / (to - from));
  d3.select("#clock").text(report.sameScale ? `${report.panels[0].now().toFixed(3)} s` :
                                              `${(report.now * 100).toFixed(1)} %`);
  for (const panel of report.panels) panel.drawMoment();
}

function drawAll() {
  for (const panel of report.panels) panel.draw();
  d3.select("#reset").property("disabled", report.window[1] - report.window[0] === 1 &&
    report.panels.every(({rows, run}) => rows[1] - rows[0] >= run.rows.length));
  setTime(report.now);
}

function buildAll() {
  const scrolled = scrollY;
  d3.selectAll("section .runs > *").remove();
  for (const panel of report.panels) panel.build();
  drawAll();
  scrollTo(0, scrolled);
}

function drawSummary(run, runs) {
  const total = (...names) => d3.sum(names, name => run.sampled(name));
  const differs = text => runs.some(other => other.command !== text);
  const settings = run.tunables.filter(text => runs.some(other => !other.tunables.includes(text)));
  const summary = d3.select("#summaries").append("div").attr("class", "summary");
  const name = summary.append("div").attr("class", "name");
  name.append("h3").text(run.policy);
  name.append("div").attr("class", "note").text([
    run.file, `${Math.ceil(total("nr_total_pages") / PAGES_PER_MIB)} MiB`,
    ...differs(run.command) ? [run.command] : [], ...settings].join(" · "));

  const figures = summary.append("div").attr("class", "figures");
  for (const [label, value] of Object.entries({
    "pages read": formatCount(total("pswpin", "file_pages_read", "gap_pages")),
    "written": formatCount(total("pswpout", "file_pages_written")),
    "requests": formatCount(total("swap_reads", "swap_writes", "file_reads", "file_writes")),
    "major faults": formatCount(total("pgmajfault")),
    "seconds": run.duration.toFixed(2),
  })) {
    const figure = figures.append("div").attr("class", "figure");
    figure.append("b").text(value);
    figure.append("span").text(label);
  }
  for (const warning of run.warnings)
    summary.append("p").attr("class", "warning").text(`Note: ${warning}.`);
}

function drawCounters(runs) {
  const table = d3.select("#counters");
  const addLine = (parent, tag, cells) =>
    parent.append("tr").selectAll(tag).data(cells).enter().append(tag).text(String);
  addLine(table.append("thead"), "th", ["", ...runs.map(run => run.file)]);
  const body = table.append("tbody");
  addLine(body, "td", ["events recorded", ...runs.map(run => formatCount(run.recorded))]);
  for (const name of new Set(runs.flatMap(run => run.statistics)))
    addLine(body, "td", [name, ...runs.map(run => formatCount(run.sampled(name)))]);
}

function drawLegends() {
  drawLegend(d3.select("#queue-legend"),
             [...STATES].map(([name, state]) => ({label: name, ...state})));
  drawLegend(d3.select("#traffic-legend"), TRAFFIC);
  for (const mark of [...MARKS].reverse()) {
    const label = d3.select("#marks").append("label");
    label.append("input").attr("type", "checkbox").property("checked", mark.shown)
      .on("change", function () {
        mark.shown = this.checked;
        for (const panel of report.panels) panel.addresses.paint();
      });
    drawLegend(label.append("span"), [mark]);
  }
}

function togglePlay() {
  const playing = report.playing = report.playing ? false : {};  // a new object for each start
  d3.select("#play").text(playing ? "Pause" : "Play");
  if (playing && report.now >= report.window[1]) report.now = report.window[0];
  let last = 0;
  d3.timer(elapsed => {
    if (!playing || report.playing !== playing) return true;
    const [from, to] = report.window;
    setTime(Math.min(to, report.now + (elapsed - last) / 1000 / PLAY_SECONDS * (to - from)));
    last = elapsed;
    if (report.now >= to) togglePlay();
  });
}

function connectControls(runs) {
  d3.select("#play").on("click", togglePlay);
  d3.select("#time").on("input", function () {
    setTime(d3.interpolate(...report.window)(Number(this.value)));
  });
  d3.select("#reset").on("click", () => {
    report.window = [0, 1];
    for (const panel of report.panels) panel.rows = panel.allRows();
    drawAll();
  });
  d3.select("#same-scale-label").property("hidden", runs.length < 2);
  d3.select("#same-scale").property("checked", true).on("change", function () {
    report.sameScale = this.checked;
    drawAll();
  });
  d3.select("#colouring").property("value", report.colouring).on("change", function () {
    report.colouring = this.value;
    drawLegend(d3.select("#frame-legend"), frameLegend(runs));
    setTime(report.now);
  });
  d3.select("#magnify").on("change", function () {
    report.magnified = this.checked;
    for (const panel of report.panels) panel.queues.draw();
  });
  d3.select("#find").on("keydown", function () {
    if (d3.event.key === "Enter") findAddress(this.value);
  });
  d3.select("#undock").on("click", () => d3.select("#life").classed("docked", false));
  let resizing;
  addEventListener("resize", () => {
    clearTimeout(resizing);
    resizing = setTimeout(buildAll, 150);
  });
}

async function loadRun(description, number) {
  const run = new Run(description);
  for (const block of document.querySelectorAll(`script[data-run="${number}"]`)) {
    run.read(await Chunk.unpack(block.textContent));
    block.remove();
  }
  run.finish();
  return run;
}

async function start() {
  const description = JSON.parse(document.getElementById("description").textContent);
  const runs = await Promise.all(description.runs.map(loadRun));
  const title = description.title ??
                (runs.every(run => run.command === runs[0].command) ? runs[0].command : "");
  d3.select("#title").text(title);
  document.title = `Tidemark: ${title || "report"}`;
  document.documentElement.style.setProperty("--runs", runs.length);
  document.getElementById("status").hidden = true;
  document.querySelector("main").hidden = false;

  report.panels = runs.map(run => new Panel(run));
  report.now = d3.min(runs, run => run.duration) / report.panels[0].span() * 0.6;
  for (const run of runs) drawSummary(run, runs);
  drawCounters(runs);
  drawLegends();
  connectControls(runs);
  buildAll();
}

report.ready = start().catch(error => {
  d3.select("#status").property("hidden", false).text(`The report could not be shown: ${error}`);
  throw error;
});
