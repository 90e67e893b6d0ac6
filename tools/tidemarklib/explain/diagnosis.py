"""Where a run's paging went, on one screen."""

import bisect
import math
import re
import textwrap
from collections.abc import Iterator, Sequence

from ..host import MIB
from ..result import PAGE_SIZE
from . import estimate
from .history import History, Page

WIDTH = 80
_PAGES_PER_MIB = MIB // PAGE_SIZE
_REGIONS_SHOWN = 4
_REASONS_SHOWN = 3
_COLUMNS = ("pages", "read", "written", "refaults", "wasted")
_HOLD, _KILL = 0, 2


def _share(part: int, whole: int) -> str:
    return f"{100 * part // whole if whole else 0}%"


def _fit(text: str, width: int) -> str:
    if len(text) <= width:
        return text
    return f"{text[:width // 3]}...{text[width // 3 + 3 - width:]}"


def _memory_mib(history: History) -> int:
    return math.ceil(history.trace.statistics.get("nr_total_pages", 0) / _PAGES_PER_MIB)


def _regions(history: History) -> Iterator[str]:
    totals: dict[str, list[int]] = {}
    for page in history.pages:
        row = totals.setdefault(history.region_of(page), [0] * len(_COLUMNS))
        for column, count in enumerate((1, page.reads, page.writes, page.refaults, page.wasted)):
            row[column] += count
    rows = sorted(((name, row) for name, row in totals.items() if row[1] or row[2] or row[4]),
                  key=lambda each: -each[1][1] - each[1][2])
    if len(rest := rows[_REGIONS_SHOWN:]) > 1:
        rows[_REGIONS_SHOWN:] = [(f"{len(rest):,} other regions",
                                  list(map(sum, zip(*(row for _, row in rest)))))]
    table = [("Region", list(_COLUMNS)),
             *((name, [f"{count:,}" for count in row]) for name, row in rows)]
    widths = [2 + max(len(cells[column]) for _, cells in table) for column in range(len(_COLUMNS))]
    room = WIDTH - sum(widths)
    for name, cells in table:
        name = re.sub(r"/.*/", ".../", name) if len(name) > room else name
        yield _fit(name, room).ljust(room) + "".join(map(str.rjust, cells, widths))


def _reasons(history: History) -> Iterator[str]:
    room = WIDTH - 22
    yield f"{'Why pages were evicted':{room}}{'evicted':>11}{'refaults':>11}"
    for why, count in history.evicted.most_common(_REASONS_SHOWN):
        yield f"{_fit(history.reason(why), room):{room}}{count:11,}{history.came_back[why]:11,}"


def _refaults(history: History, reads: int) -> str:
    distances = sorted(history.distances)
    if not distances:
        return "Refaults: none. No page was needed again after its eviction."
    frames = history.trace.statistics.get("nr_total_pages", 0)
    recent = bisect.bisect_left(distances, frames)
    return (f"Refaults: {_share(len(distances), reads)} of the reads. "
            f"{_share(recent, len(distances))} of them were of pages evicted recently, within "
            f"one memory's worth of evictions; the median is {distances[len(distances) // 2]:,} "
            "evictions ago.")


def _guesses(history: History) -> str:
    wasted = sum(history.wasted.values())
    if not wasted:
        return "Guesses wasted: none."
    if "reason" not in history.trace.lines:
        return f"Guesses wasted: {wasted:,} pages were read and evicted with no use between."
    return "Guesses wasted: " + "; ".join(
        f"{count:,} of {history.guessed[why]:,} {history.reason(why) if why else 'demanded'}"
        for why, count in history.wasted.most_common(2)) + "."


def _processes(history: History) -> str:
    parts = []
    for kind, verb in (_HOLD, "held"), (_KILL, "killed"):
        events = [event for event in history.process_events if event.detail == kind]
        if events:
            first, more = events[0], len(events) - 1
            parts.append(f"{first.process.name} ({first.process.pid}) was {verb} at event "
                         f"{first.number}: {history.reason(first.why)}"
                         + (f"; {more:,} more followed." if more else "."))
    return " ".join(parts)


def savings(needed: Sequence[int]) -> list[tuple[int, int]]:
    """MiB more, and the reads that they would save: about half of what can be, and nearly all."""
    sizes = [math.ceil(needed[int(len(needed) * part)] / _PAGES_PER_MIB) for part in (0.5, 0.95)]
    # Where all pages need about the same, as in a loop, the policy decides what less would do.
    sizes = sizes[1:] if sizes[0] > sizes[1] * 3 // 4 else sizes
    return [(size, bisect.bisect_right(needed, size * _PAGES_PER_MIB)) for size in sizes]


def _more_memory(history: History, reads: int) -> str:
    if not history.absences:
        return "More memory would have avoided none of the reads."
    clauses = [f"about {size} MiB more (-m {_memory_mib(history) + size}M) would have avoided "
               f"{_share(saved, reads)} of the reads"
               for size, saved in savings(estimate.frames_needed(history))]
    return f"More memory: {'; '.join(clauses)}."


def _example(pages: Sequence[Page], command: str) -> Iterator[str]:
    page = max((page for page in pages if page.process), default=None,
               key=lambda page: (page.refaults, page.writes))
    if page and page.process and (page.refaults or page.writes):
        yield f"Its busiest page: {command} {page.address:#x} {page.process.pid}"


def diagnose(history: History, command: str) -> Iterator[str]:
    """The lines. `command` is what asked for them."""
    trace = history.trace
    reads, writes = sum(page.reads for page in history.pages), sum(history.written.values())
    facts = f": {trace.value('policy')}, {_memory_mib(history)} MiB, {history.seconds:.2f} s"
    yield _fit(trace.value("command") or trace.name, WIDTH - len(facts)) + facts
    yield f"{reads:,} pages were read, {writes:,} written and {history.evictions:,} evicted."
    yield ""
    yield from _regions(history)
    if history.evictions:
        yield ""
        yield from _reasons(history)
    yield ""
    for paragraph in (_refaults(history, reads), _guesses(history), _processes(history),
                      _more_memory(history, reads)):
        yield from textwrap.wrap(paragraph, WIDTH, break_on_hyphens=False)
    yield from _example(history.pages, command)
