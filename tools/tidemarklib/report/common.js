// What the views share. Whatever comes from a trace is put in the page as text, never as HTML.
"use strict";

const PAGES_PER_MIB = 256;

// From the bottom of the stacked chart to its top. The hues stay apart for colour-blind readers.
const STATES = new Map(Object.entries({
  kernel: {colour: "#8d98a3", means: "the kernel's own"},
  wired: {colour: "#3d4752", means: "locked by mlock"},
  active: {colour: "#2f74c0", means: "in the policy's care"},
  inactive: {colour: "#f2b632", means: "chosen to go; a use still rescues it"},
  laundry: {colour: "#d9541e", means: "dirty, and waiting to be written"},
  stuck: {colour: "#7d1f0c", means: "dirty, with no swap to go to"},
  transit: {colour: "#e79ac3", means: "being filled or written", label: "in transit"},
  ahead: {colour: "#8fd3f4", means: "read ahead, and not yet seen in use", label: "read ahead"},
  cache: {colour: "#21a179", means: "clean and unmapped: can be rescued, or reused at once"},
  free: {colour: "#dde4ea", means: "holds nothing"},
  evicted: {colour: "#f5eee0", means: "has lost its frame", label: "on disk"},
}));

const stateColour = name => STATES.get(name)?.colour ?? "#ffffff";
const stateLabel = name => STATES.get(name)?.label ?? name;
const formatCount = d3.format(",d");
const formatMib = pages => (pages / PAGES_PER_MIB).toFixed(1);
const counted = (count, noun) => `${formatCount(count)} ${noun}${count === 1 ? "" : "s"}`;

function drawLegend(parent, entries) {
  parent.selectAll("*").remove();
  for (const {colour, label, means} of entries) {
    const entry = parent.append("span").attr("title", means);
    entry.append("i").attr("class", "swatch").style("background", colour);
    entry.append("span").text(label);
  }
}

// Show `text` beside the pointer, or nothing.
function showTooltip(text) {
  const tip = document.getElementById("tooltip");
  tip.hidden = !text;
  if (!text) return;
  const {clientX, clientY} = d3.event;
  tip.textContent = text;
  tip.style.left = `${Math.min(clientX + 14, innerWidth - tip.offsetWidth - 20)}px`;
  tip.style.top = `${Math.min(clientY + 16, innerHeight - tip.offsetHeight - 4)}px`;
}

// A chart with time across it: axes, the slider's cursor, a tooltip, and dragging to zoom. All
// have the same margins, so that a moment lies on one vertical line through a run's charts.
class TimePlot {
  static MARGIN = {left: 118, right: 14, top: 6, bottom: 24};

  constructor(parent, panel, height) {
    const margin = TimePlot.MARGIN;
    this.panel = panel;
    this.run = panel.run;
    this.root = parent.append("div").attr("class", "plot");
    this.width = Math.max(60, this.root.node().clientWidth - margin.left - margin.right);
    this.height = height;
    this.x = d3.scale.linear().range([0, this.width]);
    this.y = d3.scale.linear().range([height, 0]);
    this.svg = this.root.append("svg")
      .attr({width: this.width + margin.left + margin.right,
             height: height + margin.top + margin.bottom})
      .append("g").attr("transform", `translate(${margin.left},${margin.top})`);
    this.marks = this.svg.append("g");
    this.xAxis = this.svg.append("g").attr({class: "axis", transform: `translate(0,${height})`});
    this.yAxis = this.svg.append("g").attr("class", "axis");
    this.cursor = this.svg.append("line").attr({class: "cursor", y2: height});
    this.listen();
  }

  listen() {
    const layer = this.svg.append("g").attr("class", "brush");
    const pointer = () => d3.mouse(layer.node());
    const brush = d3.svg.brush().x(d3.scale.identity().domain([0, this.width]))
      .y(d3.scale.identity().domain([0, this.height]));
    brush.on("brushend", () => {
      const [[left, top], [right, bottom]] = brush.extent(), [x, y] = pointer();
      layer.call(brush.clear());
      if (right - left > 4) this.dragged(left, right, top, bottom);
      else this.clicked(this.x.invert(x), this.y.invert(y));
    });
    layer.call(brush)
      .on("mousemove.tip", () => {
        const [x, y] = pointer(), time = this.x.invert(x);
        showTooltip(time <= this.run.duration && this.describe(time, this.y.invert(y)));
      })
      .on("mouseleave.tip", () => showTooltip(null));
  }

  dragged(left, right) {
    this.panel.zoom(this.x.invert(left), this.x.invert(right));
  }

  clicked(time) {
    this.panel.seek(time);
  }

  describe() {
    return null;
  }

  // Every draw() starts here.
  clear() {
    this.x.domain(this.panel.window());
    const ticks = Math.max(2, this.width / 110), format = this.x.tickFormat(ticks);
    this.xAxis.call(d3.svg.axis().scale(this.x).ticks(ticks).outerTickSize(0)
      .tickFormat(time => `${format(time)} s`));
    this.marks.selectAll("*").remove();
  }

  drawScale(format) {
    this.yAxis.call(d3.svg.axis().scale(this.y).orient("left").ticks(4).outerTickSize(0)
      .tickFormat(format));
  }

  moveCursor() {
    const x = this.x(this.panel.now());
    this.cursor.attr({x1: x, x2: x, visibility: x >= 0 && x <= this.width ? null : "hidden"});
  }

  // Times `pixels` apart, over the part of the window in which the run lasted.
  steps(pixels) {
    const [from, to] = this.panel.window(), end = Math.min(to, this.run.duration);
    return end > from ? [...d3.range(from, end, (to - from) * pixels / this.width), end] : [];
  }
}
