"""Run a recording again, instruction for instruction.

Make one with `tidemark run --record FILE PROGRAM`. The replay prints the same bytes and returns the
same status, whatever has been rebuilt since: the file holds the kernel and the disks. It reads no
input. `tidemark debug --replay FILE` opens gdb on it.
"""

import argparse
import tempfile
from pathlib import Path

from .. import attach, recording
from ..console import OutputCleaner
from ..replay.play import Replay


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a recording")
    parser.add_argument("--trace", type=Path, metavar="TRACE",
                        help="write the run's page events to TRACE")
    parser.add_argument("-v", "--verbose", action="store_true", help="show the QEMU command")


def main(arguments: argparse.Namespace) -> int:
    cleaner = OutputCleaner()
    with tempfile.TemporaryDirectory(prefix="tidemark-") as scratch:
        replay = Replay(arguments.file, Path(scratch))
        raw = replay.description.terminal
        with recording.TraceFile(arguments.trace, replay.description.command,
                                 arguments.file) as trace:
            machine = replay.machine(trace.partial)
            attach.show_command(machine, arguments)
            trace.result = result = replay.run(
                machine, lambda data: attach.write(data if raw else cleaner.feed(data)))
            attach.write(cleaner.finish())
    return attach.exit_status(result, trace.unmet)
