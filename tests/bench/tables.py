"""Results as Markdown tables, padded so that they also read well on a terminal."""

import statistics

from results import TARGETS, TIDEMARK, Row, ratios

COLUMNS = ["Workload", "Least reads", "Read", "Written", "Requests", "Seconds",
           "Linux read", "written", "requests", "seconds", "Pages x", "Requests x", "Time x"]
WIDTHS = [17, *(max(len(title), 6) for title in COLUMNS[1:])]
MEASURES = ["pages_read", "pages_written", "requests", "seconds"]


def line(cells: list[str], widths: list[int], text_columns: int = 1) -> str:
    """The first `text_columns` are set to the left, and the numbers after them to the right."""
    padded = [cell.ljust(width) if index < text_columns else cell.rjust(width)
              for index, (cell, width) in enumerate(zip(cells, widths))]
    return f"| {' | '.join(padded)} |"


def heading(titles: list[str], widths: list[int], text_columns: int = 1) -> str:
    rules = ["-" * (width - 1) + ("-" if index < text_columns else ":")
             for index, width in enumerate(widths)]
    return f"{line(titles, widths, text_columns)}\n{line(rules, widths)}"


def table(titles: list[str], rows: list[list[str]], text_columns: int = 1) -> str:
    widths = [max(map(len, column)) for column in zip(titles, *rows)]
    return "\n".join([heading(titles, widths, text_columns),
                      *(line(row, widths, text_columns) for row in rows)])


def number(value: float | None, decimals: int = 0) -> str:
    return "-" if value is None else f"{value:.{decimals}f}"


def measures(row: Row, kernel: str) -> list[str]:
    return [number(row.median(kernel, name), 2 if name == "seconds" else 0) for name in MEASURES]


def comparison_heading() -> str:
    return heading(COLUMNS, WIDTHS)


def comparison_line(row: Row) -> str:
    """Linux's pages are those of the mode that moved fewer in all."""
    rivals = [kernel for kernel, samples in row.samples.items() if samples and kernel != TIDEMARK]
    rival = min(rivals, key=lambda kernel: row.median(kernel, "pages") or 0, default="")
    linux = [*measures(row, rival)[:2], number(row.better_linux("requests")),
             number(row.better_linux("seconds"), 2)]
    shares = [number(row.ratio(metric), 2) for metric in TARGETS]
    if row.disturbed:
        shares[-1] = "~" + shares[-1]
    return line([row.case.name, number(row.minimum_reads), *measures(row, TIDEMARK), *linux,
                 *shares], WIDTHS)


def comparison(rows: list[Row]) -> str:
    return "\n".join([comparison_heading(), *map(comparison_line, rows)])


def summary(rows: list[Row]) -> str:
    """The geometric means and the worst cases, beside their targets."""
    lines = []
    for metric, target in TARGETS.items():
        if shares := ratios(rows, metric):
            mean = statistics.geometric_mean(shares.values())
            worst = max(shares, key=lambda name: shares[name])
            lines.append([target.title, f"{mean:.2f}", verdict(mean, target.mean),
                          f"{shares[worst]:.2f} ({worst})", verdict(shares[worst], target.worst)])
    text = table(["Tidemark / better Linux", "Geometric mean", "Target", "Worst", "Target"], lines)
    if busy := sum(row.disturbed for row in rows):
        text += f"\n\nThe host was busy for {busy} of {len(rows)} workloads: their times are rough."
    return text


def verdict(value: float, limit: float) -> str:
    return f"{limit:.2f}, {'met' if value <= limit else 'MISSED'}"
