"""The --trace option of the subcommands that boot a machine."""

import argparse
import contextlib
import os
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from . import trace
from .host import TidemarkError
from .launch import Setup


def add_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--trace", type=Path, metavar="FILE",
                        help="record page events in FILE, for `tidemark report`")


def enable(setup: Setup, path: Path) -> None:
    """Make the machine that `setup` describes record to `path`."""
    setup.options = {**setup.options, "trace": 1}
    setup.qemu_args = [*setup.qemu_args, *trace.qemu_arguments(path)]


def _check_destination(path: Path) -> None:
    """`run --trace ./program argument` is an easy slip, and must not cost the program."""
    if path.exists() and not path.is_file():
        raise TidemarkError(f"cannot record to {path}: it is not a regular file")
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise TidemarkError(f"cannot record to {path}: the directory is missing or not writable")
    if path.exists():
        with path.open("rb") as file:
            if not trace.MAGIC.startswith(file.read(len(trace.MAGIC))):
                raise TidemarkError(f"will not record over {path}, which is not a trace; "
                                    "remove it or choose another name")


class Recording:
    """Around a run: record it, if there is a path. An older trace stays until there is a new."""

    def __init__(self, setup: Setup, path: Path | None, command: Sequence[str]) -> None:
        self.unmet: list[str] = []  # afterwards: why the user did not get a whole trace
        self.shut_down = False  # set it if the kernel did, and so must have finished the trace
        self._command = command
        self._path = path
        if path is not None:
            _check_destination(path)
            if setup.options.get("trace", "1") != "1":
                raise TidemarkError(f"--trace contradicts --set trace={setup.options['trace']}")
            self._partial = path.with_name(f"{path.name}.{os.getpid()}.part")
            enable(setup, self._partial)

    def __enter__(self) -> "Recording":
        return self

    def __exit__(self, *_: object) -> None:
        if self._path is None:
            return
        try:
            recorded = trace.load(self._partial)
        except TidemarkError as error:
            self._partial.unlink(missing_ok=True)
            cause = str(error).replace(str(self._partial), "the recording")
            self.unmet.append(f"no trace was written to {self._path}: {cause}")
            return
        with contextlib.suppress(OSError):  # On a full disk, keep the trace without it.
            trace.add_line(self._partial, "command", shlex.join(self._command))
        self._partial.replace(self._path)
        print(f"tidemark: recorded {recorded.events:,} events; to see them: "
              f"tidemark report {shlex.quote(str(self._path))}", file=sys.stderr)
        for warning in recorded.warnings():
            print(f"tidemark: {warning}", file=sys.stderr)
        if self.shut_down and not recorded.complete:
            self.unmet.append(f"QEMU did not write all of the trace to {self._path}; "
                              "is that disk full?")
