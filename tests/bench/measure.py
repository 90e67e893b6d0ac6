"""Count from outside a running machine what the measured part of its workload costs."""

import os
import re
import time
from dataclasses import dataclass, field
from pathlib import Path

from tidemarklib.qemu import Qemu
from tidemarklib.result import Snapshot

SETTLE_SECONDS = 0.05  # ten requests' time on the throttled disk
SETTLE_ATTEMPTS = 40

# A run's time is not to be trusted if the host's other work took this share of it. The host counts
# that work in ticks, so a few of them are forgiven.
DISTURBED_SHARE = 0.1
TICK_ERROR_SECONDS = 0.02


@dataclass
class Sample:
    pages_read: int
    pages_written: int
    requests: int
    seconds: float
    seconds_stalled: float  # for which QEMU was ready to run and the host had no CPU for it
    seconds_shared: float  # for which the host's average CPU ran something else
    facts: dict[str, int] = field(default_factory=dict)  # lines "bench: NAME VALUE"
    counters: dict[str, int] = field(default_factory=dict)  # changes in /proc/vmstat
    capacity: int = 0  # pages that the gauge kept beside a balloon of the same size

    @property
    def pages(self) -> int:
        return self.pages_read + self.pages_written

    @property
    def disturbance(self) -> float:
        """Work on another CPU counts too: it may share a core or a cache with QEMU."""
        return max(self.seconds_stalled, self.seconds_shared - TICK_ERROR_SECONDS) / self.seconds

    @property
    def disturbed(self) -> bool:
        return self.disturbance > DISTURBED_SHARE


def parse_facts(text: str, prefix: str = "") -> dict[str, int]:
    return {name: int(value)
            for name, value in re.findall(rf"^bench: {prefix}(\w+) (\d+)\r?$", text, re.MULTILINE)}


def settled_snapshot(qemu: Qemu) -> Snapshot:
    """The disks' totals once they stop changing, so that queued I/O is charged to its cause."""
    snapshot = qemu.snapshot()
    for _ in range(SETTLE_ATTEMPTS):
        time.sleep(SETTLE_SECONDS)
        earlier, snapshot = snapshot, qemu.snapshot()
        if snapshot.disks == earlier.disks:
            break
    return snapshot


def host_clocks(thread: int) -> tuple[float, float]:
    """Running totals of seconds stalled and shared, for the QEMU whose CPU is this thread."""
    try:
        stalled = int(Path(f"/proc/{thread}/schedstat").read_text().split()[1]) / 1e9
        user, system = Path(f"/proc/{thread}/stat").read_text().rpartition(")")[2].split()[11:13]
        total, *cpus = re.findall(r"^cpu.*", Path("/proc/stat").read_text(), re.MULTILINE)
    except OSError:  # the host does not say
        return 0.0, 0.0
    idle, waiting = total.split()[4:6]
    ticks = sum(map(int, (user, system, idle, waiting)))
    return stalled, time.monotonic() - ticks / os.sysconf("SC_CLK_TCK") / len(cpus)


def observe(qemu: Qemu) -> Sample:
    """The host's half of the handshake in workload/main.c."""
    qemu.expect(r"bench: ready\r?\n")
    thread = qemu.qmp("query-cpus-fast")[0]["thread-id"]
    before, clocks = settled_snapshot(qemu), host_clocks(thread)
    start = time.monotonic()
    qemu.type(b"\n")
    qemu.expect(r"bench: done\r?\n")
    seconds = time.monotonic() - start
    stalled, shared = (now - then for now, then in zip(host_clocks(thread), clocks))
    disks = (settled_snapshot(qemu) - before).total()
    qemu.type(b"\n")
    qemu.expect(r"bench: verified")
    text = qemu.console.decode(errors="replace")
    first, last = parse_facts(text, "before "), parse_facts(text, "after ")
    counters = {name: last.get(name, 0) - first.get(name, 0) for name in {**last, **first}}
    return Sample(round(disks.pages_read), round(disks.pages_written),
                  disks.read_requests + disks.write_requests, seconds, stalled, shared,
                  parse_facts(text), {name: change for name, change in counters.items() if change})
