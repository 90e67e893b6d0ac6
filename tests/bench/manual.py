"""Copy the latest results into the manual.

A page marks the place of a table with `<!-- bench:NAME -->` and `<!-- end -->`. A table that has
not been measured in this checkout is left as it is.
"""

import re
import sys

import tables
from chart import chart
from results import TARGETS, Results, Row
from tidemarklib.host import BUILD, PROJECT

OUTPUT = BUILD / "bench"
PAGES = ["README.md", "docs/benchmarks.md", "docs/mechanisms.md"]
CHARTS = {
    False: ("docs/benchmarks.svg", "Tidemark / the better Linux"),
    True: ("docs/benchmarks-throttled.svg", "Tidemark / the better Linux, on throttled disks"),
}


def publish(name: str, table: str) -> None:
    """Print a table and keep it for the manual."""
    print(f"\n{table}")
    OUTPUT.mkdir(parents=True, exist_ok=True)
    (OUTPUT / f"{name}.md").write_text(table)


def losses(rows: list[Row]) -> str:
    lost = []
    for row in rows:
        for metric, target in TARGETS.items():
            ratio = round(row.ratio(metric) or 0, 2)
            if ratio > 1:
                lost.append([row.case.name, "throttled" if row.case.throttled else "unthrottled",
                             target.title, f"{ratio:.2f}", tables.verdict(ratio, target.worst)])
    if not lost:
        return "No ratio is above 1.00."
    return tables.table(["Workload", "Disks", "Measure", "Ratio", "Limit"], lost)


def comparison_sections(results: Results) -> dict[str, str]:
    """Also draws the charts. Only a whole table, with the default settings, is fit to print."""
    sections = {}
    if results.setting["options"]:
        sys.exit(f"bench-docs: the last run had {results.setting['options']}; run `make bench`")
    for throttled, name in ((False, "plain"), (True, "throttled")):
        rows = results.table(throttled)
        if not results.is_complete(throttled):
            sys.exit(f"bench-docs: the last run lacks part of the {name} table; run `make bench`")
        sections[name] = tables.comparison(rows)
        sections[f"{name}-summary"] = tables.summary(rows)
        path, title = CHARTS[throttled]
        (PROJECT / path).write_text(chart(rows, title))
    sections["losses"] = losses(results.rows)
    counts = {len(samples) for row in results.rows for samples in row.samples.values()}
    runs = " to ".join(map(str, sorted({min(counts), max(counts)})))
    sections["setting"] = ("Linux {linux}; {qemu}, without KVM; on {host}. "
                           "Medians of {runs} runs.".format(runs=runs, **results.setting))
    return sections


def main() -> None:
    sections = {path.stem: path.read_text() for path in OUTPUT.glob("*.md")}
    if (OUTPUT / "results.json").exists():
        sections.update(comparison_sections(Results.load(OUTPUT / "results.json")))

    def replace(match: re.Match[str]) -> str:
        if match[1] not in sections:
            return match[0]
        print(f"{page}: {match[1]}")
        return f"<!-- bench:{match[1]} -->\n{sections[match[1]]}\n<!-- end -->"

    for page in PAGES:
        text = (PROJECT / page).read_text()
        (PROJECT / page).write_text(
            re.sub(r"<!-- bench:([\w-]+) -->.*?<!-- end -->", replace, text, flags=re.DOTALL))


if __name__ == "__main__":
    main()
