"""Command-line options that describe a machine, shared by the subcommands that boot one."""

import argparse
import math
import os
import posixpath
import re
from pathlib import Path

from .host import GIB, KERNEL, MIB, TidemarkError, parse_size
from .launch import FULL_CPU, Setup, knows_option
from .machine import CPU_MODEL, SWAP_POSITIONS, Throttle

MINIMUM_MEMORY = 4 * MIB
# The most that the kernel uses. It would leave the rest of a larger machine idle.
MAXIMUM_MEMORY = 24 * GIB
MAXIMUM_SWAP = 64 * GIB
SWAP_PER_MEMORY = 64
FIRMWARE_MEMORY = 1 * MIB  # at most


def size_argument(text: str) -> int:
    try:
        return parse_size(text)
    except TidemarkError as error:
        raise argparse.ArgumentTypeError(str(error)) from error


def _seconds(text: str) -> float:
    if not re.fullmatch(r"\d+\.?\d*|\.\d+", text) or math.isinf(float(text)):
        raise argparse.ArgumentTypeError(f"'{text}' is not a number of seconds")
    return float(text)


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not name or not equals:
        raise argparse.ArgumentTypeError(f"'{text}' is not of the form NAME=VALUE")
    return name, value


def _variable(text: str) -> tuple[str, str]:
    if "=" not in text and text not in os.environ:
        raise argparse.ArgumentTypeError(f"'{text}' is not set here; write NAME=VALUE")
    name, value = _assignment(text) if "=" in text else (text, os.environ[text])
    return f"env.{name}", value


def _cpu(text: str) -> str:
    if not re.fullmatch(CPU_MODEL, text, re.ASCII):
        raise argparse.ArgumentTypeError(f"'{text}' is not a CPU; write it like max,avx2=off")
    return text


def _throttle(text: str) -> Throttle:
    requests, _, rate = text.partition(",")
    if not requests.isdecimal():
        raise argparse.ArgumentTypeError(f"'{text}' is not a limit; write it like 150 or 150,100M")
    return Throttle(int(requests), size_argument(rate) if rate else 0)


def add_machine_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the machine (a SIZE is like 512K, 32M or 2G; bare, in MiB)")
    group.add_argument("-m", "--memory", type=size_argument, default="32M", metavar="SIZE",
                       help="RAM (default: %(default)s)")
    group.add_argument("--swap", type=size_argument, default="128M", metavar="SIZE",
                       help="size of each swap disk, or 0 for no swap (default: %(default)s)")
    group.add_argument("--swap-disks", type=int, default=2, metavar="N",
                       choices=range(len(SWAP_POSITIONS) + 1),
                       help=f"0 to {len(SWAP_POSITIONS)} swap disks (default: %(default)s)")
    group.add_argument("--throttle", type=_throttle, metavar="REQUESTS[,SIZE]",
                       help="limit each disk to so many requests, and bytes, a second")
    group.add_argument("-p", "--policy", metavar="NAME", help="page replacement policy")
    group.add_argument("-s", "--set", type=_assignment, action="append", default=[],
                       metavar="NAME=VALUE", help="set a tunable or boot option; may be repeated")
    group.add_argument("-e", "--env", type=_variable, action="append", default=[],
                       metavar="NAME[=VALUE]",
                       help="set a variable, by default to its value here; may be repeated")
    group.add_argument("-t", "--timeout", type=_seconds, metavar="SECONDS",
                       help="switch the machine off after this long (default: never)")
    group.add_argument("--kernel", type=Path, default=KERNEL, metavar="FILE",
                       help="boot this kernel")
    group.add_argument("--cpu", type=_cpu, default=FULL_CPU, metavar="MODEL",
                       help="a CPU of QEMU's, such as qemu64 (default: all that it emulates)")
    group.add_argument("--qemu-arg", action="append", default=[], metavar="WORD",
                       help="pass a word to QEMU, as in --qemu-arg=-d --qemu-arg=int")
    group.add_argument("-v", "--verbose", action="store_true",
                       help="show the QEMU command and the kernel's boot messages")


def add_content_options(group: argparse._ArgumentGroup) -> None:
    group.add_argument("-w", "--with", action="append", default=[], metavar="PROGRAM",
                       dest="programs", help="bring another program, with all that it needs")
    group.add_argument("-i", "--copy-in", action="append", default=[], metavar="HOST[:GUEST]",
                       help="copy a file or directory in, by default to the same path")


def _check_sizes(memory: int, swap: int) -> None:
    if memory < MINIMUM_MEMORY:
        raise TidemarkError(f"{memory // 1024} KiB of memory cannot hold the kernel; "
                            "give it 8M or more")
    if memory > MAXIMUM_MEMORY:
        raise TidemarkError(f"the kernel uses at most {MAXIMUM_MEMORY // GIB}G of memory, "
                            f"not {memory // MIB}M")
    # Below 8M, the default disks are not held against the user.
    most = min((max(memory, 8 * MIB) - FIRMWARE_MEMORY) * SWAP_PER_MEMORY, MAXIMUM_SWAP)
    if swap > most:
        raise TidemarkError(f"with {memory // MIB}M of memory the kernel uses at most "
                            f"{most // MIB}M of swap, and these disks add up to {swap // MIB}M")


def _boot_options(arguments: argparse.Namespace) -> dict[str, str]:
    options = {"quiet": "0" if arguments.verbose else "1", **dict(arguments.env),
               **dict(arguments.set)}
    if knows_option(arguments.kernel, "report_misses"):
        options.setdefault("report_misses", "1")
    if "init" in options:
        raise TidemarkError("--set cannot choose init; name the program: tidemark run PROGRAM")
    if arguments.policy is not None:
        if options.setdefault("policy", arguments.policy) != arguments.policy:
            raise TidemarkError(f"--policy {arguments.policy} contradicts "
                                f"--set policy={options['policy']}")
    if options.get("trace") == "1" and not (vars(arguments).get("trace") or arguments.qemu_arg):
        raise TidemarkError("--set trace=1 has nowhere to record; use tidemark run --trace FILE")
    return options


def inputs(specifications: list[str], start: str = "/") -> dict[str, Path]:
    """The host files of --copy-in, by guest path. The guest starts in the directory `start`."""
    files: dict[str, Path] = {}
    for text in specifications:
        host, _, guest = (text, "", "") if os.path.exists(text) else text.partition(":")
        if not os.path.isfile(host) and not os.path.isdir(host):
            raise TidemarkError(f"cannot copy {host} in: there is no such file or directory")
        if guest.endswith("/") and os.path.isfile(host):
            guest += os.path.basename(host)
        guest = posixpath.normpath(posixpath.join(start, guest or host))
        if guest.split("/")[1] in ("dev", "proc"):
            raise TidemarkError(f"cannot copy {host} to {guest}, where the kernel's own files "
                                f"would hide it; name another place, as in -i {host}:/tmp/")
        if not files.setdefault(guest, Path(host)).samefile(host):
            raise TidemarkError(f"cannot copy both {files[guest]} and {host} to {guest}")
    return files


def machine_setup(arguments: argparse.Namespace) -> Setup:
    """The Setup that the options of add_machine_options() describe."""
    _check_sizes(arguments.memory, arguments.swap * arguments.swap_disks)
    options = _boot_options(arguments)
    return Setup(memory=arguments.memory, options=options, throttle=arguments.throttle,
                 swap=[arguments.swap] * arguments.swap_disks if arguments.swap else [],
                 kernel=arguments.kernel, qemu_args=arguments.qemu_arg, cpu=arguments.cpu)
