// From a trace's records to what the views need: events, pages, rows of the address map and
// series of samples. docs/seeing.md defines the records. A run may hold millions of events, so
// they live in typed arrays, one for each field.
"use strict";

const RECORD_SIZE = 32, PAGE_SIZE = 4096, SECTOR_SIZE = 512, NONE = -1;
const FAULT = 1, REFERENCE = 2, QUEUE = 3, TRANSFER = 4, EVICT = 5, FRAME = 6, CLUSTER = 7,
      STATISTIC = 9, SAMPLE = 10, TEXT = 11, END = 12, WEIGHT = 13, PROCESS = 14;
const FREED = 0;  // an event of our own: a page has been thrown away
const MINOR = 0, MAJOR = 1, ZERO_FILL = 2, COPY = 3, PREFAULT = 4;
const DIRTY = 1, FILE = 2;
const REGION_BISECTOR = d3.bisector(region => region[0]);  // a region is [start, end, name]

// Values by a pair of numbers.
class PairMap {
  firsts = new Map();

  get(first, second) {
    return this.firsts.get(first)?.get(second);
  }

  set(first, second, value) {
    if (!this.firsts.has(first)) this.firsts.set(first, new Map());
    this.firsts.get(first).set(second, value);
    return value;
  }
}

// Records as the page stores them: byte planes.
class Chunk {
  constructor(bytes) {
    this.bytes = bytes;
    this.count = bytes.length / RECORD_SIZE;
  }

  static async unpack(base64) {
    const text = atob(base64), packed = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) packed[i] = text.charCodeAt(i);
    const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
    return new Chunk(new Uint8Array(await new Response(stream).arrayBuffer()));
  }

  // A little-endian field of one record.
  field(record, at, size) {
    let value = 0;
    for (let i = at + size - 1; i >= at; i--)
      value = value * 256 + this.bytes[i * this.count + record];
    return value;
  }
}

class Run {
  constructor(description) {
    const lines = description.lines;
    Object.assign(this, {file: description.file, warnings: description.warnings,
                         recorded: description.events, tunables: lines.tunable ?? []});
    Object.assign(this, {debug: description.debug, files: description.files,
                         symbols: description.symbols, layouts: description.layouts});
    this.reasons = lines.reason ?? [];
    this.hasWeights = this.tunables.includes("trace_weights=1");
    this.policy = lines.policy?.[0] ?? "unknown";
    this.command = lines.command?.[0] ?? "";
    this.frameCount = Number(lines.frames[0]);
    this.statistics = lines.statistic;

    // A page's state is its frame's queue, or one of two more.
    this.states = [...lines.queue.slice(0, 250), "evicted", "gone"];
    this.EVICTED = this.states.length - 2;
    this.GONE = this.states.length - 1;
    this.holdsNoPage = this.states.map(name => ["free", "kernel", "absent"].includes(name));

    this.count = 0;
    this.allocate(description.records);
    this.pages = [];            // {object, offset, file, row}: `row` is where it was first mapped
    this.rows = [];             // {pid, address}, or for a page never mapped {object, offset}
    this.evictions = [];        // the events that are
    this.processEvents = [];    // holds, releases and kills
    this.sampleTimes = [];
    this.series = this.statistics.map(() => ({samples: [], values: []}));
    this.gaps = [];             // [from, to]: times in which events were dropped
    this.duration = 0;
    this.damaged = 0;

    // Only while reading.
    this.pageByName = new PairMap();
    this.rowByAddress = new PairMap();
    this.pageBySlot = new Map();
    this.framePage = new Int32Array(this.frameCount).fill(NONE);
    this.frameQueue = new Uint8Array(this.frameCount).fill(this.GONE);
    this.microseconds = this.clusterPages = this.numbered = 0;
  }

  allocate(size) {
    const arrays = {time: Float64Array, type: Uint8Array, detail: Uint8Array, state: Uint8Array,
                    weight: Uint8Array, flags: Uint8Array, frame: Int32Array, page: Int32Array,
                    why: Uint8Array, number: Uint32Array,  // as the kernel counts events
                    extra: Int32Array};  // a fault's row, or the size of a transfer's cluster
    for (const [name, Type] of Object.entries(arrays)) {
      const old = this[name];
      this[name] = new Type(size);
      if (old) this[name].set(old);
    }
  }

  read(chunk) {
    for (let i = 0; i < chunk.count; i++) {
      const type = chunk.bytes[i];
      if (type === TEXT || type > PROCESS || type === 0) continue;
      if (type <= EVICT || type === CLUSTER || type >= WEIGHT) this.numbered++;
      // The clock has 32 bits and wraps, but samples come far more often than that.
      this.microseconds += (chunk.field(i, 4, 4) - this.microseconds) >>> 0;
      this.duration = this.microseconds / 1e6;
      if (type <= FRAME || type === WEIGHT) this.readPage(chunk, i, type);
      else if (type === CLUSTER)
        this.clusterPages = Math.ceil(chunk.field(i, 8, 4) * SECTOR_SIZE / PAGE_SIZE);
      else if (type === PROCESS) this.readProcess(chunk, i);
      else if (type === STATISTIC) this.readStatistic(chunk.field(i, 8, 8), chunk.field(i, 16, 8));
      else if (type === SAMPLE) this.sampleTimes.push(this.duration);
    }
  }

  readProcess(chunk, i) {
    this.processEvents.push({number: this.numbered, time: this.duration,
                             detail: chunk.field(i, 1, 1), pid: chunk.field(i, 8, 4),
                             why: chunk.field(i, 12, 4)});
  }

  readStatistic(index, value) {
    const series = this.series[index];
    if (!series) return void this.damaged++;
    series.samples.push(this.sampleTimes.length);
    series.values.push(value);
    if (this.statistics[index] === "trace_dropped" && this.gaps.at(-1)?.[1] !== Infinity)
      this.gaps.push([this.time[this.count - 1] ?? 0, Infinity]);
  }

  readPage(chunk, i, type) {
    const detail = chunk.field(i, 1, 1), flags = chunk.field(i, 3, 1);
    const frame = chunk.field(i, 8, 4), object = chunk.field(i, 12, 4);
    const moves = type === QUEUE || type === FRAME;
    if (frame >= this.frameCount || moves && detail >= this.EVICTED) return void this.damaged++;
    if (moves) this.frameQueue[frame] = detail;
    if (type === FRAME && this.gaps.at(-1)?.[1] === Infinity) this.gaps.at(-1)[1] = this.duration;

    // A frame that was set aside for a read which never began has held no page.
    const unused = type === QUEUE && this.framePage[frame] === NONE &&
                   this.states[detail] === "transit";
    const slot = type === FAULT ? 0 : chunk.field(i, 24, 4);
    if (type === TRANSFER && this.framePage[frame] === NONE && this.pageBySlot.has(slot))
      this.framePage[frame] = this.pageBySlot.get(slot);
    if (object && !unused)
      this.identify(frame, object, chunk.field(i, 16, 8), flags, type === FRAME);
    else if (type === FRAME || this.holdsNoPage[this.frameQueue[frame]]) this.vacate(frame);

    const at = this.add(type, frame, type === EVICT ? this.EVICTED : this.frameQueue[frame]);
    this.detail[at] = detail;
    this.weight[at] = chunk.field(i, 2, 1);
    this.flags[at] = flags;
    if (type === TRANSFER) this.extra[at] = this.clusterPages;
    if (type !== FAULT) this.why[at] = chunk.field(i, 28, 1);
    if (type === EVICT) {
      this.evictions.push(at);
      if (slot) this.pageBySlot.set(slot, this.framePage[frame]);
      this.framePage[frame] = NONE;
    }
    if (type === FAULT && this.page[at] !== NONE) {
      this.extra[at] = this.rowAt(chunk.field(i, 30, 2), chunk.field(i, 24, 6));
      this.pages[this.page[at]].row ??= this.extra[at];
    }
  }

  add(type, frame, state) {
    if (this.count === this.time.length) this.allocate(Math.ceil(this.count * 1.25));
    const at = this.count++;
    this.time[at] = this.duration;
    this.number[at] = this.numbered;
    this.type[at] = type;
    this.frame[at] = frame;
    this.page[at] = this.framePage[frame];
    this.state[at] = state;
    return at;
  }

  vacate(frame) {
    if (this.framePage[frame] !== NONE) this.add(FREED, frame, this.GONE);
    this.framePage[frame] = NONE;
  }

  // A page's name is its object and offset. If that changes while it stays in its frame or slot,
  // as when a shadow chain collapses, it is still the same page.
  identify(frame, object, offset, flags, afterGap) {
    const known = this.pages[this.framePage[frame]];
    if (known?.object === object && known.offset === offset) return;
    if (known && !afterGap) {
      this.pageByName.set(known.object, known.offset, undefined);
      this.pageByName.set(object, offset, this.framePage[frame]);
      Object.assign(known, {object, offset});
      return;
    }
    this.vacate(frame);
    this.framePage[frame] = this.pageByName.get(object, offset) ?? this.pageByName.set(
      object, offset, this.pages.push({object, offset, file: !!(flags & FILE), row: null}) - 1);
  }

  rowAt(pid, address) {
    return this.rowByAddress.get(pid, address / PAGE_SIZE) ??
           this.rowByAddress.set(pid, address / PAGE_SIZE, this.rows.push({pid, address}) - 1);
  }

  // Give the pages that were never mapped rows too, and number the rows in order of address.
  finish() {
    for (const page of this.pages)
      page.row ??= this.rows.push({object: page.object, offset: page.offset, file: page.file}) - 1;
    const rows = this.rows, order = rows.map((_, row) => row), rank = new Int32Array(rows.length);
    order.sort((i, j) => (rows[i].pid ?? NONE) - (rows[j].pid ?? NONE) ||
                         rows[i].address - rows[j].address ||
                         rows[i].object - rows[j].object || rows[i].offset - rows[j].offset);
    order.forEach((row, place) => { rank[row] = place; });
    this.rows = order.map(row => rows[row]);
    this.homeRow = Int32Array.from(this.pages, page => rank[page.row]);
    for (let i = 0; i < this.count; i++)
      if (this.type[i] === FAULT) this.extra[i] = rank[this.extra[i]];
    if (this.damaged) this.warnings.push(`${this.damaged} damaged records were left out`);
    this.pageByName = this.pageBySlot = this.rowByAddress = this.framePage = null;
    this.frameQueue = null;
  }

  // How many events had happened by `time`.
  eventsBy(time) {
    return d3.bisectRight(this.time, time, 0, this.count);
  }

  // A statistic in the sample of that number; by default in the last.
  sampled(name, sample = Infinity) {
    const series = this.series[this.statistics.indexOf(name)];
    return series?.values[d3.bisectRight(series.samples, sample) - 1] ?? 0;
  }

  gauge(name, time) {
    return this.sampled(name, Math.max(0, d3.bisectRight(this.sampleTimes, time) - 1));
  }

  // A counter, taken to rise evenly between samples.
  counter(name, time) {
    const times = this.sampleTimes, next = d3.bisectRight(times, time);
    if (next === 0 || next === times.length) return this.gauge(name, time);
    const before = this.sampled(name, next - 1);
    return before + (this.sampled(name, next) - before) *
                    (time - times[next - 1]) / (times[next] - times[next - 1]);
  }

  // The page that a row showed at `time`, or else the first that it ever showed.
  pageInRow(row, time) {
    let page = this.homeRow.indexOf(row);
    for (let i = 0; i < this.count && (page === NONE || this.time[i] <= time); i++)
      if (this.type[i] === FAULT && this.extra[i] === row && this.page[i] !== NONE)
        page = this.page[i];
    return page;
  }

  eventsOf(page) {
    const events = [];
    for (let i = 0; i < this.count; i++)
      if (this.page[i] === page) events.push(i);
    return events;
  }

  // How many evictions there were between two events.
  evictionsBetween(first, second) {
    return d3.bisectRight(this.evictions, second) - d3.bisectRight(this.evictions, first);
  }

  because(why) {
    return why && this.reasons[why] ? `: ${this.reasons[why]}` : "";
  }

  programOf(pid) {
    return this.layouts[pid]?.name;
  }

  processName(pid) {
    return `${this.programOf(pid) ?? "process"} (${pid})`;
  }

  fileName(object) {
    if (this.files[object]) return `file ${this.files[object]}`;
    return this.reasons.length ? "metadata and unopened files" : `file ${object}`;
  }

  ownerName(row) {
    const {pid, object, file} = this.rows[row];
    if (pid === undefined) return file ? this.fileName(object) : `object ${object}`;
    return this.processName(pid);
  }

  // The heap, the stack, a file or a mapping: the last that the process had at that address.
  regionName(row) {
    const {pid, address} = this.rows[row], regions = this.layouts[pid]?.regions ?? [];
    const region = regions[REGION_BISECTOR.right(regions, address) - 1];
    return address < region?.[1] ? region[2] : undefined;
  }

  regionOfPage(page) {
    const {file, object} = this.pages[page], row = this.homeRow[page];
    if (file) return this.fileName(object);
    const region = this.regionName(row)?.replace(/^file /, "changed copy of ");
    return [this.programOf(this.rows[row].pid), region ?? "anonymous memory"].filter(Boolean)
      .join(": ");
  }

  fullName(row) {
    return [this.ownerName(row), this.regionName(row)].filter(Boolean).join(", ");
  }

  placeName(row) {
    const {address, offset} = this.rows[row];
    return address === undefined ? `page ${offset}` : `0x${address.toString(16)}`;
  }
}
