"""Run one case on one kernel, and count from outside what its measured part cost."""

import contextlib
import dataclasses
import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import cases
import linux
from cases import Case
from tidemarklib import launch
from tidemarklib.host import BUILD, MIB, TidemarkError
from tidemarklib.images import RootTree
from tidemarklib.machine import ROOT_POSITION, Disk, Throttle
from tidemarklib.qemu import Qemu
from tidemarklib.result import Snapshot

WORKLOAD = BUILD / "bench" / "workload"
PAGESIM = BUILD / "pagesim"

MEMORY = 192 * MIB
SWAP = 512 * MIB
HARD_DRIVE = Throttle(cases.HARD_DRIVE_IOPS, cases.HARD_DRIVE_BYTES_PER_SECOND)

SETTLE_SECONDS = 0.05  # ten requests' time on the throttled disk
SETTLE_ATTEMPTS = 40
FIRST_FILE_PAGE = 1 << 24  # as in workload/pages.c


@dataclass
class Sample:
    pages_read: int
    pages_written: int
    requests: int
    seconds: float
    seconds_stalled: float  # for which QEMU was ready to run and the host had no CPU for it
    facts: dict[str, int] = field(default_factory=dict)  # lines "bench: NAME VALUE"
    counters: dict[str, int] = field(default_factory=dict)  # changes in /proc/vmstat

    @property
    def pages(self) -> int:
        return self.pages_read + self.pages_written


class Bench:
    """A case's root disk. It is made once, and every run gets a fresh copy."""

    def __init__(self, case: Case, directory: Path) -> None:
        self.case = case
        self.directory = directory
        self.tree = RootTree(directory / "tree")
        self.tree.add_program(WORKLOAD)
        if case.is_job:
            self.tree.add_program(case.arguments[1], case.arguments[1])
        cases.write_inputs(case, WORKLOAD, self.tree.directory)
        self.image = self.tree.make_image(directory / "pristine.img")
        self.digest = None
        if case.is_job:
            self.digest = parse_facts(self.run_on_host("run"))["digest"]

    def run_on_host(self, mode: str) -> str:
        return subprocess.run([WORKLOAD, mode, *self.case.arguments], cwd=self.tree.directory,
                              check=True, stdout=subprocess.PIPE, text=True).stdout

    def minimum_reads(self) -> int:
        """Belady's bound. An anonymous page's first miss is a zero fill, and reads nothing."""
        references = self.run_on_host("references")
        anonymous = {page for page in references.split() if int(page) < FIRST_FILE_PAGE}
        frames = cases.MEMORY_MIB * cases.PAGES_PER_MIB
        trace = self.directory / "references"
        trace.write_text(references)
        table = subprocess.run([PAGESIM, "--tsv", "--policy", "opt", "--frames", str(frames),
                                trace], check=True, stdout=subprocess.PIPE, text=True).stdout
        header, row = (line.split() for line in table.splitlines())
        return int(row[header.index("misses")]) - len(anonymous)

    def run(self, setup: launch.Setup, timeout: float, rival: linux.Linux | None = None,
            mglru: bool = True) -> Sample:
        """Boot `rival`, or else Tidemark as `setup` says. The hardware is the same for both."""
        root = self.directory / "root.img"
        subprocess.run(["cp", "--sparse=always", self.image, root], check=True)
        command = ["/bin/workload", "measure", *self.case.arguments]
        setup = dataclasses.replace(setup, memory=MEMORY, swap=[SWAP],
                                    throttle=HARD_DRIVE if self.case.throttled else None)
        machine = launch.assemble(self.directory, Disk(root, ROOT_POSITION, throwaway=True),
                                  command, setup)
        if rival:
            machine.kernel = rival.kernel
            machine.command_line = linux.command_line(mglru, command)
            machine.qemu_args += ["-initrd", str(rival.initramfs)]
        with Qemu(machine, timeout) as qemu:
            sample = observe(qemu)
        if sample.facts.get("digest") != self.digest:
            raise TidemarkError("the job's output differs from the host's")
        return sample


@contextlib.contextmanager
def prepared(case: Case) -> Iterator[Bench]:
    directory = Path(tempfile.mkdtemp(prefix="tidemark-bench-"))
    try:
        yield Bench(case, directory)
    finally:
        shutil.rmtree(directory)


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


def seconds_stalled(qemu: Qemu) -> float:
    """How long the emulated CPU has waited for a real one. Zero if the host does not say."""
    thread = qemu.qmp("query-cpus-fast")[0]["thread-id"]
    try:
        return int(Path(f"/proc/{thread}/schedstat").read_text().split()[1]) / 1e9
    except OSError:
        return 0.0


def observe(qemu: Qemu) -> Sample:
    """The host's half of the handshake in workload/main.c."""
    qemu.expect(r"bench: ready\r?\n")
    before, stalled = settled_snapshot(qemu), seconds_stalled(qemu)
    start = time.monotonic()
    qemu.type(b"\n")
    qemu.expect(r"bench: done\r?\n")
    seconds = time.monotonic() - start
    stalled = seconds_stalled(qemu) - stalled
    disks = (settled_snapshot(qemu) - before).total()
    qemu.type(b"\n")
    qemu.expect(r"bench: verified")
    text = qemu.console.decode(errors="replace")
    first, last = parse_facts(text, "before "), parse_facts(text, "after ")
    counters = {name: last.get(name, 0) - first.get(name, 0) for name in {**last, **first}}
    return Sample(round(disks.pages_read), round(disks.pages_written),
                  disks.read_requests + disks.write_requests, seconds, stalled, parse_facts(text),
                  {name: change for name, change in counters.items() if change})
