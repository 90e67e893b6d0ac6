// The life of one page: a strip of its states, and its events in words.
"use strict";

const FAULT_WORDS = [
  "Minor fault: found in memory",
  "Major fault: waited for the disk",
  "Fault: filled with zeros",
  "Write fault: copied from a shared page",
  "Mapped without a fault",
];

function moveInWords(from, to) {
  if (to === "active" && ["inactive", "laundry", "stuck", "cache"].includes(from))
    return `Rescued from ${from}: used again`;
  if (to === "active") return from === "wired" ? "Unlocked" : "Used: handed to the policy";
  if (to === "inactive") return from === "active" ? "Deactivated" : "Put on the inactive queue";
  if (to === "transit") return from === "laundry" ? "Taken for laundering" : "Taken off its queue";
  return {laundry: "Found dirty: waits to be written", stuck: "Dirty, and swap is full",
          cache: "Clean, so unmapped and cached", wired: "Locked by mlock",
          ahead: "Arrived; waits for its first use"}[to] ?? `Moved to ${to}`;
}

function eventInWords(run, event, previous) {
  const detail = run.detail[event], row = run.extra[event];
  const disk = run.pages[run.page[event]].file ? "its file" : "swap";
  switch (run.type[event]) {
  case FAULT: {
    const elsewhere = row !== run.homeRow[run.page[event]];
    return (FAULT_WORDS[detail] ?? "Mapped") +
           (elsewhere ? ` in ${run.ownerName(row)}` : "");
  }
  case REFERENCE: return "Seen to have been used";
  case QUEUE: return moveInWords(run.states[run.state[previous]], run.states[detail]);
  case TRANSFER:
    return `${detail ? "Written to" : "Read from"} ${disk}, ` +
           (run.extra[event] > 1 ? `in a cluster of ${run.extra[event]} pages` : "alone");
  case EVICT: return "Evicted: its frame is reused";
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

class Story {
  static LINES = 400;  // a page may have a million events; list those around the slider's time

  constructor(parent, panel) {
    this.panel = panel;
    this.run = panel.run;
    const root = parent.append("div").attr("class", "story");
    this.title = root.append("h4");
    this.summary = root.append("p");
    this.strip = new LifeStrip(root, panel, 22);
    this.box = root.append("div").attr("class", "events");
    this.table = this.box.append("table").append("tbody");
  }

  draw() {
    const run = this.run, page = this.panel.chosenPage;
    const row = this.panel.chosenRow === NONE ? run.homeRow[page] : this.panel.chosenRow;
    this.events = page === NONE ? [] : run.eventsOf(page);
    this.first = null;
    this.strip.draw(this.events);
    if (page === NONE) return void this.title.text("No page was used in this run.");
    const count = test =>
      this.events.filter(event => test(run.type[event], run.detail[event])).length;
    this.title.text(`${run.ownerName(row)}, ${run.placeName(row)}`);
    this.summary.text([
      run.pages[page].file ? "File page" : "Anonymous page",
      counted(count((type, kind) => type === FAULT && kind !== PREFAULT), "fault"),
      counted(count((type, write) => type === TRANSFER && !write), "read"),
      counted(count((type, write) => type === TRANSFER && write), "write"),
      counted(count(type => type === EVICT), "eviction")].join(" · "));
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
      line.append("td").text(eventInWords(run, event, this.events[first + i - 1]));
      line.append("td").attr("class", "note").text(!resident ? "" : [
        ...run.flags[event] & DIRTY ? ["dirty"] : [],
        // The policy sets a weight just after the move to its queue is recorded.
        ...state === "active" && run.type[event] !== QUEUE ? [`weight ${run.weight[event]}`] : [],
        `frame 0x${run.frame[event].toString(16)}`].join(", "));
    });
  }

  // Highlight the last event up to now, and bring it into view.
  moveCursor() {
    this.strip.moveCursor();
    const upTo = this.clicked ?? this.run.eventsBy(this.panel.now()) - 1;
    const at = d3.bisectRight(this.events, upTo) - 1, half = Story.LINES / 2;
    const last = this.events.length - Story.LINES;
    const first = Math.max(0, Math.min(Math.round(at / half - 1) * half, last));
    if (first !== this.first) this.list(first);
    this.table.selectAll("tr").classed("now", (_, i) => first + i === at);
    const line = this.table.select(".now").node(), box = this.box.node();
    if (line && this.clicked === undefined) box.scrollTop = line.offsetTop - box.clientHeight / 2;
    this.clicked = undefined;
  }
}
