"""Run a host program on a throwaway Tidemark machine.

The program gets a new root disk with its libraries, its packages, and the code and other programs
that the command names. Data needs --copy-in. It starts in the directory /.
Its input and output are ours, and so is its exit status. Other statuses:

  121  kernel panic        123  boot refused      125  a request could not be met
  122  triple fault        124  time-out          127  QEMU or another tool is missing
"""

import argparse
import os
import posixpath
import sys
import tempfile
from pathlib import Path

from .. import attach, images, launch, options, recording
from ..furnish import misses
from ..host import TidemarkError
from ..result import Outcome, Result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [options] PROGRAM [ARG...]"
    options.add_machine_options(parser)
    recording.add_option(parser)
    group = parser.add_argument_group("the root disk (the first three may be repeated)")
    options.add_content_options(group)
    group.add_argument("-o", "--copy-out", action="append", default=[], metavar="GUEST[:HOST]",
                       help="copy one out afterwards, by default to the current directory")
    group.add_argument("--root-size", type=options.size_argument, metavar="SIZE",
                       help="size of the disk (default: its files and 512M more)")
    group.add_argument("--block-size", type=int, choices=(1024, 2048, 4096), default=4096,
                       help="ext2 block size (default: %(default)s)")
    parser.add_argument("command", nargs=argparse.REMAINDER, metavar="PROGRAM [ARG...]",
                        help="a path, one of Tidemark's own programs, or a name on PATH")


def command_of(arguments: argparse.Namespace) -> list[str]:
    command: list[str] = arguments.command
    command = command[1:] if command[:1] == ["--"] else command
    if not command:
        raise TidemarkError("name a program to run, as in: tidemark run sweep --size 96M")
    return command


def _outputs(specifications: list[str]) -> list[tuple[str, Path]]:
    """Guest and host paths, checked now so that a long run's results are not lost to a typo."""
    pairs = []
    sources: dict[Path, str] = {}
    for text in specifications:
        guest, _, host = text.partition(":")
        guest = posixpath.normpath(posixpath.join("/", guest))
        destination = Path(host or posixpath.basename(guest))
        if not os.access(host if host.endswith("/") else destination.parent, os.W_OK):
            raise TidemarkError(f"cannot copy {guest} out to {host or destination}: "
                                "the directory is missing or not writable")
        place = destination / posixpath.basename(guest) if destination.is_dir() else destination
        if sources.setdefault(place.resolve(), guest) != guest:
            raise TidemarkError(f"cannot copy both {sources[place.resolve()]} and {guest} "
                                f"out to {place}")
        pairs.append((guest, destination))
    return pairs


def setup_of(arguments: argparse.Namespace) -> launch.Setup:
    setup = options.machine_setup(arguments)
    setup.files = files = options.inputs(arguments.copy_in)
    # A program that is copied in as a file still needs its libraries.
    copied = [files[word] for word in arguments.command[:1] if word in files]
    setup.programs = [*arguments.programs, *copied]
    setup.furnished = True
    setup.root_size = arguments.root_size
    setup.block_size = arguments.block_size
    setup.terminal = attach.is_interactive()
    return setup


def _copy_out(result: Result, outputs: list[tuple[str, Path]]) -> list[str]:
    """Copy all that can be copied, and return what is wrong with the rest."""
    assert result.root is not None
    failures = []
    if outputs and result.outcome is not Outcome.EXITED:
        failures.append("the disk was not shut down; copies may be incomplete")
    for guest, destination in outputs:
        try:
            images.copy_out(result.root, guest, destination)
        except (TidemarkError, OSError) as error:
            failures.append(str(error))
    return failures


def main(arguments: argparse.Namespace) -> int:
    command = command_of(arguments)
    outputs = _outputs(arguments.copy_out)
    setup = setup_of(arguments)
    with (tempfile.TemporaryDirectory(prefix="tidemark-") as directory,
          recording.Recording(setup, arguments, command) as trace):
        machine = launch.prepare(Path(directory), command, setup)
        result = trace.run(machine)
        unmet = _copy_out(result, outputs)
        advice = misses.advice(machine, result, command, setup)
    status = attach.exit_status(result, unmet + trace.unmet)
    print(advice, end="", file=sys.stderr)
    return status
