"""What a lab's checks are written with: boots, measurements and partial credit.

Figures come from outside the guest: disk transfers as QEMU counts them, and physical memory as
QEMU dumps it. The kernel's own counters are the student's to change, so no point rests on them.
"""

import re
import struct
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from tidemarklib import launch
from tidemarklib.host import MIB
from tidemarklib.qemu import Qemu
from tidemarklib.result import PAGE_SIZE, DiskStats, Outcome, Result

BOOT_SECONDS = 30  # a correct kernel needs one or two
MEMORY = 8 * MIB   # the workloads are sized for this

# As labs/workload.c fills a page: this word, the page's tag and its index, over and over.
_STAMP = struct.Struct("<8sII")
_MAGIC = b"tidemark"
_LOOK = re.compile(rb"@look (\S+)\r?\n")
_REASON_LINES = 6


class Failed(Exception):
    """A check earns nothing, for this reason."""


@dataclass(frozen=True)
class Credit:
    share: float  # of the check's points, from 0 to 1
    reason: str


@dataclass(frozen=True)
class Check:
    name: str
    points: int
    title: str
    run: Callable[["Bench"], Credit | None]
    needs: "Check | None"  # without some credit for that, to pass this would prove nothing


def check(points: int, needs: Check | None = None
          ) -> Callable[[Callable[["Bench"], Credit | None]], Check]:
    """Declare a check. Its docstring is its title. To return None is to earn every point."""
    return lambda run: Check(run.__name__, points, run.__doc__ or "", run, needs)


def measure(value: float, what: str, *, full: float, none: float) -> Credit:
    """Full credit at `full` or beyond, none at `none` or beyond, and in proportion between."""
    share = min(max((value - none) / (full - none), 0), 1)
    side = "less" if full < none else "more"
    return Credit(share, f"{round(value, 2):g} {what}; full credit at {full:g} or {side}")


def worst(*credits: Credit) -> Credit:
    return min(credits, key=lambda credit: credit.share)


def stamped_file(pages: int, tag: int) -> bytes:
    """A file's contents that the workloads' expect() accepts."""
    return b"".join(_STAMP.pack(_MAGIC, tag, index) * (PAGE_SIZE // _STAMP.size)
                    for index in range(pages))


class Memory:
    """All of physical memory at one moment."""

    def __init__(self, dump: bytes) -> None:
        self._frames = [dump[at:at + PAGE_SIZE] for at in range(0, len(dump), PAGE_SIZE)]

    def tagged(self, tag: int) -> set[int]:
        """The frames, in use or free, that end as a page filled with this tag does."""
        return {number for number, frame in enumerate(self._frames)
                if _STAMP.unpack(frame[-_STAMP.size:])[:2] == (_MAGIC, tag)}

    def zeroed(self) -> set[int]:
        zeros = bytes(PAGE_SIZE)
        return {number for number, frame in enumerate(self._frames) if frame == zeros}


@dataclass
class Run:
    result: Result
    looks: dict[str, Memory]

    def disk(self, phase: str, disks: str = "") -> DiskStats:
        """The transfers between the workload's begin(phase) and end(phase)."""
        marks = self.result.marks
        if f"{phase}.begin" not in marks or f"{phase}.end" not in marks:
            raise Failed(f"the workload never got through its phase '{phase}'")
        return (marks[f"{phase}.end"] - marks[f"{phase}.begin"]).total(disks)

    def memory(self, name: str) -> Memory:
        """Physical memory at the workload's look(name)."""
        if name not in self.looks:
            raise Failed(f"the workload never got to its step '{name}'")
        return self.looks[name]


@dataclass
class Bench:
    """Boots the kernel that is being graded. Checks that ask for the same boot share it."""

    lab: str
    build: Path
    timeout_scale: float
    command: str = ""  # how a student can repeat the latest run
    _runs: dict[str, Run] = field(default_factory=dict)

    def boot(self, case: str, *, swap: int = 32 * MIB, data: bytes = b"", **options: object) -> Run:
        """Run a case of the lab's workload, with `data` as /data. It must exit with status 0."""
        # Pages made ahead of write faults would blur what the student's own code does.
        options = {"prefault_writes": 0, **options}
        settings = "".join(f" -s {name}={value}" for name, value in options.items())
        self.command = (f"tools/tidemark run -m {MEMORY // MIB} --swap {swap // MIB} --swap-disks 1"
                        f"{settings} build/labs/{self.lab} {case}")
        if self.command not in self._runs:
            files = {"/data": data} if data else {}
            self._runs[self.command] = self._run([case, "--graded"], swap, files, options)
        run = self._runs[self.command]
        if (run.result.outcome, run.result.status) != (Outcome.EXITED, 0):
            raise Failed(self._explain(run.result))
        return run

    def _run(self, arguments: Sequence[str], swap: int, files: Mapping[str, bytes],
             options: Mapping[str, object]) -> Run:
        setup = launch.Setup(memory=MEMORY, swap=[swap], options=options, files=files,
                             root_size=64 * MIB, kernel=self.build / "tidemark.elf")
        looks: dict[str, Memory] = {}
        with tempfile.TemporaryDirectory(prefix="tidemark-") as scratch:
            machine = launch.prepare(Path(scratch), [self.build / "labs" / self.lab, *arguments],
                                     setup)
            dump, scanned = Path(scratch, "memory"), 0
            with Qemu(machine, BOOT_SECONDS * self.timeout_scale) as qemu:
                while qemu.poll():
                    if look := _LOOK.search(qemu.console, scanned):
                        qemu.qmp("pmemsave", val=0, size=MEMORY, filename=str(dump))
                        looks[look[1].decode(errors="replace")] = Memory(dump.read_bytes())
                        qemu.type(b"\n")
                    scanned = look.end() if look else max(scanned, qemu.console.rfind(b"\n"))
                return Run(qemu.wait(), looks)

    def _explain(self, result: Result) -> str:
        lines = [line for line in result.output.splitlines()
                 if line.strip() and not line.startswith("@")]
        panic = next((n for n, line in enumerate(lines) if "panic:" in line), None)
        shown = lines[-_REASON_LINES:] if panic is None else lines[panic:panic + _REASON_LINES]
        if result.outcome is Outcome.TIMEOUT:
            summary = timed_out(BOOT_SECONDS * self.timeout_scale)
        elif result.outcome is Outcome.EXITED:
            summary = f"the workload ended with status {result.status}"
        else:
            summary = result.describe()
        return "\n".join([summary, *shown])


def timed_out(seconds: float) -> str:
    return f"timed out after {seconds:g} s: a hang, or a slow host that needs TIMEOUT_SCALE=3"
