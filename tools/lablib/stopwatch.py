"""Time-outs that a busy host does not shorten."""

import contextlib
import time
from pathlib import Path

# By the clock on the wall, in time-outs: the end even of a process that never gets to run.
MOST_PATIENCE = 40

_NS = 1e9


def timed_out(seconds: float) -> str:
    return f"timed out after {seconds:g} s: a hang, or a slow host that needs TIMEOUT_SCALE=3"


class Stopwatch:
    """How long a process has taken, less the time that it stood in line for a CPU. Where the host
    does not tell that, all the time counts."""

    def __init__(self, pid: int) -> None:
        self._threads = Path(f"/proc/{pid}/task")
        self._started = time.monotonic()

    def has_passed(self, seconds: float) -> bool:
        elapsed = time.monotonic() - self._started
        if not seconds <= elapsed < MOST_PATIENCE * seconds:
            return elapsed >= seconds
        running = waiting = 0.0
        with contextlib.suppress(OSError):
            for path in self._threads.glob("*/schedstat"):
                ran, waited, *_ = path.read_text().split()
                running, waiting = running + int(ran) / _NS, waiting + int(waited) / _NS
        return max(running, elapsed - waiting) >= seconds  # Threads may wait at the same time.
