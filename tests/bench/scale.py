"""Kernel time and metadata per page, as memory grows a hundredfold."""

import statistics
import sys
import tempfile
from pathlib import Path

import manual
import tables
from tidemarklib import launch
from tidemarklib.host import BUILD, GIB, MIB, TidemarkError
from tidemarklib.result import PAGE_SIZE

SIZES = {"32 MiB": 32 * MIB, "320 MiB": 320 * MIB, "3 GiB": 3 * GIB}
TIMES = ["zero_fill_ns", "copy_on_write_ns", "paging_ns"]
TITLES = ["Memory", "Zero fill, ns", "Copy on write, ns", "Paging, ns", "Kernel at boot, KiB",
          "While paging, KiB", "Growth, bytes a frame"]
REPEATS = 3
TIMEOUT = 900


def boot(memory: int) -> dict[str, int]:
    with tempfile.TemporaryDirectory(prefix="tidemark-bench-") as directory:
        setup = launch.Setup(memory=memory, swap=[2 * memory])
        result = launch.run(launch.prepare(Path(directory), [BUILD / "bench" / "scale"], setup),
                            timeout=TIMEOUT)
    if result.status != 0:
        raise TidemarkError(f"in {memory // MIB} MiB, {result.describe()}\n{result.output}")
    return result.counters


def measure() -> str:
    rows = []
    smaller = {"frames": 0.0, "kernel_paging": 0.0}
    for name, memory in SIZES.items():
        print(f"Measuring {name}", flush=True)
        runs = [boot(memory) for _ in range(REPEATS)]
        median = {key: statistics.median(run[key] for run in runs) for key in runs[0]}
        growth = ((median["kernel_paging"] - smaller["kernel_paging"]) * PAGE_SIZE
                  / (median["frames"] - smaller["frames"])) if rows else None
        rows.append([name, *(tables.number(median[key]) for key in TIMES),
                     *(tables.number(median[key] * PAGE_SIZE / 1024)
                       for key in ("kernel_idle", "kernel_paging")), tables.number(growth)])
        smaller = median
    return tables.table(TITLES, rows)


if __name__ == "__main__":
    try:
        manual.publish("scale", measure())
    except TidemarkError as failure:
        sys.exit(f"bench-scale: {failure}")
