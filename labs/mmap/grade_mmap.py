"""The checks of the lab on mapped files."""

from lablib.bench import Bench, Run, stamped_file
from lablib.checks import Credit, check, measure, worst

PAGES, LARGE_PAGES, DATA_TAG, FIRST, SECOND, THIRD = 256, 2560, 1, 2, 3, 4  # as in the workload
SLOW_DISK = 20  # requests a second


def _boot(bench: Bench, case: str, throttle: int = 0) -> Run:
    return bench.boot(case, data=stamped_file(PAGES, DATA_TAG), throttle=throttle)


def _on_disk(run: Run, step: str, tag: int, pages: int = PAGES) -> Credit:
    return measure(len(run.memory(step).tagged(tag)),
                   f"of {pages} changed pages were on the disk after msync", full=pages,
                   none=pages - 1)


@check(10)
def reading(bench: Bench) -> Credit:
    """A fault reads a file's page, and all mappings share it
    After any sleep, the fault must start again. A page that is in memory needs no read."""
    return measure(_boot(bench, "reading").disk("second").pages_read,
                   "pages were read for a second mapping", full=16, none=128)


@check(10, needs=reading)
def in_flight(bench: Bench) -> None:
    """A fault waits for a page that is already being read
    A page is in its object from the moment that its read begins. See `busy`."""
    _boot(bench, "in-flight", SLOW_DISK)


@check(15, needs=reading)
def private(bench: Bench) -> None:
    """Writes to a private mapping reach neither the file nor another process
    A page that a write must copy may never be mapped writable, not even by a read."""
    _boot(bench, "private")


@check(15, needs=reading)
def shared(bench: Bench) -> Credit:
    """Writes to a shared mapping are seen by all, and msync puts them on the disk
    msync writes the pages whose records say dirty. So the first write to a clean page of a file
    must fault, and dirty it."""
    run = _boot(bench, "shared")
    return worst(_on_disk(run, "first", FIRST), _on_disk(run, "child", SECOND))


@check(10, needs=shared)
def again(bench: Bench) -> Credit:
    """So are writes to a page that has just been written back
    It is clean again. What must be true of the PTEs of a clean page of a file?"""
    return _on_disk(_boot(bench, "shared"), "again", THIRD)


@check(10, needs=shared)
def waiting(bench: Bench) -> Credit:
    """A sync waits for the disk
    A page is clean from the moment that its write begins, and busy until it ends."""
    return _on_disk(_boot(bench, "waiting", SLOW_DISK), "synced", SECOND, PAGES // 2)


@check(10, needs=shared)
def sparing(bench: Bench) -> Credit:
    """msync writes only what is dirty, and only in its range
    A read does not dirty a page, and the range has two ends."""
    return measure(_boot(bench, "sparing").disk("sync").pages_written,
                   "pages were written, for 48 dirty ones", full=60, none=90)


@check(5, needs=shared)
def holes(bench: Bench) -> None:
    """A write to a hole gets disk blocks
    Writing back cannot allocate them, so the write fault must have done."""
    bench.boot("holes")


@check(5, needs=shared)
def tail(bench: Bench) -> None:
    """What lies past the end of a file is not written back
    The last page must go to the disk with zeros after the file's end."""
    _boot(bench, "tail")


@check(5, needs=shared)
def pressure(bench: Bench) -> None:
    """Mappings larger than memory keep their data, with every page accounted for"""
    bench.boot("pressure", data=stamped_file(LARGE_PAGES, DATA_TAG), check_every=500)


@check(5, needs=private)
def rights(bench: Bench) -> None:
    """A write that nobody need hear of does not fault
    vm_mapping_protection() should allow all that is safe."""
    bench.boot("rights")
