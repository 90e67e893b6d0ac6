"""An experiment for each mechanism: one stress program, run with the mechanism on and off.

tests/test_mechanisms.py requires that the figure meets its limit with the mechanism on, and
fails to with it off. mechanisms.py prints the same figures for docs/mechanisms.md.
"""

import shlex
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from tidemarklib import launch
from tidemarklib.host import MIB, TidemarkError
from tidemarklib.machine import Throttle
from tidemarklib.result import DiskStats, Result, Snapshot


class Run:
    """What a stress program's measured part did, seen from inside and from outside."""

    def __init__(self, result: Result) -> None:
        self.counters = result.counters
        self.traffic: Snapshot = result.final
        if "begin" in result.marks:
            self.traffic = result.marks["end"] - result.marks["begin"]

    def __getitem__(self, counter: str) -> int:
        return self.counters[counter]

    def disk(self, prefix: str) -> DiskStats:
        return self.traffic.total(prefix)


@dataclass(frozen=True)
class Figure:
    unit: str
    of: Callable[[Run], float]


def counted(counter: str, unit: str) -> Figure:
    return Figure(unit, lambda run: run[counter])


def read_size(disk: str) -> Figure:
    return Figure("pages a read request",
                  lambda run: run.disk(disk).pages_read / run.disk(disk).read_requests)


def write_size(disk: str) -> Figure:
    return Figure("pages a write request",
                  lambda run: run.disk(disk).pages_written / run.disk(disk).write_requests)


@dataclass(frozen=True)
class Experiment:
    title: str
    source: str
    off: str  # boot options that turn the mechanism off
    counter: str  # moves when the mechanism acts
    command: str
    figure: Figure
    at_least: float = float("-inf")
    at_most: float = float("inf")
    options: str = ""  # for both runs
    machine: Mapping[str, object] = field(default_factory=dict)  # fields of launch.Setup

    def holds(self, run: Run) -> bool:
        return self.at_least <= self.figure.of(run) <= self.at_most

    def run(self, enabled: bool, timeout: float = 1200) -> Run:
        words = f"{self.options} {'' if enabled else self.off}".split()
        fields = {"swap": [256 * MIB], **self.machine}
        setup = launch.Setup(options=dict(word.split("=") for word in words), **fields)
        argv = [*shlex.split(self.command), "--quiet", "--counters"]
        with tempfile.TemporaryDirectory(prefix="tidemark-") as directory:
            result = launch.run(launch.prepare(Path(directory), argv, setup), timeout=timeout)
        if result.status != 0:
            raise TidemarkError(f"{self.command}: {result.describe()}\n{result.output[-4000:]}")
        return Run(result)


def hot_loss(run: Run) -> float:
    """The program checks the whole hot set at the end, so each lost page is read from swap."""
    return 100 * run.disk("swap").pages_read / HOT_PAGES


# The machine has 32 MiB unless an experiment says otherwise.
HOT_PAGES = 24 * 256
SEEK_RUN = 64  # the default of ahead_seek_run
HOT_LOSS = Figure("% of the hot set lost", hot_loss)
HOT_STREAM = "stream --pause --size 128M --hot 24M --ratio 0"
SWAP_READ = Figure("pages read from swap", lambda run: run.disk("swap").pages_read)
SWAP_WRITTEN = Figure("pages written to swap", lambda run: run.disk("swap").pages_written)
DIRTY_PEAK = counted("dirty_peak", "dirty pages at most")
SLOW_DISK = {"throttle": Throttle(bytes_per_second=16 * MIB)}
TWO_SWAP_DISKS = {"swap": [128 * MIB, 128 * MIB]}

READING = [
    Experiment("Read-ahead for `read()`", "mm/pager/readahead.c", "read_ahead=0",
               "ahead_windows_read",
               "stream --pause --size 16M", read_size("root"), at_least=28),
    Experiment("Read-ahead for ascending faults", "mm/pager/readahead.c", "fault_ahead=0",
               "ahead_windows_forward", "stream --pause --size 48M --map", read_size("root"),
               at_least=28),
    Experiment("Read-ahead for descending faults", "mm/pager/readahead.c", "fault_ahead=0",
               "ahead_windows_backward", "stream --pause --size 48M --map --backward",
               read_size("root"), at_least=28),
    Experiment("Read-ahead from swap", "mm/pager/readahead.c", "fault_ahead=0",
               "ahead_windows_forward",
               "sweep --size 48M --passes 1", read_size("swap"), at_least=28),
    Experiment("Read-ahead from swap, descending", "mm/pager/readahead.c", "fault_ahead=0",
               "ahead_windows_backward", "sweep --size 48M --passes 1 --backward",
               read_size("swap"), at_least=28),
    Experiment("Read-ahead at a stride", "mm/pager/readahead.c", "read_strides=0",
               "ahead_windows_strided", "sweep --size 96M --passes 1 --stride 24",
               counted("pgmajfault", "faults that start a read"), at_most=SEEK_RUN + 100),
    Experiment("Short streams do not seek", "mm/pager/readahead.c", "ahead_seek_run=0",
               "ahead_seeks_declined", "scatter --size 40M --writes 20 --touches 5000 --run 12",
               counted("ahead_wasted", "pages read in vain"), at_most=3000),
    Experiment("Trigger page", "mm/pager/readahead.c", "fault_trigger=0", "ahead_triggers",
               "stream --pause --size 16M --map",
               counted("pgmajfault", "faults that start a read"), at_most=20),
    Experiment("Read-around", "mm/pager/pagein.c", "read_around=0", "around_pages",
               "stream --pause --size 4M --map --random 2000", read_size("root"), at_least=8),
    Experiment("Read-around by swap slot", "mm/pager/pagein.c", "read_around_slots=0",
               "around_by_slot", "sweep --size 48M --passes 1 --shuffle", read_size("swap"),
               at_least=4),
    Experiment("Guessing freely into free memory", "mm/page/guess.c", "guess_freely=0",
               "around_pages", "stream --pause --size 24M --map --random 3000",
               Figure("read requests", lambda run: run.disk("root").read_requests), at_most=500),
    Experiment("Read-around closing under random access", "mm/page/guess.c",
               "read_around_adapt=0", "around_declined",
               "stream --pause --size 64M --map --random 3000",
               Figure("pages read a major fault",
                      lambda run: run.disk("root").pages_read / run["pgmajfault"]), at_most=1.2,
               options="guess_freely=0"),
    Experiment("Reading neighbouring files", "mm/pager/neighbours.c", "read_neighbours=0",
               "neighbours_read", "smallfiles --pause", read_size("root"), at_least=16),
    Experiment("Read-around for metadata", "mm/pager/neighbours.c", "metadata_around=0",
               "metadata_around_pages", "smallfiles --pause --random 1",
               Figure("read requests", lambda run: run.disk("root").read_requests), at_most=20),
    Experiment("Drop-behind for `read()`", "mm/pager/readahead.c", "drop_behind=0",
               "dropped_behind",
               HOT_STREAM, HOT_LOSS, at_most=1, options="policy=freebsd"),
    Experiment("Drop-behind for faults", "mm/pager/readahead.c", "drop_behind=0", "dropped_behind",
               f"{HOT_STREAM} --map", HOT_LOSS, at_most=1, options="policy=freebsd"),
    Experiment("Prefaulting at a fault", "mm/space/prefault.c", "prefault=0", "prefaults",
               "stream --pause --size 1M --map --cached", counted("pgfault", "faults"),
               at_most=64),
    Experiment("Prefaulting at `mmap`", "mm/space/prefault.c", "prefault=0", "prefaults",
               "stream --pause --size 256K --map --cached", counted("pgfault", "faults"),
               at_most=16),
    Experiment("Zeroing ahead of write faults", "mm/space/prefault.c", "prefault_writes=0",
               "pages_made_ahead", "sweep --size 16M --passes 0", counted("pgfault", "faults"),
               at_most=1024),
    Experiment("Copying ahead of write faults", "mm/space/prefault.c", "prefault_writes=0",
               "pages_made_ahead", "forks --size 1M --children 2 --rounds 1 --writes 100",
               Figure("copy-on-write faults",
                      lambda run: run["cow_copies"] + run["cow_steals"] - run["pages_made_ahead"]),
               at_most=500),
]

WRITING = [
    Experiment("Pageout clusters, swap", "mm/pager/launder.c", "pageout_cluster=0",
               "cluster_neighbours",
               "sweep --size 40M --passes 0", write_size("swap"), at_least=28),
    Experiment("Pageout clusters, files", "mm/pager/launder.c", "pageout_cluster=0",
               "cluster_neighbours", "stream --pause --size 40M --map --write", write_size("root"),
               at_least=28, options="dirty_percent=0"),
    Experiment("Sorted clusters", "mm/pager/io.c", "pageout_sort=0", "cluster_sorted",
               "scatter --size 64M --writes 100 --touches 200000 --window 1500",
               Figure("read requests", lambda run: run.disk("swap").read_requests), at_most=8000,
               options="policy=fifo"),
    Experiment("Small clusters for lone faults", "mm/page/frame.c", "cluster_adapt=0",
               "slow_spells", "scatter --size 66M --writes 100 --touches 40000",
               counted("rescues_cache", "pages written in vain"), at_most=800,
               machine={"memory": 64 * MIB}),
    Experiment("Writing neighbouring files", "mm/pager/writeback.c", "write_neighbours=0",
               "neighbours_written", "smallfiles --pause --random 1", write_size("root"),
               at_least=16),
    Experiment("Swap kept for clean pages", "mm/pager/io.c", "swap_keep=0", "pswpin",
               "sweep --size 48M --passes 3", SWAP_WRITTEN, at_most=48 * 256),
    Experiment("Write-behind", "mm/pager/writeback.c", "write_behind=0", "write_behinds",
               "stream --pause --size 16M --write", DIRTY_PEAK, at_most=1024),
    Experiment("Drop-behind for `write()`", "mm/pager/writeback.c", "drop_behind=0",
               "dropped_behind",
               f"{HOT_STREAM} --write", HOT_LOSS, at_most=1, options="policy=freebsd"),
    Experiment("Rewriting in small pieces", "mm/pager/file_write.c", "rewrite_gather=0",
               "rewrites_gathered", "stream --pause --size 4M --rewrite --piece 512",
               Figure("disk requests", lambda run: (run.disk("root").read_requests
                                                    + run.disk("root").write_requests)),
               at_most=1024 / 28),
    Experiment("Bound on dirty data, `write()`", "mm/pager/writeback.c", "dirty_percent=0",
               "write_throttles", "stream --pause --size 12M --write --backward", DIRTY_PEAK,
               at_most=32 * 256 / 4, options="dirty_percent=25"),
    Experiment("Bound on dirty data, faults", "mm/pager/file_write.c", "fault_throttle=0",
               "fault_throttles", "stream --pause --size 12M --write --map", DIRTY_PEAK,
               at_most=32 * 256 / 4, options="dirty_percent=25"),
    Experiment("Update thread", "mm/pager/writeback.c", "update_seconds=0", "update_pages",
               "stream --pause --size 1M --write --linger 3",
               Figure("of 256 pages written unasked", lambda run: run.disk("root").pages_written),
               at_least=256, options="update_seconds=1"),
    Experiment("Running-write limit", "mm/pager/io.c", "running_high_kib=0", "running_waits",
               "stream --pause --size 8M --write --backward",
               counted("running_write_peak", "pages being written at most"), at_most=512,
               machine=SLOW_DISK),
    Experiment("Reads ahead of writes", "drivers/disk_queue.c", "disk_sort=0", "disk_reads_first",
               "flood --pause --reads 20",
               Figure("writes a read", lambda run: (run.disk("root").write_requests
                                                    / run.disk("root").read_requests)),
               at_least=0.25, at_most=2, machine=SLOW_DISK),
    Experiment("Swap interleaving", "mm/page/swap.c", "swap_interleave=0", "swap_stripe_splits",
               "sweep --size 40M --passes 0",
               Figure("% of writes on the second disk", lambda run: (
                   100 * run.disk("swap1").pages_written / run.disk("swap").pages_written)),
               at_least=45, at_most=55, machine=TWO_SWAP_DISKS),
]

LOAD = [
    Experiment("Background aging", "mm/page/aging.c", "background_aging=0", "background_scans",
               "stream --size 2M --cached --linger 2",
               counted("pages_scanned", "pages examined with memory to spare"), at_least=1),
    Experiment("Idle processes swapped out", "mm/daemon/load.c", "idle_swap_seconds=0",
               "idle_swapouts",
               "crowd --pause --workers 1 --size 9M --touches 6000 --sleeper 8M --delay 2",
               SWAP_READ, at_most=200,
               options="idle_swap_seconds=1 background_aging=0 policy=linux24",
               machine={"memory": 16 * MIB, "throttle": Throttle(bytes_per_second=20 * MIB)}),
    Experiment("Unreferenced objects go first", "mm/page/aging.c", "orphan_lru=0",
               "orphans_deactivated",
               "crowd --pause --workers 1 --size 10M --touches 20000 --orphan 8M",
               SWAP_WRITTEN, at_most=200, options="policy=freebsd", machine={"memory": 16 * MIB}),
    Experiment("`RLIMIT_RSS` under heavy load", "mm/daemon/load.c", "rss_enforce=0", "rss_trimmed",
               "crowd --pause --workers 1 --size 16M --touches 6000 --limited 4M",
               counted("resident_heavy", "resident pages, against a limit of 256"),
               at_most=384,
               options="load_control=0",
               machine={"memory": 16 * MIB, "throttle": Throttle(bytes_per_second=20 * MIB)}),
    # Together, or a worker that happened to win memory would finish, and end the thrashing.
    Experiment("Load control", "mm/daemon/load.c", "load_control=0", "thrash_holds",
               "crowd --pause --workers 4 --size 6M --touches 20000 --polite --together", SWAP_READ,
               at_most=35000, options="hold_seconds=1",
               machine={"memory": 12 * MIB, "throttle": Throttle(requests_per_second=3000)}),
    Experiment("Swapping a held process in", "mm/daemon/load.c", "swap_in=0", "thrash_swap_ins",
               "crowd --pause --workers 4 --size 6M --touches 15000 --polite",
               counted("ahead_used", "pages read early and used"),
               at_least=400, options="read_around=0 fault_ahead=0",
               machine={"memory": 12 * MIB, "throttle": Throttle(3000)}),
]

PLACEMENT = [
    Experiment("Page colouring", "mm/page/frame.c", "colours=0", "colour_hits", "colours",
               counted("conflicts", "conflicts in 512 pages"), at_most=5),
    Experiment("Pre-zeroing", "mm/page/frame.c", "prezero=0", "zero_fills_prezeroed",
               "crowd --workers 1 --size 1M --touches 1 --delay 1",
               Figure("pages zeroed in a fault",
                      lambda run: run["zero_fills"] - run["zero_fills_prezeroed"]), at_most=64),
    Experiment("One frame of zeros", "mm/space/fault.c", "zero_frame=0", "zero_frame_maps",
               "zeros --size 16M", counted("zero_fills", "frames taken to read 4,096 pages"),
               at_most=16),
    Experiment("Dropping pages of zeros", "mm/pager/launder.c", "zero_drop=0",
               "zero_pages_dropped", "zeros --size 48M --write", SWAP_WRITTEN, at_most=64),
    Experiment("Collapsing shadow objects", "mm/pager/shadow.c", "shadow_collapse=0",
               "shadow_collapses",
               "forks --size 256K --children 1 --rounds 30",
               counted("shadow_depth_max", "objects in the longest chain"), at_most=4),
]

GROUPS = {"reading": READING, "writing": WRITING, "load": LOAD, "placement": PLACEMENT}
