"""What QEMU is asked to emulate, and the command line that asks for it."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from .host import KERNEL, KIB, MIB, TidemarkError, find_tool

# IDE positions in the order we fill them. The first two swap disks get a channel each.
ROOT_POSITION = 0
SWAP_POSITIONS = (2, 1, 3)

COMMAND_LINE_MAX = 4095  # bytes that the kernel keeps


@dataclass(frozen=True)
class Throttle:
    """Limits on one disk. Zero means none."""

    requests_per_second: int = 0
    bytes_per_second: int = 0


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
        path = _escape(self.path.absolute())
        options = [f"id={self.name}", "format=raw", "if=ide", f"index={self.position}",
                   "rerror=report", "werror=report"]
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

    def disk(self, name: str) -> Disk:
        return {disk.name: disk for disk in self.disks}[name]

    def qemu_command(self) -> list[str]:
        """The command that boots this machine with its console on standard input and output."""
        command = [find_tool(os.environ.get("QEMU", "qemu-system-x86_64")),
                   "-m", f"{self.memory // KIB}K", "-nodefaults", "-display", "none",
                   "-no-reboot", "-serial", "stdio"]
        if self.cpu:
            command += ["-cpu", self.cpu]
        if self.misses:
            command += ["-chardev", f"file,id=misses,path={_escape(self.misses)}",
                        "-device", "isa-debugcon,chardev=misses"]
        for disk in self.disks:
            command += ["-drive", disk.qemu_option()]
        if self.kernel is not None:
            if not self.kernel.is_file():
                raise TidemarkError(f"there is no kernel at {self.kernel}; run make first")
            command += ["-kernel", str(self.kernel), "-append", self.command_line]
        return command + self.qemu_args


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
