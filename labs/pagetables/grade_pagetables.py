"""The checks of the lab on page tables and accessed and dirty bits."""

from lablib.bench import Bench, Run
from lablib.checks import Credit, check, measure, worst


def _dirty_scan(bench: Bench) -> Run:
    """With no guesses, which are judged by accessed bits: those have a check of their own."""
    return bench.boot("dirty-scan", policy="clock", fault_ahead=0, read_around=0)


@check(15)
def translation(bench: Bench) -> None:
    """Pages all over the address space keep their own data
    Look at descend() and walk_and_build(): each level's index, the rights of the upper entries, the
    address that a new table is told, and the count of entries in its parent."""
    bench.boot("scattered")


@check(10, needs=translation)
def bookkeeping(bench: Bench) -> None:
    """Counts and reverse maps are right, even when a table cannot be allocated
    unmap() must undo all that pmap_enter() and enter_raw() do, locks included, and walk_and_build()
    must leave no empty table behind when it fails."""
    bench.boot("no-memory", check_every=1)
    bench.boot("odd-ends", check_every=1)


@check(10, needs=translation)
def rights(bench: Bench) -> None:
    """Writing and executing are allowed only where they should be
    See protection_bits(). One of the bits forbids, where the others allow."""
    bench.boot("rights")


@check(10, needs=translation)
def stale(bench: Bench) -> None:
    """An unmapped page is gone from the TLB
    After unmap() has cleared an entry, the CPU may still have a copy of it."""
    bench.boot("stale")


@check(10, needs=translation)
def dirty_unmap(bench: Bench) -> None:
    """A dirty bit outlives its PTE
    The PTE may be the only place that knows of a write. What does unmap() do with that?"""
    bench.boot("dirty-unmap")


def _kept(run: Run, phase: str, how: str) -> Credit:
    return measure(run.disk(phase).pages_read, f"pages were read back, of 400 that were {how}",
                   full=100, none=400)


@check(8, needs=translation)
def accessed(bench: Bench) -> Credit:
    """Accessed bits keep a busy page in memory
    See rmap_test_and_clear_accessed()."""
    return _kept(bench.boot("hot", policy="clock"), "scan", "in constant use")


@check(7, needs=accessed)
def hidden_use(bench: Bench) -> Credit:
    """Every accessed bit counts, and counts once
    A use may be recorded in any of the page's PTEs, or in page->referenced if the PTE has gone. A
    look must find it there, and clear it."""
    run = bench.boot("hidden-use", policy="clock")
    return worst(_kept(run, "second", "used through the second of two mappings"),
                 _kept(run, "unmapped", "unmapped after each use"),
                 measure(run.disk("back").pages_read, "of 400 had gone, long after their last use",
                         full=300, none=100))


@check(10, needs=translation)
def dirty_scan(bench: Bench) -> None:
    """Pageout finds the dirty pages
    rmap_collect_dirty() must ask every mapping of the page, and record what it finds."""
    _dirty_scan(bench)
    bench.boot("dirty-shared", policy="clock")


@check(10, needs=dirty_scan)
def clean(bench: Bench) -> Credit:
    """Clean pages are not written again
    A dirty bit that has been collected must be clear, or the page is dirty for ever."""
    disk = _dirty_scan(bench).disk("reread", "swap")
    return measure(disk.pages_written / max(disk.pages_read, 1),
                   "pages written for each page read back", full=0.3, none=0.8)


@check(10, needs=dirty_scan)
def dirty_again(bench: Bench) -> None:
    """A write just after a dirty bit was cleared is noticed
    The CPU sets a dirty bit only if its TLB has it clear. How soon is the TLB told?"""
    bench.boot("dirty-again")
