"""Turn traces into one self-contained HTML page.

Record a trace with `tidemark run --trace FILE`. Several are shown side by side:

  tidemark run --policy clock --trace clock.trace sweep --size 40M --passes 8
  tidemark run --policy tide --trace tide.trace sweep --size 40M --passes 8
  tidemark report clock.trace tide.trace
"""

import argparse
import contextlib
import sys
from pathlib import Path

from .. import recording, report, trace
from ..host import TidemarkError
from ..replay import archive


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE",
                        help="a trace or a recording")
    parser.add_argument("-o", "--output", type=Path, default="report.html", metavar="PAGE",
                        help="where to write the page (default: %(default)s)")
    parser.add_argument("--title", help="the page's heading (default: the command that was run)")


def _check_output(output: Path) -> None:
    if archive.is_recording(output):
        raise TidemarkError(f"will not write the page over {output}, which is a recording")
    if output.is_file():
        with output.open("rb") as file:
            if file.read(len(trace.MAGIC)) == trace.MAGIC:
                raise TidemarkError(f"will not write the page over {output}, which is a trace")
    elif output.is_dir() or not output.parent.is_dir():
        raise TidemarkError(f"cannot write {output}: it is a directory, or lies in a missing one")


def main(arguments: argparse.Namespace) -> int:
    _check_output(arguments.output)
    with contextlib.ExitStack() as stack:
        traces = [stack.enter_context(recording.opened(path)) for path in arguments.files]
        for path, each in zip(arguments.files, traces):
            for warning in report.warnings(each):
                print(f"tidemark: {path}: {warning}", file=sys.stderr)
        page = report.render(traces, arguments.title)
    arguments.output.write_bytes(page)
    print(f"Wrote {arguments.output} ({len(page) / 1e6:.1f} MB); open it in a browser.",
          file=sys.stderr)
    return 0
