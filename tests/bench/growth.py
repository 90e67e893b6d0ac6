"""The cost of n and of 10n of each thing that a program can make many of.

QEMU's -icount makes the guest's clock count instructions, so the figures do not depend on the host.
"""

import sys
import tempfile
from pathlib import Path

import manual
import tables
from tidemarklib import launch
from tidemarklib.host import BUILD, MIB, TidemarkError

# By their names in growth.c: what there are n of, and n.
CASES = {
    "children": ("Children, waited for and reniced", 200),
    "groups": ("Process groups", 200),
    "stopped": ("Stopped processes", 200),
    "proc": ("Processes, listed in `/proc`", 200),
    "timers": ("Timers", 200),
    "futexes": ("Futexes", 200),
    "pollers": ("Processes in `poll`", 200),
    "pipe_readers": ("Readers of one pipe", 200),
    "lock_waiters": ("Waiters for one file lock", 200),
    "locks": ("Locks on one file", 400),
    "descriptors": ("Descriptors", 100),
    "signals": ("Queued signals", 500),
    "segments": ("System V segments", 400),
    "names": ("Names in one directory", 2000),
    "files": ("Files", 1000),
    "synced_files": ("Files, with a `sync` after each", 500),
    "truncations": ("Objects, beside a file that is truncated", 1000),
    "ranges": ("Ranges", 3000),
    "mappings": ("Mappings of one page", 3000),
    "fork_chain": ("Shadows: generations of `fork`", 200),
    "siblings": ("Shadows: children of one parent", 200),
}
MOST_GROWTH = 15
SHIFT = 2  # an instruction takes 2^SHIFT ns: near QEMU's pace, so periodic work has its true share


def instructions(case: str, n: int, timeout: float = 900) -> tuple[float, float]:
    """For each thing, when there are n and when there are 10n."""
    setup = launch.Setup(memory=256 * MIB, swap=[], qemu_args=["-icount", f"shift={SHIFT}"],
                         files={"/growth": BUILD / "bench/growth"}, options={"update_seconds": 0})
    script = f"/growth {case} {n}; /growth {case} {10 * n}"
    with tempfile.TemporaryDirectory(prefix="tidemark-bench-") as directory:
        machine = launch.prepare(Path(directory), ["busybox", "sh", "-ec", script], setup)
        result = launch.run(machine, timeout=timeout)
    if result.status != 0:
        raise TidemarkError(f"{case}: {result.describe()}\n{result.output}")
    few, many = (result.counters[f"busy_us_{count}"] * 1000 / 2 ** SHIFT / count
                 for count in (n, 10 * n))
    return few, many


def main(names: list[str]) -> None:
    rows, steep = [], []
    for case in names or CASES:
        if case not in CASES:
            raise TidemarkError(f"there is no case {case}; choose from {', '.join(CASES)}")
        title, n = CASES[case]
        few, many = instructions(case, n)
        growth = 10 * many / few
        print(f"{case}: {growth:.1f}", flush=True)
        rows.append([title, str(n), f"{few:.0f}", f"{many:.0f}", f"{growth:.1f}"])
        steep += [case] if growth > MOST_GROWTH else []
    table = tables.table(["Things", "n", "Instructions each, of n", "Of 10n", "Growth"], rows)
    if names:
        print(table)
    else:
        manual.publish("growth", table)
    if steep:
        raise TidemarkError(f"over {MOST_GROWTH} times the cost: {', '.join(steep)}")


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except TidemarkError as failure:
        sys.exit(f"bench-growth: {failure}")
