"""Results as Markdown tables, padded so that they also read well on a terminal."""

from kernels import TIDEMARK
from results import METRICS, Row, mean_ratio, worst_ratio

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


def shares(row: Row) -> list[str]:
    cells = [number(row.ratio(metric), 2) for metric in METRICS]
    if row.disturbed and row.ratio("seconds"):
        cells[-1] = "~" + cells[-1]
    return cells


def counters(row: Row) -> str:
    changes = row.samples[TIDEMARK][0].counters
    return "    " + " ".join(f"{name}={change}" for name, change in changes.items())


def comparison_heading() -> str:
    return heading(COLUMNS, WIDTHS)


def comparison_line(row: Row) -> str:
    """Linux's pages are those of the mode that moved fewer in all."""
    rivals = [kernel for kernel, samples in row.samples.items() if samples and kernel != TIDEMARK]
    rival = min(rivals, key=lambda kernel: row.median(kernel, "pages") or 0, default="")
    linux = [*measures(row, rival)[:2], number(row.better_linux("requests")),
             number(row.better_linux("seconds"), 2)]
    return line([row.case.name, number(row.minimum_reads), *measures(row, TIDEMARK), *linux,
                 *shares(row)], WIDTHS)


def comparison(rows: list[Row]) -> str:
    return "\n".join([comparison_heading(), *map(comparison_line, rows)])


def mean_and_worst(rows: list[Row], metric: str) -> list[str]:
    worst = worst_ratio(rows, metric)
    return [number(mean_ratio(rows, metric), 2), f"{worst[1]:.2f} ({worst[0]})" if worst else "-"]


def busy_note(rows: list[Row]) -> str:
    if busy := sum(row.disturbed for row in rows):
        return f"\n\nThe host was busy for {busy} of {len(rows)} workloads: their times are rough."
    return ""


def summary(rows: list[Row]) -> str:
    return table(["Tidemark / better Linux", "Geometric mean", "Worst"],
                 [[title, *mean_and_worst(rows, metric)] for metric, title in METRICS.items()]
                 ) + busy_note(rows)
