"""The kernels that are compared, each able to run a case on the same hardware."""

import abc
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import inputs
import linux
from cache import Cache, Key, file_hash
from cases import Case
from measure import Sample, observe
from tidemarklib import launch, trace
from tidemarklib.host import MIB, TidemarkError, run_tool
from tidemarklib.machine import ROOT_POSITION, Disk, Machine, Throttle
from tidemarklib.qemu import Qemu

MEMORY = 192 * MIB
SWAP = 512 * MIB

# A fast hard drive. QEMU models no seeks, so every request costs the same 5 ms.
HARD_DRIVE = Throttle(requests_per_second=200, bytes_per_second=100 * 1000 * 1000)

TIDEMARK = "tidemark"
RIVALS = {"linux-mglru": True, "linux-lru": False}  # whether MGLRU is on


def qemu_version() -> str:
    return run_tool("qemu-system-x86_64", "--version").splitlines()[0]


class Kernel(abc.ABC):
    gauge_readings = 1  # that it takes to know its capacity well enough

    def __init__(self, name: str, identity: Key, setup: launch.Setup, cache: Cache,
                 timeout: float) -> None:
        self.name = name
        self.key = [*identity, qemu_version(), MEMORY, SWAP, inputs.ROOT_BYTES]
        self.setup = replace(setup, memory=MEMORY, swap=[SWAP])
        self.cache = cache
        self.timeout = timeout

    @abc.abstractmethod
    def start(self, machine: Machine, command: list[str]) -> AbstractContextManager[Qemu]:
        """Start `command` on `machine`, which is set up to boot Tidemark."""

    def finish(self, qemu: Qemu) -> None:
        """The workload has verified itself, and the power is about to be cut."""

    def machine(self, case: Case, command: list[str], directory: Path) -> Machine:
        root = Disk(inputs.make_root(case, self.cache, directory), ROOT_POSITION, throwaway=True)
        setup = replace(self.setup, throttle=HARD_DRIVE if case.throttled else None)
        return launch.assemble(directory, root, command, setup)

    def run(self, case: Case, balloon_pages: int) -> Sample:
        command = [inputs.GUEST_BINARY, "measure", str(balloon_pages), *case.arguments]
        with TemporaryDirectory(prefix="tidemark-bench-") as directory:
            with self.start(self.machine(case, command, Path(directory)), command) as qemu:
                sample = observe(qemu)
                self.finish(qemu)
        if not case.checks_itself:
            if sample.facts["digest"] != inputs.host_digest(case, self.cache):
                raise TidemarkError(f"the checksum on {self.name} differs from the host's")
        return sample


class Tidemark(Kernel):
    def __init__(self, setup: launch.Setup, cache: Cache, timeout: float) -> None:
        identity: Key = [file_hash(setup.kernel), sorted(setup.options.items())]
        super().__init__(TIDEMARK, identity, setup, cache, timeout)

    def start(self, machine: Machine, command: list[str]) -> AbstractContextManager[Qemu]:
        return Qemu(machine, self.timeout)


class TracedTidemark(Tidemark):
    """Each run records a trace, over that of the last."""

    def __init__(self, setup: launch.Setup, cache: Cache, timeout: float, path: Path) -> None:
        super().__init__(replace(setup, options={**setup.options, "trace": 1},
                                 qemu_args=trace.qemu_arguments(path)), cache, timeout)

    def finish(self, qemu: Qemu) -> None:
        qemu.wait()  # The kernel writes the trace's end as it shuts down.


class Linux(Kernel):
    gauge_readings = 4  # Its capacity varies from run to run, by a hundred pages or so.

    def __init__(self, name: str, rival: linux.Linux, cache: Cache, timeout: float) -> None:
        super().__init__(name, [name, rival.release, linux.OPTIONS, linux.INIT], launch.Setup(),
                         cache, timeout)
        self.rival = rival

    def start(self, machine: Machine, command: list[str]) -> AbstractContextManager[Qemu]:
        state = self.cache.file(self.key, ".state", lambda path: linux.save_booted(
            self.rival, machine, path, self.timeout))
        return linux.resumed(self.rival, machine, state, RIVALS[self.name], command, self.timeout)
