"""What QEMU is asked to emulate, and the command line that asks for it."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from .host import KERNEL, KIB, MIB, TidemarkError, find_tool

# IDE positions in the order we fill them. The first two swap disks get a channel each.
ROOT_POSITION = 0
SWAP_POSITIONS = (2, 1, 3)

IMAGE_PREFIX = "image-"  # of the drive that lies behind a journalled disk

COMMAND_LINE_MAX = 4095  # bytes that the kernel keeps
CPU_MODEL = r"(\w[\w.-]*(,[+-]?\w[\w.-]*(=(on|off|\d+))?)*)?"  # with its features


@dataclass(frozen=True)
class Throttle:
    """Limits on one disk. Zero means none."""

    requests_per_second: int = 0
    bytes_per_second: int = 0


@dataclass(frozen=True)
class Journal:
    """QEMU's log of all that a run takes from outside: time, input, and when disks answer."""

    mode: Literal["record", "replay"]
    directory: Path  # QEMU runs there

    @property
    def log(self) -> Path:
        return self.directory / "log"

    @property
    def kernel(self) -> Path:
        """QEMU tells the kernel the name of its file, which must therefore always be the same."""
        return self.directory / "tidemark.elf"

    def qemu_arguments(self) -> list[str]:
        # An instruction takes 2 ns of the guest's time, which is about what it takes to emulate.
        return ["-icount", f"shift=1,rr={self.mode},rrfile={self.log.name}"]


@dataclass
class Disk:
    path: Path
    position: int  # 0 and 1 are the first channel's master and slave, 2 and 3 the second's
    name: str = ""  # its key in a Result's statistics; by default the file's stem
    throttle: Throttle | None = None
    blkdebug: Path | None = None  # a file of blkdebug rules, to inject ATA errors
    throwaway: bool = False  # the host may ignore flushes

    def __post_init__(self) -> None:
        self.name = self.name or self.path.stem

    def qemu_option(self) -> str:
        return (f"id={self.name},if=ide,index={self.position},rerror=report,werror=report,"
                + self._image_option())

    def journalled_arguments(self) -> list[str]:
        """The same disk, with its answers passing through the journal."""
        channel, unit = divmod(self.position, 2)
        image = IMAGE_PREFIX + self.name
        return ["-drive", f"id={image},if=none,{self._image_option()}",
                "-drive", f"id={self.name},if=none,driver=blkreplay,image={image}",
                "-device", f"ide-hd,drive={self.name},bus=ide.{channel},unit={unit},"
                           "rerror=report,werror=report"]

    def _image_option(self) -> str:
        path = _escape(self.path.absolute())
        options = ["format=raw"]
        if self.blkdebug:
            options += ["file.driver=blkdebug", f"file.config={_escape(self.blkdebug)}",
                        f"file.image.filename={path}"]
        else:
            options.append(f"file.filename={path}")
        if self.throwaway:
            options.append("cache=unsafe")
        if self.throttle:
            options += [f"throttling.iops-total={self.throttle.requests_per_second}",
                        f"throttling.bps-total={self.throttle.bytes_per_second}"]
        return ",".join(options)


@dataclass
class Machine:
    """One computer. With `kernel=None` it boots from whatever `qemu_args` attach."""

    disks: list[Disk]
    command_line: str = ""
    memory: int = 32 * MIB
    kernel: Path | None = KERNEL
    qemu_args: list[str] = field(default_factory=list)
    cpu: str = ""  # a model for -cpu; by default QEMU's own
    misses: Path | None = None  # where a kernel with report_misses=1 reports
    journal: Journal | None = None

    def disk(self, name: str) -> Disk:
        return {disk.name: disk for disk in self.disks}[name]

    def qemu_command(self) -> list[str]:
        """The command that boots this machine with its console on standard input and output."""
        command = [qemu_program(), "-m", f"{self.memory // KIB}K", "-nodefaults",
                   "-display", "none", "-no-reboot", "-serial", "stdio"]
        if self.cpu:
            command += ["-cpu", self.cpu]
        if self.misses:
            command += ["-chardev", f"file,id=misses,path={_escape(self.misses.absolute())}",
                        "-device", "isa-debugcon,chardev=misses"]
        for disk in self.disks:
            command += (disk.journalled_arguments() if self.journal
                        else ["-drive", disk.qemu_option()])
        if self.journal:
            command += self.journal.qemu_arguments()
        if self.kernel is not None:
            if not self.kernel.is_file():
                raise TidemarkError(f"there is no kernel at {self.kernel}; run make first")
            name = self.kernel.name if self.journal else str(self.kernel)
            command += ["-kernel", name, "-append", self.command_line]
        return command + self.qemu_args


def qemu_program() -> str:
    return os.path.abspath(find_tool(os.environ.get("QEMU", "qemu-system-x86_64")))


def _escape(path: Path) -> str:
    return str(path).replace(",", ",,")


def _quote(word: str) -> str:
    if re.fullmatch(r'[^\s"\'\\]+', word):
        return word
    return '"' + re.sub(r'(["\\])', r"\\\1", word) + '"'


def command_line(init: str, arguments: Sequence[str] = (),
                 options: Mapping[str, object] | None = None) -> str:
    """The kernel command line that runs `init` with these boot options and tunables."""
    words = [f"{name}={value}" for name, value in (options or {}).items()] + [f"init={init}"]
    if arguments:
        words += ["--", *arguments]
    line = " ".join(_quote(word) for word in words)
    if len(os.fsencode(line)) > COMMAND_LINE_MAX:
        raise TidemarkError(f"the kernel command line would be {len(os.fsencode(line))} bytes, "
                            f"and the limit is {COMMAND_LINE_MAX}; pass a script or a file instead")
    return line
