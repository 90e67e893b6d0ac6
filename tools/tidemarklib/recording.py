"""The --trace option of the subcommands that boot a machine."""

import argparse
import contextlib
import os
import shlex
import sys
from collections.abc import Iterator, Sequence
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


def _finish(partial: Path, path: Path, command: Sequence[str]) -> None:
    try:
        recorded = trace.load(partial)
    except TidemarkError:
        partial.unlink(missing_ok=True)
        return
    with contextlib.suppress(OSError):  # On a full disk, keep the trace without it.
        trace.add_line(partial, "command", shlex.join(command))
    partial.replace(path)
    print(f"tidemark: recorded {recorded.events:,} events; to see them: "
          f"tidemark report {shlex.quote(str(path))}", file=sys.stderr)
    for warning in recorded.warnings():
        print(f"tidemark: {warning}", file=sys.stderr)


@contextlib.contextmanager
def record(setup: Setup, path: Path | None, command: Sequence[str]) -> Iterator[None]:
    """Around a run: record it, if there is a path. An older trace stays until there is a new."""
    if path is None:
        yield
        return
    _check_destination(path)
    partial = path.with_name(f"{path.name}.{os.getpid()}.part")
    enable(setup, partial)
    try:
        yield
    finally:
        _finish(partial, path, command)
