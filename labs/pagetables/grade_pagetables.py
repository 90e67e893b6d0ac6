"""The checks of the lab on page tables and accessed and dirty bits."""

from lablib.bench import Bench, Run
from lablib.checks import Credit, check, measure, worst


def _dirty_scan(bench: Bench) -> Run:
    """With no guesses, which are judged by accessed bits: those have a check of their own."""
    return bench.boot("dirty-scan", policy="clock", fault_ahead=0, read_around=0)


@check(15)
def translation(bench: Bench) -> None:
    """Pages all over the address space keep their own data"""
    bench.boot("scattered")


@check(10, needs=translation)
def bookkeeping(bench: Bench) -> None:
    """Counts and reverse maps are right, even when a table cannot be allocated"""
    bench.boot("no-memory", check_every=1)
    bench.boot("odd-ends", check_every=1)


@check(10, needs=translation)
def rights(bench: Bench) -> None:
    """Writing and executing are allowed only where they should be"""
    bench.boot("rights")


@check(10, needs=translation)
def stale(bench: Bench) -> None:
    """An unmapped page is gone from the TLB"""
    bench.boot("stale")


@check(10, needs=translation)
def dirty_unmap(bench: Bench) -> None:
    """A dirty bit outlives its PTE"""
    bench.boot("dirty-unmap")


@check(10, needs=translation)
def dirty_scan(bench: Bench) -> None:
    """Pageout finds the dirty pages"""
    _dirty_scan(bench)
    bench.boot("dirty-shared", policy="clock")


@check(10, needs=dirty_scan)
def clean(bench: Bench) -> Credit:
    """Clean pages are not written again"""
    disk = _dirty_scan(bench).disk("reread", "swap")
    return measure(disk.pages_written / max(disk.pages_read, 1),
                   "pages written for each page read back", full=0.3, none=0.8)


@check(10, needs=dirty_scan)
def dirty_again(bench: Bench) -> None:
    """A write just after a dirty bit was cleared is noticed"""
    bench.boot("dirty-again")


def _kept(run: Run, phase: str, how: str) -> Credit:
    return measure(run.disk(phase).pages_read, f"pages were read back, of 400 that were {how}",
                   full=100, none=400)


@check(8, needs=translation)
def accessed(bench: Bench) -> Credit:
    """Accessed bits keep a busy page in memory"""
    return _kept(bench.boot("hot", policy="clock"), "scan", "in constant use")


@check(7, needs=accessed)
def hidden_use(bench: Bench) -> Credit:
    """Every accessed bit counts, and counts once"""
    run = bench.boot("hidden-use", policy="clock")
    return worst(_kept(run, "second", "used through the second of two mappings"),
                 _kept(run, "unmapped", "unmapped after each use"),
                 measure(run.disk("back").pages_read, "of 400 had gone, long after their last use",
                         full=300, none=100))
