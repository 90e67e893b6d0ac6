"""How a run ended, what it printed, and what QEMU saw its disks do."""

import enum
import re
from dataclasses import astuple, dataclass, field
from pathlib import Path

from . import images
from .console import OutputCleaner

PAGE_SIZE = 4096


class Outcome(enum.Enum):
    EXITED = "init exited"
    PANIC = "the kernel panicked"
    TRIPLE_FAULT = "the machine reset itself: a triple fault"
    TIMEOUT = "timed out"
    STOPPED = "the machine powered off before init had finished"
    KILLED = "the machine was switched off"


@dataclass(frozen=True)
class DiskStats:
    """Transfers counted outside the guest. Add and subtract them like numbers."""

    read_bytes: int = 0
    read_requests: int = 0
    write_bytes: int = 0
    write_requests: int = 0
    flushes: int = 0

    def __add__(self, other: "DiskStats") -> "DiskStats":
        return DiskStats(*(a + b for a, b in zip(astuple(self), astuple(other))))

    def __sub__(self, other: "DiskStats") -> "DiskStats":
        return DiskStats(*(a - b for a, b in zip(astuple(self), astuple(other))))

    @property
    def pages_read(self) -> float:
        return self.read_bytes / PAGE_SIZE

    @property
    def pages_written(self) -> float:
        return self.write_bytes / PAGE_SIZE


@dataclass(frozen=True)
class Snapshot:
    """Every disk's totals at one moment."""

    seconds: float = 0.0  # since QEMU was started
    disks: dict[str, DiskStats] = field(default_factory=dict)

    def __sub__(self, earlier: "Snapshot") -> "Snapshot":
        return Snapshot(self.seconds - earlier.seconds,
                        {name: stats - earlier.disks[name] for name, stats in self.disks.items()})

    def total(self, prefix: str = "") -> DiskStats:
        """The sum over the disks whose names start with `prefix`, such as "swap"."""
        return sum((stats for name, stats in self.disks.items() if name.startswith(prefix)),
                   DiskStats())


def parse_counters(text: str) -> dict[str, int]:
    """Collect the lines of the form `name value`. Of two with one name, the later counts."""
    return {name: int(value) for name, value
            in re.findall(r"^ *([A-Za-z_][\w.]*) +(-?\d+) *$", text, re.MULTILINE)}


@dataclass
class Result:
    outcome: Outcome
    status: int | None  # init's exit status, if the outcome is EXITED
    console: bytes  # everything, as it came from the serial port
    final: Snapshot  # when the machine stopped
    marks: dict[str, Snapshot]  # when the guest printed each line "@mark NAME"
    root: Path | None  # the root disk's image
    disk_errors: dict[str, str] = field(default_factory=dict)  # the host's first, by disk name
    qemu_warnings: str = ""
    log_is_whole: bool = False  # QEMU was recording, and ended in good order

    @property
    def data(self) -> bytes:
        """The console's output with plain newlines and without the kernel's closing line."""
        cleaner = OutputCleaner()
        return cleaner.feed(self.console) + cleaner.finish()

    @property
    def output(self) -> str:
        return self.data.decode(errors="replace")

    @property
    def counters(self) -> dict[str, int]:
        return parse_counters(self.output)

    def describe(self) -> str:
        return self.outcome.value + ("" if self.status is None else f" with status {self.status}")

    def read_file(self, guest: str) -> bytes:
        assert self.root is not None, "the machine had no disk named root"
        return images.read_file(self.root, guest)
