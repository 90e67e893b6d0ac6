"""Copy the latest results into the manual.

A page marks the place of a table with `<!-- bench:NAME -->` and `<!-- end -->`. A table that has
not been measured in this checkout is left as it is.
"""

import re
import sys

import tables
from cases import MEMORY_SIZES, PUBLISHED, TUNED
from chart import chart
from jobs import PAGES_PER_MIB
from kernels import RIVALS, TIDEMARK
from results import METRICS, Results, Row
from tidemarklib.host import BUILD, PROJECT

OUTPUT = BUILD / "bench"
PAGES = ["README.md", "docs/benchmarks.md", "docs/mechanisms.md"]
CHARTS = {
    "untuned": (["untuned"], "on workloads that it was not tuned for"),
    "tuned": (TUNED, "on the workloads that it was tuned with"),
    "throttled": (["throttled"], "on throttled disks"),
}


def publish(name: str, table: str) -> None:
    """Print a table and keep it for the manual."""
    print(f"\n{table}")
    OUTPUT.mkdir(parents=True, exist_ok=True)
    (OUTPUT / f"{name}.md").write_text(table)


def chart_link(name: str, folder: str = "") -> str:
    return f"![Ratios of Tidemark to Linux {CHARTS[name][1]}]({folder}benchmarks-{name}.svg)"


def headline(results: Results) -> str:
    untuned, tuned = results.rows("untuned"), results.rows(*TUNED)
    titles = ["Tidemark / better Linux", f"Untuned: mean of {len(untuned)}", "Worst",
              f"Tuned: mean of {sum(row.case.in_means for row in tuned)}", "Worst"]
    return tables.table(titles, [
        [title, *tables.mean_and_worst(untuned, metric), *tables.mean_and_worst(tuned, metric)]
        for metric, title in METRICS.items()]) + tables.busy_note(untuned + tuned)


def losses(results: Results) -> str:
    lost = [[row.case.name, name, title, f"{ratio:.2f}"]
            for name, rows in results.sets.items() for row in rows
            for metric, title in METRICS.items()
            if round(ratio := row.ratio(metric) or 0, 2) > 1]
    if not lost:
        return "No ratio is above 1.00."
    return tables.table(["Workload", "Set", "Measure", "Ratio"], lost, text_columns=3)


def capacities(rows: list[Row]) -> str:
    kernels = [TIDEMARK, *RIVALS]
    kept = {(row.case.memory_mib, kernel): row.samples[kernel][0].capacity
            for row in rows for kernel in kernels}
    return tables.table(["Memory", "Target, pages", *kernels], [
        [f"{mib} MiB", str(mib * PAGES_PER_MIB), *(str(kept[mib, kernel]) for kernel in kernels)]
        for mib in MEMORY_SIZES])


def comparison_sections(results: Results) -> dict[str, str]:
    """Only a whole run, with the default settings, is fit to print."""
    sections = {}
    if results.setting["options"]:
        sys.exit(f"bench-docs: the last run had {results.setting['options']}; run `make bench`")
    for name in PUBLISHED:
        if not results.is_complete(name):
            sys.exit(f"bench-docs: the last run lacks part of the {name} table; run `make bench`")
        sections[name] = tables.comparison(results.rows(name))
        sections[f"{name}-summary"] = tables.summary(results.rows(name))
    rows = results.rows(*PUBLISHED)
    sections.update(losses=losses(results), capacities=capacities(rows))
    sections.update({f"{name}-chart": chart_link(name) for name in CHARTS})
    sections["headline"] = f"{headline(results)}\n\n{chart_link('untuned', 'docs/')}"
    counts = {len(samples) for row in rows for samples in row.samples.values()}
    runs = " to ".join(map(str, sorted({min(counts), max(counts)})))
    sections["setting"] = ("Linux {linux}; {qemu}, without KVM; on {host}. "
                           "Medians of {runs} runs.".format(runs=runs, **results.setting))
    return sections


def main() -> None:
    sections = {path.stem: path.read_text() for path in OUTPUT.glob("*.md")}
    if (OUTPUT / "results.json").exists():
        results = Results.load(OUTPUT / "results.json")
        sections.update(comparison_sections(results))
        for name, (set_names, title) in CHARTS.items():
            (PROJECT / "docs" / f"benchmarks-{name}.svg").write_text(
                chart(results.rows(*set_names), f"Tidemark / the better Linux, {title}"))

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
