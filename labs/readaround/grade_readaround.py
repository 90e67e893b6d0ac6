"""The checks of the lab on read-around."""

from lablib.bench import Bench, Run, stamped_file
from lablib.checks import Credit, check, measure, worst

FILE_PAGES, SMALL_FILE_PAGES, DATA_TAG = 4096, 256, 1  # as in the workload


def _boot(bench: Bench, case: str, pages: int = FILE_PAGES, adapt: int = 1,
          freely: int = 0) -> Run:
    return bench.boot(case, data=stamped_file(pages, DATA_TAG), fault_ahead=0, read_around=16,
                      read_around_adapt=adapt, guess_freely=freely)


def _reads_a_clump(run: Run, phase: str, clumps: int = 64) -> Credit:
    return measure(run.disk(phase).read_requests / clumps, "reads for each clump of 16 pages",
                   full=2, none=6)


def _pages_a_miss(run: Run, phase: str, misses: int) -> Credit:
    return measure(run.disk(phase).pages_read / misses, "pages read for each that was used",
                   full=2, none=8)


@check(25)
def clumps(bench: Bench) -> Credit:
    """Pages that are used together are read together, with read_around_adapt=0
    The window is aligned, and so reaches below the miss as well as above it."""
    return _reads_a_clump(_boot(bench, "clumps", adapt=0), "clumps")


@check(10, needs=clumps)
def swapped(bench: Bench) -> Credit:
    """So they are from swap
    In swap, pages are neighbours by slot."""
    return _reads_a_clump(_boot(bench, "swapped", 0, adapt=0), "clumps")


@check(10, needs=clumps)
def limits(bench: Bench) -> Credit:
    """A window keeps within the mapping, and within the tunable read_around
    The tunable counts the page that is needed, and 0 means the same as 1."""
    run = _boot(bench, "limits", SMALL_FILE_PAGES, adapt=0)
    return worst(*(measure(run.disk(phase).pages_read, f"pages read {what}", full=most,
                           none=most + 1)
                   for phase, most, what in [("edges", 3, "for a mapping of three"),
                                             ("four", 4, "with read_around=4"),
                                             ("none", 1, "with read_around=0")]))


@check(20, needs=clumps)
def singles(bench: Bench) -> Credit:
    """The window closes where guesses are wasted
    A guess earns credit only if it is used, and the window is no wider than the credit pays for."""
    return worst(_pages_a_miss(_boot(bench, "singles"), "singles", 256),
                 measure(_boot(bench, "seldom").disk("seldom").pages_read,
                         "pages read for 16 misses that came far apart", full=60, none=100))


@check(15, needs=singles)
def reopens(bench: Bench) -> Credit:
    """It opens again when the pattern changes
    With no credit there are no guesses, and so no verdicts: something else must earn a little. And
    a guess's use is seen in time only if it is a probe."""
    return _reads_a_clump(_boot(bench, "changing"), "open")


@check(10, needs=reopens)
def recloses(bench: Bench) -> Credit:
    """A long run of good guesses does not hold it open for long
    Credit needs a ceiling, wherever it is earned."""
    return _pages_a_miss(_boot(bench, "changing"), "closed", 64)


@check(10, needs=singles)
def small(bench: Bench) -> Credit:
    """While memory is free, a fault guesses freely
    See vm_guess_is_free(), and which callers are bold."""
    disk = _boot(bench, "small", SMALL_FILE_PAGES, freely=1).disk("clumps")
    return measure(disk.read_requests, "reads for the rest of it, after one use in each 16 pages",
                   full=8, none=30)
