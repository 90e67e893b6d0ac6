"""The options --trace and --record of the subcommands that boot a machine."""

import argparse
import contextlib
import os
import shlex
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TypeVar

from . import attach, symbols, trace
from .host import TidemarkError
from .launch import Setup
from .machine import Machine
from .replay import archive, record
from .replay.play import Replay
from .result import Outcome, Result

_Self = TypeVar("_Self", bound="TraceFile")


def add_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--trace", type=Path, metavar="FILE",
                        help="write page events to FILE, for `tidemark explain` and `report`")
    parser.add_argument("--record", type=Path, metavar="FILE",
                        help="record the whole run in FILE, for `tidemark replay`")


def enable(setup: Setup, path: Path) -> None:
    """Make the machine that `setup` describes trace to `path`."""
    setup.options = {**setup.options, "trace": 1}
    setup.qemu_args = [*setup.qemu_args, *trace.qemu_arguments(path)]


def _check_destination(path: Path, kind: str, magic: bytes) -> None:
    """`run --trace ./program argument` is an easy slip, and must not cost the program."""
    if path.exists() and not path.is_file():
        raise TidemarkError(f"cannot record to {path}: it is not a regular file")
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise TidemarkError(f"cannot record to {path}: the directory is missing or not writable")
    if path.exists():
        with path.open("rb") as file:
            if not magic.startswith(file.read(len(magic))):
                raise TidemarkError(f"will not record over {path}, which is not a {kind}; "
                                    "remove it or choose another name")


class TraceFile:
    """Around a run that traces to `partial`: finish that, and put it at `path` if there is one.

    An older trace stays until there is a new. The run's root disk must last until the end.
    """

    def __init__(self, path: Path | None, command: Sequence[str], recording: Path | None,
                 quiet: bool = False) -> None:
        self.unmet: list[str] = []  # afterwards: why the user did not get what they asked for
        self.result: Result | None = None  # set it once the run has ended
        self.partial: Path | None = None
        self._path = path
        self._quiet = quiet
        self._lines = [f"command {shlex.join(command)}"]
        if recording is not None:
            self._lines.append(f"recording {recording.name}")
        if path is not None:
            _check_destination(path, "trace", trace.MAGIC)
            self.partial = path.with_name(f"{path.name}.{os.getpid()}.part")

    def __enter__(self: _Self) -> _Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._path is None or self.partial is None:
            return
        try:
            recorded = trace.load(self.partial)
        except TidemarkError as error:
            self.partial.unlink(missing_ok=True)
            cause = str(error).replace(str(self.partial), "the recording")
            self.unmet.append(f"no trace was written to {self._path}: {cause}")
            return
        with contextlib.suppress(OSError):  # On a full disk, keep the trace without them.
            trace.add_lines(self.partial, self._lines)
            if self.result and self.result.root:
                trace.add_lines(self.partial, symbols.lines(recorded, self.result.root))
        self.partial.replace(self._path)
        if not self._quiet:
            name = shlex.quote(str(self._path))
            print(f"tidemark: recorded {recorded.events:,} events; to see them: "
                  f"tidemark explain {name}, or tidemark report {name}", file=sys.stderr)
            for warning in recorded.warnings():
                print(f"tidemark: {warning}", file=sys.stderr)
        if self.result and self.result.outcome is Outcome.EXITED and not recorded.complete:
            self.unmet.append(f"QEMU did not write all of the trace to {self._path}; "
                              "is that disk full?")


class Recording(TraceFile):
    """Around a run of the machine that `setup` describes, under the options of add_option()."""

    def __init__(self, setup: Setup, arguments: argparse.Namespace, command: Sequence[str]) -> None:
        super().__init__(arguments.trace, command, arguments.record)
        self._arguments = arguments
        self._command = command
        if (arguments.trace or arguments.record) and setup.options.get("trace", "1") != "1":
            raise TidemarkError(f"--{'trace' if arguments.trace else 'record'} contradicts "
                                f"--set trace={setup.options['trace']}")
        if arguments.record is not None:
            _check_destination(arguments.record, "recording", archive.MAGIC)
            if arguments.qemu_arg:
                raise TidemarkError("--record cannot go with --qemu-arg: a recording is data, "
                                    "and carries no arguments for QEMU")
            if arguments.trace and arguments.trace.resolve() == arguments.record.resolve():
                raise TidemarkError("--trace and --record need a file each")
        if self.partial is not None:
            enable(setup, self.partial)

    def run(self, machine: Machine) -> Result:
        """Boot it, with our input and output as its console."""
        if self._arguments.record is None:
            self.result = attach.run_attached(machine, self._arguments)
        else:
            self.result, unmet = record.run(machine, self._arguments, self._command)
            self.unmet += unmet
        return self.result


@contextlib.contextmanager
def opened(path: Path) -> Iterator[trace.Trace]:
    """The trace in a file. That of a recording is got by replaying it."""
    if not archive.is_recording(path):
        yield trace.load(path)
        return
    with tempfile.TemporaryDirectory(prefix="tidemark-") as scratch:
        replay, traced = Replay(path, Path(scratch)), Path(scratch, "trace")
        with TraceFile(traced, replay.description.command, path, quiet=True) as file:
            file.result = replay.run(replay.machine(file.partial), lambda _: None)
        if file.unmet:
            raise TidemarkError(file.unmet[0].replace(str(traced), "a temporary file"))
        loaded = trace.load(traced)
        loaded.name, loaded.lines["recording"] = path.name, [str(path)]
        yield loaded
