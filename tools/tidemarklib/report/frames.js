// Physical memory at one moment, a cell for each frame, row by row from frame 0.
"use strict";

const WEIGHT_MAX = 64;
const FILE_COLOUR = "#21a179";
const OWNER_COLOURS = ["#2f74c0", "#f2b632", "#d9541e", "#8e5bc4", "#8fd3f4", "#e79ac3", "#7d5a2b"];
const weightColour = d3.scale.sqrt().domain([0, WEIGHT_MAX / 8, WEIGHT_MAX]).clamp(true)
  .range(["#fde9a9", "#ee7733", "#4a0c4e"]);

class FrameMap {
  static HEIGHT = 320;

  constructor(parent, panel) {
    const {left, right} = TimePlot.MARGIN, frames = panel.run.frameCount;
    this.panel = panel;
    this.run = panel.run;
    const root = parent.append("div").attr("class", "plot");
    const width = Math.max(60, root.node().clientWidth - left - right);

    // With more frames than pixels, the canvas is larger than it is shown.
    const room = Math.sqrt(width * FrameMap.HEIGHT / frames);
    this.cell = Math.max(1, Math.min(16, Math.round(room)));
    this.scale = Math.min(1, room);
    this.columns = Math.floor(width / this.scale / this.cell);
    const lines = Math.ceil(frames / this.columns), side = this.cell * this.scale;
    this.canvas = root.append("canvas")
      .attr({width: this.columns * this.cell, height: lines * this.cell})
      .style({left: `${left}px`, top: "8px", width: `${this.columns * side}px`}).node();

    const svg = root.append("svg").attr({width: left + width, height: lines * side + 16})
      .append("g").attr("transform", `translate(${left},8)`);
    const mib = d3.scale.linear().domain([0, lines * this.columns / PAGES_PER_MIB])
      .range([0, lines * side]);
    svg.append("g").attr({class: "axis", transform: "translate(-3,0)"})
      .call(d3.svg.axis().scale(mib).orient("left").ticks(4).outerTickSize(0)
        .tickFormat(size => `${size} MiB`));
    this.chosen = svg.append("circle").attr({class: "chosen", r: side / 2 + 6});
    this.notice = svg.append("text").attr({class: "label", x: 8, y: 20});
    this.listen(svg.append("rect").attr(
      {class: "frame-map", width: this.columns * side, height: lines * side, fill: "transparent"}));

    this.latest = new Int32Array(frames).fill(NONE);  // each frame's last event
    this.replayed = 0;
  }

  listen(area) {
    const frameUnderPointer = () => {
      const [x, y] = d3.mouse(area.node()).map(at => Math.floor(at / this.cell / this.scale));
      return y * this.columns + x;
    };
    area.on("mousemove", () => showTooltip(this.describe(frameUnderPointer())))
      .on("mouseleave", () => showTooltip(null))
      .on("click", () => this.panel.choose(this.pageIn(frameUnderPointer())));
  }

  // Until the opening snapshot is complete there is nothing to show, so time starts after it.
  replay() {
    const run = this.run;
    const end = Math.max(run.eventsBy(this.panel.now()), Math.min(run.frameCount, run.count));
    if (end < this.replayed) {
      this.latest.fill(NONE);
      this.replayed = 0;
    }
    for (let event = this.replayed; event < end; event++) this.latest[run.frame[event]] = event;
    this.replayed = end;
  }

  queueOf(frame) {
    const state = this.run.states[this.run.state[this.latest[frame]]] ?? "absent";
    return state === "evicted" || state === "gone" ? "transit" : state;
  }

  pageIn(frame) {
    const event = this.latest[frame];
    return this.run.state[event] < this.run.EVICTED ? this.run.page[event] : NONE;
  }

  colourOf(frame) {
    const run = this.run, page = report.colouring === "queue" ? NONE : this.pageIn(frame);
    if (page === NONE) return stateColour(this.queueOf(frame));
    if (report.colouring === "weight") return WEIGHT_COLOURS[run.weight[this.latest[frame]]];
    return run.pages[page].file ? FILE_COLOUR : ownerColour(run.rows[run.homeRow[page]].pid ?? 0);
  }

  draw() {
    this.replay();
    const {canvas, cell, columns} = this, image = new ImageData(canvas.width, canvas.height);
    const pixels = new Uint32Array(image.data.buffer), filled = cell > 3 ? cell - 1 : cell;
    let chosenFrame = NONE;
    for (let frame = 0; frame < this.run.frameCount; frame++) {
      const pixel = pixelOf(this.colourOf(frame));
      const corner = (Math.floor(frame / columns) * canvas.width + frame % columns) * cell;
      for (let y = 0; y < filled; y++)
        for (let x = 0; x < filled; x++) pixels[corner + y * canvas.width + x] = pixel;
      if (this.panel.chosenPage !== NONE && this.pageIn(frame) === this.panel.chosenPage)
        chosenFrame = frame;
    }
    canvas.getContext("2d").putImageData(image, 0, 0);

    const side = cell * this.scale, now = this.panel.now();
    this.chosen.attr({visibility: chosenFrame === NONE ? "hidden" : null,
                      cx: (chosenFrame % columns + 0.5) * side,
                      cy: (Math.floor(chosenFrame / columns) + 0.5) * side});
    const stale = this.run.gaps.find(([from, to]) => from < now && now < to);
    this.notice.text(stale ? `events dropped: as it was at ${stale[0].toFixed(3)} s` :
                     now > this.run.duration ? `ended at ${this.run.duration.toFixed(2)} s` : "");
  }

  describe(frame) {
    if (frame < 0 || frame >= this.run.frameCount) return null;
    const run = this.run, page = this.pageIn(frame), event = this.latest[frame];
    const text = `frame 0x${frame.toString(16)}: ${stateLabel(this.queueOf(frame))}`;
    if (page === NONE) return text;
    return `${text}, weight ${run.weight[event]}\n` +
           `${run.fullName(run.homeRow[page])}, ${run.placeName(run.homeRow[page])}`;
  }
}

const WEIGHT_COLOURS = d3.range(256).map(weightColour);
const ownerColour = pid => OWNER_COLOURS[(pid + OWNER_COLOURS.length - 1) % OWNER_COLOURS.length];

const pixelsByColour = new Map();

function pixelOf(colour) {
  let pixel = pixelsByColour.get(colour);
  if (pixel === undefined) {
    const {r, g, b} = d3.rgb(colour);
    pixelsByColour.set(colour, pixel = new Uint32Array(Uint8Array.of(r, g, b, 255).buffer)[0]);
  }
  return pixel;
}

// The legend of a colouring other than by queue. Of the owners, it names the largest.
function frameLegend(runs) {
  if (report.colouring === "weight")
    return [0, 2, 8, 24, WEIGHT_MAX].map(weight => ({
      colour: weightColour(weight), label: weight, means: "the weight at the page's last event"}));
  if (report.colouring !== "owner") return [];
  const owners = new Map();
  for (const run of runs) {
    run.rows.forEach(({pid}, row) => {
      if (pid === undefined) return;
      if (!owners.has(pid))
        owners.set(pid, {colour: ownerColour(pid), label: run.ownerName(row), rows: 0});
      owners.get(pid).rows++;
    });
  }
  return [{colour: FILE_COLOUR, label: "files"},
          ...[...owners.values()].sort((a, b) => b.rows - a.rows).slice(0, OWNER_COLOURS.length)];
}
