"""Run a machine under QEMU's recorder, and pack what it takes to do the same again."""

import argparse
import contextlib
import os
import re
import shlex
import shutil
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from .. import attach, images, trace
from ..host import KERNEL, KIB, MIB, PROJECT, StrPath, TidemarkError, run_tool
from ..launch import FULL_CPU, Setup
from ..machine import COMMAND_LINE_MAX, Journal, Machine, qemu_program
from ..result import Result
from . import archive, prune, sources


def qemu_version() -> str:
    found = re.search(r"version (\d+\.\d+\.\d+)", run_tool(qemu_program(), "--version"))
    if not found:
        raise TidemarkError(f"{qemu_program()} does not say which version of QEMU it is")
    return found[1]


def _for_recording(machine: Machine, directory: Path, traced: bool) -> Machine:
    """The kernel always traces, since a replay cannot do what the run did not."""
    assert machine.kernel is not None
    if not machine.kernel.is_file():
        raise TidemarkError(f"there is no kernel at {machine.kernel}; run make first")
    if b"\0recorded\0" not in machine.kernel.read_bytes():
        raise TidemarkError(f"cannot record {machine.kernel}: it has no option `recorded`")
    journal = Journal("record", directory)
    shutil.copy2(machine.kernel, journal.kernel)
    line = f"recorded=1 {'' if traced else 'trace=1 '}{machine.command_line}"
    if len(os.fsencode(line)) > COMMAND_LINE_MAX:
        raise TidemarkError("the kernel command line is too long to record; pass a script instead")
    port = [] if traced else trace.qemu_arguments(Path(os.devnull))
    return replace(machine, command_line=line, journal=journal, kernel=journal.kernel,
                   qemu_args=[*machine.qemu_args, *port])


def _describe(machine: Machine, command: Sequence[str]) -> archive.Description:
    assert machine.kernel is not None
    return archive.Description(
        qemu_version(), list(command), machine.command_line, machine.memory, machine.cpu,
        [[disk.position, disk.path.stat().st_size] for disk in machine.disks],
        attach.is_interactive(), sources.fingerprints(machine.kernel))


def run(machine: Machine, arguments: argparse.Namespace,
        command: Sequence[str]) -> tuple[Result, list[str]]:
    """As attach.run_attached(), recording to arguments.record. Also returns why that failed, if
    it did. An older recording stays until there is a new one."""
    path: Path = arguments.record
    partial = path.with_name(f"{path.name}.{os.getpid()}.part")
    result = None
    try:
        with (tempfile.TemporaryDirectory(prefix="tidemark-") as scratch,
              partial.open("wb") as file, contextlib.closing(archive.Writer(file)) as writer):
            machine = _for_recording(machine, Path(scratch), traced=arguments.trace is not None)
            description = _describe(machine, command)
            assert machine.journal is not None
            writer.add_file("kernel", machine.journal.kernel)
            root, *others = machine.disks
            first_root = Path(scratch, "root")
            with root.path.open("rb") as image:
                images.copy_sparse(image, first_root)
            for disk in others:
                writer.add_disk(disk.position, disk.path)
            result = attach.run_attached(machine, arguments)
            if not result.log_is_whole:
                return result, [f"nothing was recorded in {path}: QEMU did not finish its log"]
            description.outcome, description.status = result.outcome.name, result.status
            # A user's own disk may be damaged, or hold more than e2image knows of.
            if root.throwaway and machine.misses:
                first_root = prune.without_unopened(first_root, machine.misses)
            writer.add_disk(root.position, first_root)
            writer.add_file("log", machine.journal.log)
            writer.describe(description, result.console)
        partial.replace(path)
    except OSError as error:
        if result is None:
            raise
        return result, [f"nothing was recorded in {path}: {error.strerror}"]
    finally:
        partial.unlink(missing_ok=True)
    print(f"tidemark: recorded the run in {path.stat().st_size / MIB:.1f} MiB; to see it again: "
          f"tidemark replay {shlex.quote(str(path))}", file=sys.stderr)
    return result, []


def record_command(argv: Sequence[StrPath], setup: Setup, file: StrPath) -> str:
    """The shell command that runs and records what launch.prepare(..., argv, setup) describes.

    Files that are given as bytes, and disks of different sizes, have no options.
    """
    def size(count: int) -> str:
        return f"{count // MIB}M" if count % MIB == 0 else f"{count // KIB}K"

    def path(name: StrPath) -> str:
        inside = isinstance(name, Path) and name.is_relative_to(Path.cwd())
        return os.path.relpath(name) if inside and "/" in os.path.relpath(name) else str(name)

    usual = Setup()
    words = [path(PROJECT / "tools" / "tidemark"), "run", "--record", str(file),
             "-m", size(setup.memory)]
    if list(setup.swap) != list(usual.swap):
        words += ["--swap-disks", str(len(setup.swap)), "--swap", size(max(setup.swap, default=0))]
    if setup.kernel != KERNEL:
        words += ["--kernel", path(setup.kernel)]
    if setup.cpu != FULL_CPU:
        words += ["--cpu", setup.cpu or "qemu64"]
    if setup.root_size is not None:
        words += ["--root-size", size(setup.root_size)]
    if setup.block_size != usual.block_size:
        words += ["--block-size", str(setup.block_size)]
    if limit := setup.throttle:
        words += ["--throttle", f"{limit.requests_per_second},{size(limit.bytes_per_second)}"]
    for name, value in setup.options.items():
        words += ["-s", f"{name}={value}"]
    for program in setup.programs:
        words += ["-w", path(program)]
    for guest, source in setup.files.items():
        if not isinstance(source, bytes):
            words += ["-i", f"{path(source)}:{guest}"]
    return shlex.join([*words, path(argv[0]), *map(str, argv[1:])])
