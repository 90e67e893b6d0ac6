// Queues and disk traffic over time. Both come from samples, which are never dropped.
"use strict";

const QUEUE_NAMES = [...STATES.keys()].filter(name => name !== "evicted");
const gaugeOfQueue = name => name === "free" ? "nr_free_pages" : `nr_${name}`;
const SMALL_QUEUES = ["inactive", "laundry", "stuck", "transit", "ahead", "cache"];

class QueueChart extends TimePlot {
  layers(names) {
    const times = this.steps(1);
    return d3.layout.stack()(names.map(name => times.map(
      time => ({x: time, y: this.run.gauge(gaugeOfQueue(name), time) / PAGES_PER_MIB}))));
  }

  draw() {
    this.clear();
    const names = report.magnified ? SMALL_QUEUES : QUEUE_NAMES;
    const tops = report.panels.flatMap(panel => panel.queues.layers(names).at(-1));
    this.y.domain([0, d3.max(tops, d => d.y0 + d.y) || 1]);
    this.drawScale(null);
    const area = d3.svg.area().x(d => this.x(d.x))
      .y0(d => this.y(d.y0)).y1(d => this.y(d.y0 + d.y));
    this.marks.selectAll("path").data(this.layers(names)).enter().append("path")
      .attr({d: area, fill: (_, i) => stateColour(names[i])});
  }

  describe(time) {
    const lines = QUEUE_NAMES.map(name => [name, this.run.gauge(gaugeOfQueue(name), time)])
      .filter(([, pages]) => pages > 0).reverse()
      .map(([name, pages]) => `${stateLabel(name)}: ${counted(pages, "page")}`);
    const load = ["none", "light", "heavy", "thrashing"][this.run.gauge("load", time)];
    return [`${time.toFixed(3)} s, load ${load}`, ...lines].join("\n");
  }
}

const TRAFFIC = [
  {counter: "pswpin", label: "swap in", sign: 1, colour: "#5b3fa3"},
  {counter: "file_pages_read", label: "file read", sign: 1, colour: "#b3a2e0"},
  {counter: "pswpout", label: "swap out", sign: -1, colour: "#b5371b"},
  {counter: "file_pages_written", label: "file write", sign: -1, colour: "#f0a58c"},
];

class TrafficChart extends TimePlot {
  static BAR_PIXELS = 6;

  // A bar for each step of time, with a rate in MiB a second for each kind of traffic. The last
  // step may be short, and is still taken as a whole one, or it would be a spike.
  bars() {
    const times = this.steps(TrafficChart.BAR_PIXELS), step = times[1] - times[0];
    return d3.pairs(times).map(([from, to]) => ({from, to, rates: TRAFFIC.map(({counter}) =>
      (this.run.counter(counter, to) - this.run.counter(counter, from)) / PAGES_PER_MIB / step)}));
  }

  draw() {
    this.clear();
    const everyBar = report.panels.flatMap(panel => panel.traffic.bars());
    const peak = sign => d3.max(everyBar, bar =>
      d3.sum(bar.rates, (rate, i) => TRAFFIC[i].sign === sign ? rate : 0)) || 1;
    this.y.domain([-peak(-1), peak(1)]);
    this.drawScale(rate => Math.abs(rate));
    this.shown = this.bars();
    for (const {from, to, rates} of this.shown) {
      const reached = {1: 0, [-1]: 0};
      TRAFFIC.forEach(({sign, colour}, i) => {
        if (!(rates[i] > 0)) return;
        const ends = [reached[sign], reached[sign] += sign * rates[i]].map(this.y);
        this.marks.append("rect").attr({
          x: this.x(from), width: Math.max(0.5, this.x(to) - this.x(from) - 1),
          y: Math.min(...ends), height: Math.abs(ends[1] - ends[0]), fill: colour});
      });
    }
    this.marks.append("line")
      .attr({class: "divider", x2: this.width, y1: this.y(0), y2: this.y(0)});
  }

  describe(time) {
    const bar = this.shown.find(({to}) => time <= to);
    return bar && [`${time.toFixed(3)} s`, ...TRAFFIC.map(
      ({label}, i) => `${label}: ${bar.rates[i].toFixed(1)} MiB/s`)].join("\n");
  }
}
