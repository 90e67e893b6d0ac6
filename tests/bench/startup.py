"""How soon a program runs after QEMU is started, and how much memory the kernel keeps."""

import statistics
import tempfile
from pathlib import Path

from tidemarklib import launch
from tidemarklib.host import KIB, MIB
from tidemarklib.result import PAGE_SIZE

MEMORY = 32 * MIB
BOOTS = 21


def main() -> None:
    with tempfile.TemporaryDirectory(prefix="tidemark-") as directory:
        script = "echo @mark first; exec cat /proc/vmstat"
        machine = launch.prepare(Path(directory), ["busybox", "sh", "-c", script],
                                 launch.Setup(memory=MEMORY))
        results = [launch.run(machine) for _ in range(BOOTS)]
    seconds = [result.marks["first"].seconds for result in results]
    print(f"QEMU's start to the first line of busybox sh: median {statistics.median(seconds):.3f} s"
          f" of {BOOTS} boots ({min(seconds):.3f} to {max(seconds):.3f})")
    counters = results[0].counters
    kernel = counters["nr_kernel"] * PAGE_SIZE
    firmware = MEMORY - counters["nr_total_pages"] * PAGE_SIZE
    print(f"Of {MEMORY // MIB} MiB, the kernel keeps {kernel // KIB} KiB"
          f" and {firmware // KIB} KiB is left to the firmware")


if __name__ == "__main__":
    main()
