"""Booting the kernel that is being graded, and what can be seen of it from outside.

Figures are disk transfers as QEMU counts them, physical memory as QEMU dumps it, and files as the
disk's image has them. The kernel's own counters are the student's to change, so none earns a point.
"""

import re
import struct
import tempfile
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path

from tidemarklib import images, launch
from tidemarklib.host import MIB
from tidemarklib.machine import Throttle
from tidemarklib.qemu import Qemu
from tidemarklib.result import PAGE_SIZE, DiskStats, Outcome, Result

from . import hang
from .places import Places
from .stopwatch import MOST_PATIENCE, Stopwatch, timed_out

BOOT_SECONDS = 30  # a correct kernel needs one or two
MEMORY = 8 * MIB   # the labs' workloads are sized for this
KERNEL = "tidemark.elf"

# The guest's clock counts instructions, 4 ns each, so that a busy host does not move its timers.
STEADY_CLOCK = ("-icount", "shift=2")

# As labs/workload.c fills a page: this word, the page's tag and its index, over and over.
_STAMP = struct.Struct("<8sII")
_MAGIC = b"tidemark"
_LOOK = re.compile(rb"@(look|file|swap) (\S+)\r?\n")
_OUTPUT_LINES = 6


class Failed(Exception):
    """A check earns nothing, for this reason."""


def stamped_file(pages: int, tag: int) -> bytes:
    """A file's contents that the workloads' expect() accepts."""
    return b"".join(_STAMP.pack(_MAGIC, tag, index) * (PAGE_SIZE // _STAMP.size)
                    for index in range(pages))


class Memory:
    """All of physical memory, of a file on the disk or of swap, at one moment."""

    def __init__(self, dump: bytes) -> None:
        self._frames = [dump[at:at + PAGE_SIZE] for at in range(0, len(dump), PAGE_SIZE)]

    def tagged(self, tag: int) -> set[int]:
        """The frames, in use or free, that end as a page filled with this tag does."""
        return {number for number, frame in enumerate(self._frames)
                if _STAMP.unpack(frame[-_STAMP.size:])[:2] == (_MAGIC, tag)}

    def indexes(self) -> dict[int, int]:
        """By frame, the index of the workload's page that it holds."""
        stamps = (_STAMP.unpack(frame[-_STAMP.size:]) for frame in self._frames)
        return {number: index for number, (magic, _, index) in enumerate(stamps) if magic == _MAGIC}

    def zeroed(self) -> set[int]:
        zeros = bytes(PAGE_SIZE)
        return {number for number, frame in enumerate(self._frames) if frame == zeros}


@dataclass
class Run:
    result: Result
    looks: dict[str, Memory]
    hang: str  # where the machine was, if it timed out

    def disk(self, phase: str, disks: str = "") -> DiskStats:
        """The transfers between the workload's begin(phase) and end(phase)."""
        marks = self.result.marks
        if f"{phase}.begin" not in marks or f"{phase}.end" not in marks:
            raise Failed(f"the workload never got through its phase '{phase}'")
        return (marks[f"{phase}.end"] - marks[f"{phase}.begin"]).total(disks)

    def memory(self, name: str) -> Memory:
        """What was seen at the workload's look(name), or one of its relatives."""
        if name not in self.looks:
            raise Failed(f"the workload never got to its step '{name}'")
        return self.looks[name]


def _dump(qemu: Qemu, kind: bytes, path: Path) -> bytes:
    if kind == b"file":
        return images.read_file(qemu.machine.disk("root").path, "/data")
    if kind == b"swap":
        return qemu.machine.disk("swap0").path.read_bytes()
    qemu.qmp("pmemsave", val=0, size=qemu.machine.memory, filename=str(path))
    return path.read_bytes()


@dataclass
class Bench:
    """Boots the kernel that is being graded. Checks that ask for the same boot share it."""

    lab: str
    build: Path
    timeout_scale: float
    places: Places
    repeat: list[str] = field(default_factory=list)  # how a student can repeat the latest run
    _runs: dict[str, Run] = field(default_factory=dict)

    @property
    def seconds(self) -> float:
        return BOOT_SECONDS * self.timeout_scale

    @property
    def workload(self) -> Path:
        return self.build / "labs" / self.lab

    def boot(self, case: str, *, memory: int = MEMORY, swap: int = 32 * MIB, data: bytes = b"",
             kernel: str = KERNEL, throttle: int = 0, **options: object) -> Run:
        """Run a case of the lab's workload, with `data` as /data, and each disk held to `throttle`
        requests a second. The case must get to its end."""
        # Pages made ahead of write faults would blur what the student's own code does.
        options = {"prefault_writes": 0, **options}
        settings = "".join(f" -s {name}={value}" for name, value in options.items())
        settings += f" --kernel build/{kernel}" if kernel != KERNEL else ""
        settings += f" --throttle {throttle}" if throttle else ""
        words = (f"-m {memory // MIB} --swap {swap // MIB} --swap-disks 1{settings} "
                 f"build/labs/{self.lab} {case}")
        self.repeat = [f"to repeat: tools/tidemark run {words}",
                       f"to record: tools/tidemark run --record {case}.rec {words}"]
        if words not in self._runs:
            self._runs[words] = self._run(case, launch.Setup(
                memory=memory, swap=[swap], options=options, files={"/data": data} if data else {},
                root_size=64 * MIB, throttle=Throttle(throttle) if throttle else None,
                kernel=self.build / kernel, qemu_args=STEADY_CLOCK))
        run = self._runs[words]
        if ((run.result.outcome, run.result.status) != (Outcome.EXITED, 0)
                or f"{case}: passed" not in run.result.output.splitlines()):
            raise Failed(self._explain(run, self.build / kernel))
        return run

    def start(self, directory: Path, case: str, setup: launch.Setup,
              timeout: float) -> AbstractContextManager[Qemu]:
        return Qemu(launch.prepare(directory, [self.workload, case, "--graded"], setup), timeout)

    def _run(self, case: str, setup: launch.Setup) -> Run:
        looks: dict[str, Memory] = {}
        with tempfile.TemporaryDirectory(prefix="tidemark-") as scratch:
            scanned, where = 0, ""
            with self.start(Path(scratch), case, setup,
                            (MOST_PATIENCE + 1) * max(self.seconds, 1)) as qemu:
                stopwatch = Stopwatch(qemu.qmp("query-cpus-fast")[0]["thread-id"])
                while qemu.poll():
                    if look := _LOOK.search(qemu.console, scanned):
                        looks[look[2].decode(errors="replace")] = Memory(
                            _dump(qemu, look[1], Path(scratch, "memory")))
                        qemu.type(b"\n")
                    scanned = look.end() if look else max(scanned, qemu.console.rfind(b"\n"))
                    if stopwatch.has_passed(self.seconds):
                        where = hang.describe(qemu, self.build, setup.kernel, self.workload,
                                              self.places)
                        qemu.power_off()
                return Run(qemu.wait(), looks, where)

    def _explain(self, run: Run, kernel: Path) -> str:
        result = run.result
        output, panic, last_words = result.output.partition("panic:")
        lines = [line for line in output.splitlines() if line.strip() and not line.startswith("@")]
        if panic:
            summary = f"the kernel panicked:{last_words.splitlines()[0] if last_words else ''}"
            where = self.places.of_panic(kernel, last_words)
        elif run.hang or result.outcome is Outcome.TIMEOUT:
            summary, where = timed_out(self.seconds), run.hang
        elif result.outcome is Outcome.EXITED:
            summary = (f"the workload ended with status {result.status}" if result.status else
                       "the workload ended with status 0, but before the end of its case")
            where = self.places.of_crash(self.workload, output)
        else:
            summary, where = result.describe(), ""
        return "\n".join([summary, *lines[-_OUTPUT_LINES:], *where.splitlines()])
