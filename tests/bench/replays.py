"""usage: replays.py record | estimate

What recording costs, or how well `tidemark explain` foresees what more memory would save.
"""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tidemarklib import trace
from tidemarklib.explain import diagnosis, estimate
from tidemarklib.explain.history import History
from tidemarklib.host import MIB, PROJECT

MEMORY_MIB = 16
REPEATS = 3
WORKLOADS = ["sweep --size 22M --passes 4", "scatter --size 22M", "hotcold --hot 6M --cold 16M",
             "forks --size 12M", "stream --size 24M --random 12000"]
PACKAGED = ["gcc --version", "python3 -c pass"]  # short runs on large disks


def tidemark(*words):
    """Returns the seconds that it took."""
    start = time.monotonic()
    subprocess.run([PROJECT / "tools/tidemark", *map(str, words)], check=True,
                   stdin=subprocess.DEVNULL, capture_output=True)
    return time.monotonic() - start


def record(file):
    print("| Workload | Plain | Recorded | Ratio | Replayed | File |\n|---|--:|--:|--:|--:|--:|")
    for workload in WORKLOADS + PACKAGED:
        run = ["-m", MEMORY_MIB, *workload.split()]
        plain, recorded, replayed = (
            statistics.median(tidemark(*words) for _ in range(REPEATS))
            for words in (["run", *run], ["run", "--record", file, *run], ["replay", file]))
        print(f"| `{workload}` | {plain:.1f} s | {recorded:.1f} s | {recorded / plain:.1f} | "
              f"{replayed:.1f} s | {file.stat().st_size / MIB:.1f} MiB |", flush=True)


def estimates(file):
    def run(workload, policy, more):
        tidemark("run", "-m", MEMORY_MIB + more, "-p", policy, "--trace", file, *workload.split())
        history = History(trace.load(file))
        return history, sum(page.reads for page in history.pages)

    def cell(workload, policy):
        history, reads = run(workload, policy, 0)
        return "; ".join(
            f"+{more} MiB: {saved / reads:.0%}, {1 - run(workload, policy, more)[1] / reads:.0%}"
            for more, saved in diagnosis.savings(estimate.frames_needed(history)))

    print("| Reads avoided: estimated, real | `tide` | `clock` |\n|---|---|---|")
    for workload in WORKLOADS:
        print(f"| `{workload}` | {cell(workload, 'tide')} | {cell(workload, 'clock')} |",
              flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="tidemark-") as directory:
        {"record": record, "estimate": estimates}[sys.argv[1]](Path(directory, "run"))
