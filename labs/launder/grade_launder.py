"""The checks of the lab on laundering and write clustering."""

from lablib.bench import Bench, Run
from lablib.checks import Credit, check, mean, measure
from tidemarklib.host import MIB


def _pages_a_write(run: Run, phase: str, what: str) -> Credit:
    disk = run.disk(phase, "swap")
    return measure(disk.pages_written / max(disk.write_requests, 1), f"pages a write {what}",
                   full=16, none=2)


@check(20)
def anonymous(bench: Bench) -> None:
    """Anonymous pages go to swap and come back
    Each page of a cluster must be unmapped and busy, have a slot of its own, and be in the cluster
    once."""
    bench.boot("sweep", check_every=500)


@check(10, needs=anonymous)
def mixed(bench: Bench) -> None:
    """Pages of a mapped file go to the file, in the same scan
    A file's page has its blocks already, in the place where an anonymous page has its slot."""
    bench.boot("mixed", dirty_percent=100, policy="clock")


@check(10, needs=anonymous)
def full(bench: Bench) -> None:
    """Swap that is scattered, and then full, loses nothing and stops nobody else
    vm_swap_alloc() may give fewer slots than it is asked for. And the pages that are gathered have
    yet to be taken from vm_swap_free_slots()."""
    bench.boot("full", swap=2 * MIB)


@check(15, needs=anonymous)
def strangers(bench: Bench) -> Credit:
    """Unrelated victims share a write
    A cluster goes on to further victims from the laundry queue, until it is full."""
    return _pages_a_write(bench.boot("strangers"), "fill", "with no neighbours")


@check(20, needs=anonymous)
def neighbours(bench: Bench) -> Credit:
    """A victim takes its neighbours along, on both sides
    Look both ways from the victim. Only the PTEs may know that a neighbour is dirty."""
    run = bench.boot("neighbours")
    up = _pages_a_write(run, "up", "with neighbours above")
    down = _pages_a_write(run, "down", "with neighbours below")
    return mean(up, down)


@check(10, needs=neighbours)
def order(bench: Bench) -> Credit:
    """Neighbours lie in order in swap, so that they can be read back together
    With pageout_sort=0, slots are given in the order in which pages were appended."""
    pages = bench.boot("neighbours", pageout_sort=0).memory("written").indexes()
    in_order = sum(pages.get(slot - 1) == index - 1 for slot, index in pages.items())
    return measure(100 * in_order / max(len(pages), 1),
                   "in 100 pages lie just after their lower neighbour", full=80, none=20)


@check(15, needs=neighbours)
def bystanders(bench: Bench) -> Credit:
    """Neighbours that are active, in use or clean stay, as do all with pageout_cluster=0
    See wants_writing(), and the limit that vm_launder_cluster() sets."""
    run = bench.boot("bystanders")
    phases = {"active": "active neighbours", "used": "neighbours just used",
              "clean": "clean neighbours", "switched-off": "pageout_cluster=0"}
    return mean(*(measure(run.disk(phase, "swap").pages_written,
                          f"pages written for one victim with {what}", full=1, none=4)
                  for phase, what in phases.items()))
