"""Replay a recording, and make sure that it does what the run did."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from .. import trace
from ..host import TidemarkError
from ..machine import Disk, Journal, Machine
from ..monitor import MonitorLost
from ..qemu import Qemu
from ..result import Outcome, Result
from . import archive
from .record import qemu_version

# A healthy replay is never still for longer than a tick, unless the host does not let it run.
STALL_SECONDS = 20 * float(os.environ.get("TIMEOUT_SCALE", "1"))


def _release(version: str) -> list[str]:
    return version.split(".")[:2]


class Replay:
    """A recording, unpacked in a directory of ours."""

    def __init__(self, path: Path, directory: Path) -> None:
        self._file = archive.Reader(path)
        self._directory = directory
        self._qemu = qemu_version()
        self.description = self._file.description
        if _release(self.description.qemu) != _release(self._qemu):
            raise TidemarkError(
                f"{path} was recorded with QEMU {self.description.qemu}, and QEMU {self._qemu} "
                f"cannot replay that. Set QEMU to the path of a "
                f"{'.'.join(_release(self.description.qemu))}, or record the run again")
        self._journal = Journal("replay", directory)
        self.kernel = self._journal.kernel
        self._file.extract("kernel", self.kernel)
        self._file.extract("log", self._journal.log)
        self._file.extract("console", directory / "console")
        self.root = directory / "root.img"
        self._console = (directory / "console").read_bytes()
        self.seen = 0  # bytes of output
        self._instructions, self._looks_still, self._next_look = -1, 0, 0.0

    def machine(self, trace_to: Path | None = None) -> Machine:
        """The machine, with its disks as they began."""
        it, disks = self.description, []
        for number, (position, size) in enumerate(it.disks):
            image = self._directory / f"swap{number - 1}.img" if number else self.root
            self._file.extract_disk(position, size, image)
            disks.append(Disk(image, position, throwaway=True))
        self.seen = 0
        return Machine(disks, it.command_line, it.memory, self.kernel,
                       trace.qemu_arguments(trace_to or Path(os.devnull)), cpu=it.cpu,
                       journal=self._journal)

    def failure(self, cause: str) -> TidemarkError:
        theirs = self.description.qemu
        versions = f" ({theirs}; this is {self._qemu})" if theirs != self._qemu else ""
        return TidemarkError(f"cannot replay {self._file.path}: {cause}. It is damaged, or needs "
                             f"the very QEMU and firmware that made it{versions}")

    def check_output(self, data: bytes) -> None:
        if data != self._console[self.seen:self.seen + len(data)]:
            raise self.failure(f"its output differs from the run's after byte {self.seen}")
        self.seen += len(data)

    @contextlib.contextmanager
    def boot(self, machine: Machine, on_output: Callable[[bytes], None],
             paused: bool = False) -> Iterator[Qemu]:
        try:
            with Qemu(machine, None, on_output, paused) as qemu:
                yield qemu
        except MonitorLost as error:
            raise self.failure(str(error).rstrip(".")) from error

    def poll(self, qemu: Qemu, longest: float | None = None) -> bool:
        """As Qemu.poll(). But QEMU would wait for ever for an event that a wrong log promises."""
        if not qemu.poll(longest):
            return False
        if time.monotonic() >= self._next_look:
            before, self._instructions = self._instructions, qemu.instructions()
            still = self._instructions == before and not qemu.waits_for_debugger()
            self._looks_still = self._looks_still + 1 if still else 0
            if self._looks_still >= STALL_SECONDS:
                raise self.failure(f"it stands still at instruction {before:,}")
            self._next_look = time.monotonic() + 1
        return True

    def run(self, machine: Machine, on_output: Callable[[bytes], None]) -> Result:
        """Replay to the end. The result has the outcome of the run."""
        def deliver(data: bytes) -> None:
            self.check_output(data)
            on_output(data)

        with self.boot(machine, deliver) as qemu:
            while self.poll(qemu):
                pass
            result = qemu.wait()
        if self.seen < len(self._console):
            raise self.failure(f"it ended after {self.seen} of {len(self._console)} bytes")
        return replace(result, outcome=Outcome[self.description.outcome],
                       status=self.description.status)
