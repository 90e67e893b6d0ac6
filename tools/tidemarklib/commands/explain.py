"""Say in words where a run's paging went, or why one page moved.

With only a TRACE, which may also be a recording, it tells which regions paged and why, how much was
refaults and wasted guesses, and what more memory would have saved. With an ADDRESS it tells the
life of that page, with the reason for each move and the number of each event:

  tidemark run --trace sweep.trace sweep --size 40M
  tidemark explain sweep.trace
  tidemark explain sweep.trace main
"""

import argparse
import shlex
import sys
from pathlib import Path

from .. import recording
from ..explain import diagnosis, life
from ..explain.history import History
from ..explain.layout import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="TRACE", help="a trace, or a recording")
    parser.add_argument("address", nargs="?", metavar="ADDRESS",
                        help="a number or a symbol of the program, perhaps with +OFFSET")
    parser.add_argument("pid", nargs="?", type=int, metavar="PID",
                        help="whose address (default: the first process to use it)")


def main(arguments: argparse.Namespace) -> int:
    with recording.opened(arguments.file) as trace:
        for warning in trace.warnings():
            print(f"tidemark: {arguments.file}: {warning}", file=sys.stderr)
        if arguments.address is None:
            command = f"tidemark explain {shlex.quote(str(arguments.file))}"
            lines = list(diagnosis.diagnose(History(trace), command))
        else:
            lines, decision = life.tell(trace, arguments.address, arguments.pid)
            if decision and (debug := trace.debug_command()):
                lines += ["", f"To see an event in gdb: {debug} {decision}"]
    print("\n".join(map(printable, lines)))
    return 0
