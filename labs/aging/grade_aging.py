"""The checks of the lab on aging."""

from lablib.checks import Bench, Credit, check, measure


@check(15)
def hot(bench: Bench) -> Credit:
    """The kernel reports references: clock keeps a busy set through a scan"""
    disk = bench.boot("hot", policy="clock").disk("scan", "swap")
    return measure(disk.pages_written, "of 400 hot pages went to swap", full=130, none=330)


@check(20, needs=hot)
def twice(bench: Bench) -> Credit:
    """The access that faults a page in is one use, and the next is another"""
    disk = bench.boot("twice", policy="clock").disk("back", "swap")
    return measure(disk.pages_read, "of 400 pages used twice went before pages used once",
                   full=60, none=300)


@check(15)
def weights(bench: Bench) -> None:
    """Weights start in the middle and rise with use, to a limit"""
    bench.boot("weights")


@check(15, needs=weights)
def victims(bench: Bench) -> None:
    """The scan ages pages, and a victim has no weight left"""
    bench.boot("victims")


@check(5, needs=victims)
def orphans(bench: Bench) -> None:
    """An orphan's weight does not count"""
    bench.boot("orphans")


@check(10, needs=weights)
def background(bench: Bench) -> None:
    """A tick ages a few pages and evicts none"""
    bench.boot("background")


@check(20, needs=victims)
def pause(bench: Bench) -> Credit:
    """Under freebsd, a proven file outlasts a pause that would evict it under clock"""
    disk = bench.boot("pause", policy="freebsd").disk("back")
    return measure(disk.pages_read, "of its 400 pages had to be read back", full=60, none=300)
