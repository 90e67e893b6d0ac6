"""The checks of the lab on demand zero and pre-zeroing."""

from lablib.bench import Bench, Run
from lablib.checks import Credit, check, measure, worst

SOILED_PAGES, SECRET, FRESH, COPIED = 1400, 2, 3, 4  # as in the workload


def _idle(bench: Bench) -> Run:
    return bench.boot("idle")


def _percent_cleared(run: Run, step: str) -> float:
    return 100 - 100 * len(run.memory(step).tagged(SECRET)) / SOILED_PAGES


def _percent_from_zeroed(run: Run, tag: int) -> float:
    before = run.memory("nibbled")
    taken = run.memory("taken").tagged(tag) - before.tagged(tag)
    return 100 * len(taken & before.zeroed()) / max(len(taken), 1)


@check(20)
def fresh(bench: Bench) -> None:
    """New memory reads as zeros, whatever its frames held
    zero_fill() must ask for a zeroed frame, and in the right object: a shared range keeps the one
    that it has."""
    bench.boot("fresh", prezero=0)


@check(10, needs=fresh)
def unwritten(bench: Bench) -> Credit:
    """Zeros that were only read never go to swap
    A page that is dirty must be written. Only a write should make it so."""
    disk = bench.boot("unwritten", policy="clock", prezero=0).disk("read", "swap")
    return measure(disk.pages_written, "pages written", full=100, none=1000)


@check(10, needs=fresh)
def shortage(bench: Bench) -> None:
    """A fault waits when there is no memory
    Both the object and the frame may be refused. Then the fault must wait, and start again."""
    bench.boot("shortage", prezero=0)


@check(20, needs=fresh)
def idle(bench: Bench) -> Credit:
    """The idle thread zeroes free frames
    vm_zero_idle() is called again only if it says so, and prezero_one() must get past lists that
    are empty or all zeroed."""
    return measure(_percent_cleared(_idle(bench), "rested"),
                   "percent of the used free frames were zeroed", full=50, none=10)


@check(10, needs=idle)
def restraint(bench: Bench) -> Credit:
    """It stops at its target, stays stopped after a few allocations, and obeys prezero=0
    It needs two thresholds, one to start and one to stop, and a memory of which it met last."""
    run = _idle(bench)
    return worst(measure(_percent_cleared(run, "rested"),
                         "percent of the used free frames were zeroed", full=94, none=99),
                 measure(len(run.memory("rested").tagged(SECRET) & run.memory("nibbled").zeroed()),
                         "more frames were zeroed after 100 allocations", full=6, none=16),
                 measure(_percent_cleared(run, "switched-off"),
                         "percent were zeroed with prezero=0", full=5, none=20))


@check(20, needs=idle)
def choice(bench: Bench) -> Credit:
    """Zero fills get the zeroed frames, and copies get the others
    Zeroed frames are at the tail of a free list, and the warmest at its head. See take_free()."""
    run = _idle(bench)
    return worst(measure(_percent_from_zeroed(run, COPIED),
                         "percent of the copies used up a zeroed frame", full=25, none=75),
                 measure(_percent_from_zeroed(run, FRESH),
                         "percent of the zero fills got a zeroed frame", full=90, none=50))


@check(10, needs=idle)
def churn(bench: Bench) -> None:
    """A frame that is called zeroed is, and the count of them is right
    vm_zeroed_pages must follow every zeroed frame that leaves the free lists, whoever gets it."""
    bench.boot("churn", check_every=300)
