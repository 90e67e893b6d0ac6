"""The checks of the project on a compressed tier before swap."""

from lablib.bench import Bench
from lablib.checks import Credit, check, measure, worst
from tidemarklib.host import MIB
from tidemarklib.result import DiskStats

SLOWNESS = 4


def _swap(bench: Bench, case: str, phase: str = "all") -> DiskStats:
    return bench.boot(case, memory=16 * MIB, swap=128 * MIB).disk(phase, "swap")


def _stays_in_memory(bench: Bench, case: str) -> Credit:
    """Right data proves nothing unless pages were compressed, so every case has more than fit."""
    return measure(_swap(bench, case).pages_written, "pages went to the disk", full=200, none=1000)


@check(25)
def sparse(bench: Bench) -> Credit:
    """5,000 pages that compress well fit in memory
    Does a victim's frame come free without a write, and do several victims share a frame?"""
    return _stays_in_memory(bench, "sparse")


@check(15, needs=sparse)
def rewrite(bench: Bench) -> Credit:
    """A page that comes back and is written leaves no old version behind"""
    return _stays_in_memory(bench, "rewrite")


@check(15, needs=sparse)
def noise(bench: Bench) -> Credit:
    """Pages that do not compress lose nothing by the tier
    It must hold no memory that it does not use, and keep no page that it cannot shrink."""
    return worst(measure(_swap(bench, "noise", "fitting").pages_written,
                         "of 2,800 pages, which fit, went to the disk", full=200, none=600),
                 measure(_swap(bench, "noise", "large").pages_written,
                         "writes for 5,000 pages that were each changed once", full=6000,
                         none=9000))


@check(10, needs=sparse)
def mixed(bench: Bench) -> Credit:
    """Of a mixture, only the pages that do not compress go to the disk
    Each page of a cluster needs a decision of its own."""
    return measure(_swap(bench, "mixed").pages_written,
                   "pages went to the disk, and 1,666 are noise", full=1900, none=2900)


@check(15, needs=sparse)
def overflow(bench: Bench) -> Credit:
    """A full tier passes its oldest pages on to the disk, and makes room for those in use"""
    return measure(_swap(bench, "overflow", "hot").pages_read,
                   "pages were read in a fifth pass over 5,000", full=500, none=1300)


@check(10, needs=sparse)
def family(bench: Bench) -> Credit:
    """Parent and child share compressed pages until one writes"""
    return _stays_in_memory(bench, "family")


@check(10, needs=sparse)
def turnover(bench: Bench) -> Credit:
    """A compressed page is freed with its owner, and an empty frame leaves the tier"""
    return _stays_in_memory(bench, "turnover")
