"""The checks of the project on merging identical pages."""

from lablib.bench import Bench, Run
from lablib.checks import Credit, check, mean, measure
from tidemarklib.host import MIB

SLOWNESS = 4


def _boot(bench: Bench, case: str) -> Run:
    return bench.boot(case, memory=16 * MIB, swap=128 * MIB)


def _stays_in_memory(bench: Bench, case: str, phase: str = "all") -> Credit:
    """Right data proves nothing unless pages were merged, so every case has more than fit."""
    return measure(_boot(bench, case).disk(phase, "swap").pages_written, "pages went to swap",
                   full=200, none=800)


@check(20)
def twins(bench: Bench) -> Credit:
    """6,000 pages of 60 kinds fit in memory
    Are the twins' frames freed, and does the scan get round within the workload's wait?"""
    return _stays_in_memory(bench, "twins")


@check(15, needs=twins)
def strangers(bench: Bench) -> Credit:
    """Pages of different processes are merged"""
    return _stays_in_memory(bench, "strangers")


@check(20, needs=twins)
def writes(bench: Bench) -> Credit:
    """A write to a merged page changes that page alone, whoever makes it
    Every mapping of a merged page must be read-only, the first one too, and stay so after fork."""
    return _stays_in_memory(bench, "writes")


@check(10, needs=twins)
def near(bench: Bench) -> Credit:
    """Pages that differ in one bit stay apart
    Equal hashes do not make equal pages."""
    return _stays_in_memory(bench, "near")


@check(10, needs=twins)
def changing(bench: Bench) -> Credit:
    """Pages may change while they are being merged
    What the scan learnt of a writable page is out of date as soon as its process has run."""
    return _stays_in_memory(bench, "changing")


@check(10, needs=twins)
def unasked(bench: Bench) -> Credit:
    """Only mergeable pages are merged, and MADV_UNMERGEABLE undoes it"""
    run = _boot(bench, "unasked")
    return mean(*(measure(run.disk(phase, "swap").pages_written,
                          f"of 6,000 twins went to swap {when}", full=1500, none=500)
                  for phase, when in [("never", "without any advice"),
                                      ("undone", "after MADV_UNMERGEABLE")]))


@check(10, needs=twins)
def pressure(bench: Bench) -> Credit:
    """Merged pages go to swap and come back, and so do pages without a twin"""
    return _stays_in_memory(bench, "pressure", "merge")


@check(5, needs=twins)
def turnover(bench: Bench) -> Credit:
    """A merged page is freed with its last user"""
    return _stays_in_memory(bench, "turnover")
