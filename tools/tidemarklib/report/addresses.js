// Address against time. Each page that was ever used has a row, so unused addresses take no
// room. A row has the colour of its page's state, and events are marked on top.
"use strict";

const MARKS = [
  {label: "reference seen", colour: "#ffffff", shown: false, test: type => type === REFERENCE},
  {label: "minor fault", colour: "#00e0c6", shown: false,
   test: (type, detail) => type === FAULT && detail !== MAJOR && detail !== PREFAULT},
  {label: "eviction", colour: "#8a7a55", shown: false, test: type => type === EVICT},
  {label: "write", colour: "#b5371b", shown: true,
   test: (type, write) => type === TRANSFER && write},
  {label: "read", colour: "#2a1766", shown: true,
   test: (type, write) => type === TRANSFER && !write},
  {label: "major fault", colour: "#e6007e", shown: true,
   test: (type, detail) => type === FAULT && detail === MAJOR},
];

// Replays events, and counts the rows in each state for each band of the picture. A row shows
// the page that was last mapped there; a shared page is in several rows, which form a list.
class RowReplay {
  constructor(run, firstRow, endRow, bands) {
    Object.assign(this, {run, firstRow, endRow, bands, stateCount: run.states.length});
    this.counts = new Int32Array(bands * this.stateCount);
    this.pageState = new Uint8Array(run.pages.length).fill(run.GONE);
    this.pageSeen = new Uint8Array(run.pages.length);
    this.firstOfPage = new Int32Array(run.pages.length).fill(NONE);
    this.rowPage = new Int32Array(run.rows.length).fill(NONE);
    this.next = new Int32Array(run.rows.length);
    this.previous = new Int32Array(run.rows.length);
    for (let row = firstRow; row < endRow; row++) this.tally(row, run.GONE, 1);
  }

  band(row) {
    if (row < this.firstRow || row >= this.endRow) return NONE;
    return Math.floor((row - this.firstRow) * this.bands / (this.endRow - this.firstRow));
  }

  tally(row, state, change) {
    this.counts[this.band(row) * this.stateCount + state] += change;
  }

  bind(row, page) {
    const old = this.rowPage[row], {next, previous, firstOfPage} = this;
    if (old === page || this.band(row) === NONE) return;
    if (old !== NONE) {
      if (previous[row] === NONE) firstOfPage[old] = next[row];
      else next[previous[row]] = next[row];
      if (next[row] !== NONE) previous[next[row]] = previous[row];
    }
    this.tally(row, old === NONE ? this.run.GONE : this.pageState[old], -1);
    this.tally(row, this.pageState[page], 1);
    this.rowPage[row] = page;
    previous[row] = NONE;
    next[row] = firstOfPage[page];
    if (next[row] !== NONE) previous[next[row]] = row;
    firstOfPage[page] = row;
  }

  // Apply one event, and return the band in which to mark it, or NONE.
  apply(event) {
    const run = this.run, page = run.page[event], state = run.state[event];
    if (page === NONE) return NONE;
    if (!this.pageSeen[page]) this.bind(run.homeRow[page], page);
    this.pageSeen[page] = 1;
    if (run.type[event] === FAULT) this.bind(run.extra[event], page);
    if (state !== this.pageState[page]) {
      for (let row = this.firstOfPage[page]; row !== NONE; row = this.next[row]) {
        this.tally(row, this.pageState[page], -1);
        this.tally(row, state, 1);
      }
      this.pageState[page] = state;
    }
    return this.band(run.type[event] === FAULT ? run.extra[event] : this.firstOfPage[page]);
  }
}

class AddressMap extends TimePlot {
  static LABEL_HEIGHT = 20;

  constructor(parent, panel, height) {
    super(parent, panel, height);
    const {left, top} = TimePlot.MARGIN;
    this.canvas = this.root.insert("canvas", "svg").style({
      left: `${left}px`, top: `${top}px`, width: `${this.width}px`, height: `${height}px`}).node();
    this.chosen = this.svg.append("rect").attr({class: "chosen", width: this.width});
  }

  draw() {
    this.clear();
    this.y.domain(this.panel.rows);
    this.paint();
    this.drawOwners();
    this.drawGaps();
    this.drawAddresses();
    this.markChosen();
  }

  paint() {
    const run = this.run, [firstRow, endRow] = this.panel.rows;
    const bands = Math.max(1, Math.min(this.height, endRow - firstRow));
    const replay = new RowReplay(run, firstRow, endRow, bands);
    const image = new ImageData(this.width, bands);
    const colours = run.states.map(name => d3.rgb(stateColour(name)));
    const markColours = MARKS.map(mark => d3.rgb(mark.colour));
    const markOf = Array.from({length: 8 * 8}, (_, i) =>
      MARKS.findLastIndex(mark => mark.shown && mark.test(i >> 3, i & 7)));
    const marked = new Int8Array(bands);

    let event = 0;
    for (const end = run.eventsBy(this.x.invert(0)); event < end; event++) replay.apply(event);
    for (let x = 0; x < this.width && this.x.invert(x) <= run.duration; x++) {
      marked.fill(NONE);
      for (const end = run.eventsBy(this.x.invert(x + 1)); event < end; event++) {
        const band = replay.apply(event);
        const mark = markOf[run.type[event] << 3 | run.detail[event] & 7];
        if (band !== NONE && mark > marked[band]) marked[band] = mark;
      }
      for (let band = 0; band < bands; band++) {
        const {r, g, b} = markColours[marked[band]] ??
                          blend(colours, replay.counts, band * colours.length);
        const at = ((bands - 1 - band) * this.width + x) * 4;
        image.data[at] = r;
        image.data[at + 1] = g;
        image.data[at + 2] = b;
        image.data[at + 3] = 255;
      }
    }
    Object.assign(this.canvas, {width: this.width, height: bands});
    this.canvas.getContext("2d").putImageData(image, 0, 0);
  }

  // The rows of each process or file. Processes of one name that are too thin to label are joined.
  owners() {
    const run = this.run, rows = run.rows, [firstRow, endRow] = this.panel.rows, owners = [];
    for (let start = firstRow, end = start; start < endRow && rows.length; start = end) {
      const {pid, object} = rows[start], last = owners.at(-1);
      while (end < endRow && rows[end].pid === pid && rows[end].object === object) end++;
      const thin = this.y(start) - this.y(end) < AddressMap.LABEL_HEIGHT;
      const kin = thin ? run.programOf(pid) : undefined;
      if (kin !== undefined && kin === last?.kin)
        Object.assign(last, {end, label: `${kin} (${++last.count} processes)`});
      else
        owners.push({start, end, kin, count: 1, label: run.ownerName(start)});
    }
    return owners;
  }

  // The rows of each region within a process.
  regions() {
    const run = this.run, [firstRow, endRow] = this.panel.rows, regions = [];
    for (let row = firstRow; row < Math.min(endRow, run.rows.length); row++) {
      const label = run.regionName(row), pid = run.rows[row].pid, last = regions.at(-1);
      if (last && last.label === label && last.pid === pid) last.end++;
      else regions.push({start: row, end: row + 1, label, pid});
    }
    return regions.filter(({label}) => label);
  }

  // Owners are named on the left, and their regions on the right.
  drawOwners() {
    for (const [parts, x, anchor] of [[this.owners(), 6, "start"],
                                      [this.regions(), this.width - 6, "end"]]) {
      for (const {start, end, label} of parts) {
        const top = this.y(end), bottom = this.y(start);
        if (bottom - top < AddressMap.LABEL_HEIGHT) continue;
        for (const y of [top, bottom])
          this.marks.append("line").attr({class: "divider", x2: this.width, y1: y, y2: y});
        this.marks.append("text").attr({class: "label", x, y: top + 16, "text-anchor": anchor})
          .text(label);
      }
    }
  }

  drawGaps() {
    for (const [from, to] of this.run.gaps) {
      const left = Math.max(0, this.x(from));
      const width = Math.min(this.width, this.x(Math.min(to, this.run.duration))) - left;
      if (width <= 0) continue;
      this.marks.append("rect").attr({class: "gap", x: left, width, height: this.height});
      if (width > 130)
        this.marks.append("text").text("events dropped").attr(
          {class: "label", x: left + width / 2, y: this.height / 2, "text-anchor": "middle"});
    }
  }

  drawAddresses() {
    const [firstRow, endRow] = this.panel.rows, rows = [];
    const step = Math.max(1, (endRow - firstRow) * 50 / this.height);
    const roundness = row => {
      const {address, offset} = this.run.rows[row], page = offset ?? address / PAGE_SIZE;
      return (page & -page) >>> 0;
    };
    // Label the roundest address near each of some evenly spaced rows.
    for (let start = firstRow + step / 6; start < endRow && this.run.rows.length; start += step) {
      const near = d3.range(Math.floor(start), Math.min(start + step * 2 / 3, endRow));
      rows.push(near.reduce((best, row) => roundness(row) > roundness(best) ? row : best));
    }
    this.yAxis.call(d3.svg.axis().scale(this.y).orient("left").outerTickSize(0).innerTickSize(3)
      .tickValues(rows.map(row => row + 0.5)).tickFormat(row => this.run.placeName(row - 0.5)));
    this.yAxis.style("font-size", "12px");
  }

  markChosen() {
    const row = this.panel.chosenRow, [firstRow, endRow] = this.panel.rows;
    this.chosen.attr("visibility", row >= firstRow && row < endRow ? null : "hidden")
      .attr({y: this.y(row + 1), height: this.y(row) - this.y(row + 1)});
  }

  dragged(left, right, top, bottom) {
    if (bottom - top > 4)
      this.panel.rows = [Math.floor(this.y.invert(bottom)), Math.ceil(this.y.invert(top))];
    super.dragged(left, right);
  }

  clicked(time, y) {
    const row = Math.floor(y);
    super.clicked(time);
    if (this.run.rows[row]) this.panel.choose(this.run.pageInRow(row, time), row);
  }

  describe(time, y) {
    const row = Math.floor(y);
    return this.run.rows[row] &&
           `${this.run.fullName(row)}\n${this.run.placeName(row)} at ${time.toFixed(3)} s`;
  }
}

// The mean of `colours`, weighted by the counts that start at `first`.
function blend(colours, counts, first) {
  let r = 0, g = 0, b = 0, total = 0;
  for (let i = 0; i < colours.length; i++) {
    const count = counts[first + i];
    r += count * colours[i].r;
    g += count * colours[i].g;
    b += count * colours[i].b;
    total += count;
  }
  return {r: r / total, g: g / total, b: b / total};
}
