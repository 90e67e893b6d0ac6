"""The checks of the lab on copy-on-write."""

from lablib.bench import Bench
from lablib.checks import Credit, check, measure, worst

TARGETS = ["labs/cow.elf"]
PAGES, ORIGINAL = 200, 2  # as in the workload


@check(15)
def private_file(bench: Bench) -> None:
    """A write to a private mapping of a file goes to a copy
    No program starts without this. A range may have no object, or have the file itself as its top;
    a file's page is never stolen; and a shared range is never copied."""
    bench.boot("file")


@check(15, needs=private_file)
def isolation(bench: Bench) -> None:
    """After fork, parent and child see only their own writes
    After fork, neither side may have a writable PTE for a page of the frozen object, and a page may
    be stolen only if no other process can see it. Each range holds one reference, to its own
    object."""
    bench.boot("isolate")


@check(10, needs=isolation)
def family(bench: Bench) -> None:
    """So do grandchildren and siblings, with every reference counted
    Each range holds one reference, to its own object. A page may be stolen only if no other top
    object, however distant, can see it."""
    # A page that should have been stolen is left unreachable, which is for `steal` to judge.
    bench.boot("family", check_every=1, check_reach=0)


@check(5, needs=isolation)
def odd_ranges(bench: Bench) -> None:
    """Fork copes with a range that has no object, and with ranges that share one
    In interpose_shadows(), range->object may be NULL, and a shadow is attached only once."""
    bench.boot("odd-ranges", check_every=1, check_reach=0)


@check(10, needs=isolation)
def whiteout(bench: Bench) -> None:
    """A whiteout hides older anonymous pages, but not the file
    See vm_shadow_lookup(). A whiteout is not the end of the search, nor is it nothing."""
    bench.boot("whiteout")


@check(10, needs=isolation)
def pressure(bench: Bench) -> None:
    """Copies and originals survive being paged out
    An entry may be a swap slot. And a copy exists nowhere else, so it is dirty from the start."""
    bench.boot("pressure")
    bench.boot("long-chain")


@check(5, needs=pressure)
def cached(bench: Bench) -> None:
    """An original on the cache queue survives the allocation of its copy
    Any allocation may take a page off the cache queue. In vm_shadow_copy_up(), the original must
    have left that queue before the first."""
    bench.boot("cached", kernel="labs/cow.elf")


@check(15, needs=isolation)
def lazy(bench: Bench) -> Credit:
    """Only the pages that are written are copied
    A read of a shared page needs no copy."""
    run = bench.boot("lazy", prezero=0)
    read, written = (len(run.memory(step).tagged(ORIGINAL)) / PAGES for step in ("read", "written"))
    return worst(measure(read, "frames a page after the child read all", full=1.05, none=1.8),
                 measure(written, "frames a page after it wrote a quarter", full=1.3, none=1.8))


@check(15, needs=isolation)
def steal(bench: Bench) -> Credit:
    """The last process to see a page takes it without a copy
    See is_last_viewer(). The page's object may still have other shadows, with copies of their
    own."""
    frames = bench.boot("steal", prezero=0).memory("both").tagged(ORIGINAL)
    return measure(len(frames) / PAGES, "frames a page after both wrote all", full=2.1, none=2.8)
