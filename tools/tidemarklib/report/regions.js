// Names for addresses: the table of regions, and finding a page by its address or a symbol.
"use strict";

class RegionTable {
  static LINES = 8;

  constructor(parent, panel) {
    const run = panel.run, table = parent.append("table").attr("class", "regions");
    const addLine = (part, tag, cells) => {
      const line = part.append("tr");
      line.selectAll(tag).data(cells).enter().append(tag).text(String);
      return line;
    };
    addLine(table.append("thead"), "th", ["", "pages", "read", "written", "evicted"]);
    const body = table.append("tbody"), regions = run.regionTotals ??= regionTotals(run);
    for (const {name, counts, rows, busiest} of regions.slice(0, RegionTable.LINES))
      addLine(body, "td", [name, ...counts.map(formatCount)]).on("click", () => {
        panel.rows = rows;
        drawAll();
        panel.choose(busiest);
      });
    if (regions.length > RegionTable.LINES)
      parent.append("p").attr("class", "note")
        .text(`${counted(regions.length - RegionTable.LINES, "more region")} paged less.`);
    drawProcessEvents(parent, panel);
  }
}

// Those with the most traffic first. Processes of one name count together.
function regionTotals(run) {
  const byName = new Map(), trips = new Int32Array(run.pages.length);
  const regionOf = run.pages.map((_, page) => {
    const name = run.regionOfPage(page), row = run.homeRow[page];
    if (!byName.has(name))
      byName.set(name, {name, counts: [0, 0, 0, 0], rows: [row, row + 1], busiest: page});
    const region = byName.get(name);
    region.counts[0]++;
    region.rows = [Math.min(region.rows[0], row), Math.max(region.rows[1], row + 1)];
    return region;
  });
  for (let event = 0; event < run.count; event++) {
    const page = run.page[event], region = regionOf[page], type = run.type[event];
    if (!region || type !== TRANSFER && type !== EVICT) continue;
    region.counts[type === EVICT ? 3 : run.detail[event] ? 2 : 1]++;
    if (++trips[page] > trips[region.busiest]) region.busiest = page;
  }
  const traffic = ({counts}) => counts[1] + counts[2];
  return [...byName.values()]
    .sort((a, b) => traffic(b) - traffic(a) || b.counts[0] - a.counts[0]);
}

function drawProcessEvents(parent, panel) {
  const run = panel.run, verbs = ["was held", "was let go", "was killed"];
  if (!run.processEvents.length) return;
  const box = parent.append("div").attr("class", "events"), note = parent.append("p");
  const body = box.append("table").attr("class", "regions").append("tbody");
  for (const {number, time, detail, pid, why} of run.processEvents.slice(0, Story.LINES)) {
    const line = body.append("tr").on("click", () => {
      showDebugCommand(note, run, number);
      panel.seek(time);
    });
    line.append("td").text(`${run.processName(pid)} ${verbs[detail] ?? "?"}${run.because(why)}`);
    line.append("td").text(`${time.toFixed(4)} s`);
  }
}

// The row of "ADDRESS [PID]", where an address is a number or a symbol, perhaps with +OFFSET.
// Or else words on why there is none.
function findRow(run, text) {
  const match = /^\s*&?([^+\s]+)(?:\+(0x[\da-f]+|\d+))?(?:\s+(\d+))?\s*$/i.exec(text);
  if (!match) return "Write an address or a symbol, and then perhaps a pid.";
  const [, name, offset = 0, pid] = match;
  const inProgram = new Map(run.symbols.flatMap(([program, symbols]) =>
    symbols.filter(symbol => symbol[0] === name).map(symbol => [program, symbol[1]])));
  const number = Number(/^\d+$|^0x/i.test(name) ? name : /^\d/.test(name) ? `0x${name}` : NaN);
  if (!inProgram.size && Number.isNaN(number)) return `There is no symbol ${name}.`;
  const row = run.rows.findIndex(row => {
    if (row.pid === undefined || pid !== undefined && row.pid !== Number(pid)) return false;
    const {program, origin} = run.layouts[row.pid] ?? {};
    const address = (inProgram.size ? origin + inProgram.get(program) : number) + Number(offset);
    return address >= row.address && address < row.address + PAGE_SIZE;
  });
  return row === NONE ? `No page was mapped at ${text.trim()}.` : row;
}

// Show that page in every run that has it.
function findAddress(text) {
  const answers = report.panels.map(panel => {
    const row = findRow(panel.run, text);
    if (typeof row === "string") return row;
    if (row < panel.rows[0] || row >= panel.rows[1]) panel.rows = panel.allRows();
    panel.choose(panel.run.pageInRow(row, panel.now()), row);
    return null;
  });
  drawAll();
  d3.select("#not-found").text(answers.includes(null) ? "" : answers[0]);
}
