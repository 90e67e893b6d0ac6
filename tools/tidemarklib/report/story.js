// The life of one page: a strip of its states, its weight over time, and its events in words.
"use strict";

const FAULT_WORDS = [
  "Minor fault: found in memory",
  "Major fault: waited for the disk",
  "Fault: filled with zeros",
  "Write fault: copied from a shared page",
  "Mapped without a fault",
];

function moveInWords(from, to, because) {
  if (to === "ahead" && from !== "transit") return `Made before it was asked for${because}`;
  if (to === "active" && ["inactive", "laundry", "stuck", "cache"].includes(from))
    return `Rescued from ${from}: used again`;
  if (to === "active") return from === "wired" ? "Unlocked" : "Used: handed to the policy";
  if (to === "inactive")
    return from === "active" || from === "ahead" ? `Deactivated${because}` :
                                                   "Put on the inactive queue";
  if (to === "transit") return from === "laundry" ? "Taken for laundering" : "Taken off its queue";
  return {laundry: "Found dirty: waits to be written", stuck: "Dirty, and swap is full",
          cache: "Clean, so unmapped and cached", wired: "Locked by mlock",
          ahead: "Arrived; waits for its first use"}[to] ?? `Moved to ${to}`;
}

function eventInWords(run, event, previous) {
  const detail = run.detail[event], row = run.extra[event];
  const disk = run.pages[run.page[event]].file ? "its file" : "swap";
  const because = run.because(run.why[event]);
  switch (run.type[event]) {
  case FAULT: {
    const elsewhere = row !== run.homeRow[run.page[event]];
    return (FAULT_WORDS[detail] ?? "Mapped") +
           (elsewhere ? ` in ${run.ownerName(row)}` : "");
  }
  case REFERENCE: return "Seen to have been used";
  case QUEUE: return moveInWords(run.states[run.state[previous]], run.states[detail], because);
  case TRANSFER:
    return `${detail ? "Written to" : "Read from"} ${disk}, ` +
           (run.extra[event] > 1 ? `in a cluster of ${run.extra[event]} pages` : "alone") +
           (run.type[previous] === EVICT ?
             `, ${counted(run.evictionsBetween(previous, event), "eviction")} after it left` : "") +
           because;
  case EVICT: return `Evicted${because || ": its frame is reused"}`;
  case WEIGHT: return `Its weight became ${run.weight[event]}`;
  case FREED: return "Thrown away, and its frame freed";
  default: return "Found here when recording began or resumed";
  }
}

class LifeStrip extends TimePlot {
  draw(events) {
    this.clear();
    const run = this.run, edge = time => Math.max(0, Math.min(this.width, this.x(time)));
    let left = 0;
    events.forEach((event, i) => {
      if (i === 0) left = edge(run.time[event]);
      const right = edge(run.time[events[i + 1]] ?? run.duration);
      if (right - left < 0.5) return;
      this.marks.append("rect").attr({x: left, width: right - left, height: this.height,
                                      fill: stateColour(run.states[run.state[event]]),
                                      "shape-rendering": "crispEdges"});
      left = right;
    });
  }
}

// Whether an event tells a page's weight. The policy sets one just after a move to its queue.
const tellsWeight = (run, event) =>
  run.states[run.state[event]] === "active" && run.type[event] !== QUEUE;

// A page has a weight only while it is active.
class WeightPlot extends TimePlot {
  draw(events) {
    this.clear();
    const run = this.run, edge = time => Math.max(0, Math.min(this.width, this.x(time)));
    const known = events.filter(event => tellsWeight(run, event));
    this.y.domain([0, Math.max(8, d3.max(known, event => run.weight[event]) ?? 0)]);
    this.yAxis.call(d3.svg.axis().scale(this.y).orient("left").outerTickSize(0)
      .tickValues(this.y.domain()).tickFormat(weight => weight ? `weight ${weight}` : "0"));
    let path = "", reached = null;
    events.forEach((event, i) => {
      const left = edge(run.time[event]), right = edge(run.time[events[i + 1]] ?? run.duration);
      if (!tellsWeight(run, event)) return void (reached = null);
      if (reached !== null && right - reached < 0.5) return;
      const y = this.y(run.weight[event]);
      path += `${reached === null ? `M${left},${y}` : `V${y}`}H${right}`;
      reached = right;
    });
    this.marks.append("path").attr({class: "weight", d: path});
  }
}

function showDebugCommand(parent, run, number) {
  parent.attr("class", "debug").text(`Event ${number}. `);
  if (run.debug) parent.append("span").text("To see it in gdb: ");
  else parent.append("span").text("To see events in gdb, add this to the run: ");
  parent.append("code").text(run.debug ? `${run.debug} ${number}` : "--record FILE");
}

class Story {
  static LINES = 400;  // a page may have a million events; list those around the slider's time

  constructor(parent, panel) {
    this.panel = panel;
    this.run = panel.run;
    const root = parent.append("div").attr("class", "story");
    this.title = root.append("h4");
    this.summary = root.append("p");
    this.strip = new LifeStrip(root, panel, 22);
    this.weights = new WeightPlot(root, panel, 40);
    this.box = root.append("div").attr("class", "events");
    this.table = this.box.append("table").append("tbody");
    this.debug = root.append("div");
  }

  draw() {
    const run = this.run, page = this.panel.chosenPage;
    const row = this.panel.chosenRow === NONE ? run.homeRow[page] : this.panel.chosenRow;
    this.events = page === NONE ? [] : run.eventsOf(page);
    this.first = null;
    this.strip.draw(this.events);
    this.weights.draw(this.events);
    if (page === NONE) return void this.title.text("No page was used in this run.");
    const count = test =>
      this.events.filter(event => test(run.type[event], run.detail[event])).length;
    this.title.text(`${run.ownerName(row)}, ${run.placeName(row)}`);
    this.summary.text([
      (run.pages[page].file ? "File page" : "Anonymous page") +
        (run.regionName(row) ? ` in ${run.regionName(row)}` : ""),
      counted(count((type, kind) => type === FAULT && kind !== PREFAULT), "fault"),
      counted(count((type, write) => type === TRANSFER && !write), "read"),
      counted(count((type, write) => type === TRANSFER && write), "write"),
      counted(count(type => type === EVICT), "eviction"),
      ...run.hasWeights ? [] : ["weights only as seen at events"]].join(" · "));
    this.moveCursor();
  }

  list(first) {
    const run = this.run;
    this.first = first;
    this.table.selectAll("*").remove();
    this.events.slice(first, first + Story.LINES).forEach((event, i) => {
      const state = run.states[run.state[event]], resident = run.state[event] < run.EVICTED;
      const line = this.table.append("tr").on("click", () => {
        this.clicked = event;
        this.panel.seek(run.time[event]);
      });
      line.append("td").text(`${run.time[event].toFixed(4)} s`);
      drawLegend(line.append("td"), [{colour: stateColour(state), label: stateLabel(state)}]);
      const words = line.append("td").text(eventInWords(run, event, this.events[first + i - 1]));
      words.append("span").attr("class", "note").text(!resident ? "" : [
        ...run.flags[event] & DIRTY ? ["dirty"] : [],
        ...tellsWeight(run, event) ? [`weight ${run.weight[event]}`] : [],
        `frame 0x${run.frame[event].toString(16)}`].join(", "));
    });
  }

  // Highlight the last event up to now, and bring it into view.
  moveCursor() {
    this.strip.moveCursor();
    this.weights.moveCursor();
    const upTo = this.clicked ?? this.run.eventsBy(this.panel.now()) - 1;
    const at = d3.bisectRight(this.events, upTo) - 1, half = Story.LINES / 2;
    const last = this.events.length - Story.LINES;
    const first = Math.max(0, Math.min(Math.round(at / half - 1) * half, last));
    if (first !== this.first) this.list(first);
    this.table.selectAll("tr").classed("now", (_, i) => first + i === at);
    const number = this.run.number[this.events[Math.max(0, at)]];
    if (number) showDebugCommand(this.debug, this.run, number);
    else this.debug.text("");
    const line = this.table.select(".now").node(), box = this.box.node();
    if (line && this.clicked === undefined) box.scrollTop = line.offsetTop - box.clientHeight / 2;
    this.clicked = undefined;
  }
}
