"""The checks of the lab on aging."""

from lablib.bench import Bench
from lablib.checks import Credit, check, measure, worst


@check(15)
def hot(bench: Bench) -> Credit:
    """The kernel reports references: clock keeps a busy set through a scan, and no longer
    vm_aging_referenced() must report an accessed bit, and leave it clear for the next look.
    A page must stop being fresh in good time, and only one that is still fresh may be changed."""
    run = bench.boot("hot", policy="clock")
    return worst(measure(run.disk("busy").pages_read, "pages of a busy set of 400 were read back",
                         full=100, none=400),
                 measure(run.disk("back").pages_read, "of the 400 had gone, long after their use",
                         full=300, none=100))


@check(15, needs=hot)
def twice(bench: Bench) -> Credit:
    """The access that faults a page in is one use, and the next is another
    The bit that the fault's own access sets must be discarded soon after, and only that one."""
    disk = bench.boot("twice", policy="clock").disk("back")
    return measure(disk.pages_read, "of 400 pages used twice went before pages used once",
                   full=60, none=240)


@check(5, needs=hot)
def turnover(bench: Bench) -> None:
    """A frame may change hands while it is in the ring
    By the time that it is displaced, it may be free, or another page. Is it still fresh?"""
    bench.boot("turnover", check_every=1)


@check(15)
def weights(bench: Bench) -> None:
    """Weights start in the middle and rise with use, to a limit
    See freebsd_admit() and freebsd_touch(). A page may arrive with a weight already."""
    bench.boot("weights")


@check(15, needs=weights)
def victims(bench: Bench) -> None:
    """The scan ages pages, and a victim has no weight left
    Each call of freebsd_victim() ages one page and moves on. The host removes the victim."""
    bench.boot("victims")


@check(5, needs=victims)
def orphans(bench: Bench) -> None:
    """An orphan's weight does not count
    See policy_page_orphaned()."""
    bench.boot("orphans")


@check(10, needs=weights)
def background(bench: Bench) -> None:
    """A tick ages a few pages and evicts none
    A tick ages the same share of the pages each time, as the scan would. Weights are unsigned, and
    a tick meets pages that have none left."""
    bench.boot("background")


@check(20, needs=victims)
def pause(bench: Bench) -> Credit:
    """Under freebsd, a proven file outlasts a pause that would evict it under clock
    Each read() is a touch(), and the weight that it earns must last for many idle looks."""
    disk = bench.boot("pause", policy="freebsd").disk("back")
    return measure(disk.pages_read, "of its 400 pages had to be read back", full=60, none=300)
