"""Turn traces into one self-contained HTML page.

Record a trace with `tidemark run --trace FILE`. Several are shown side by side:

  tidemark run --policy clock --trace clock.trace sweep --size 40M --passes 8
  tidemark run --policy tide --trace tide.trace sweep --size 40M --passes 8
  tidemark report clock.trace tide.trace
"""

import argparse
import sys
from pathlib import Path

from .. import report, trace
from ..host import TidemarkError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="a recorded trace")
    parser.add_argument("-o", "--output", type=Path, default="report.html", metavar="PAGE",
                        help="where to write the page (default: %(default)s)")
    parser.add_argument("--title", help="the page's heading (default: the command that was run)")


def _check_output(output: Path) -> None:
    if output.is_file():
        with output.open("rb") as file:
            if file.read(len(trace.MAGIC)) == trace.MAGIC:
                raise TidemarkError(f"will not write the page over {output}, which is a trace")
    elif output.is_dir() or not output.parent.is_dir():
        raise TidemarkError(f"cannot write {output}: it is a directory, or lies in a missing one")


def main(arguments: argparse.Namespace) -> int:
    _check_output(arguments.output)
    traces = [trace.load(path) for path in arguments.files]
    for each in traces:
        for warning in report.warnings(each):
            print(f"tidemark: {each.path}: {warning}", file=sys.stderr)
    page = report.render(traces, arguments.title)
    arguments.output.write_bytes(page)
    print(f"Wrote {arguments.output} ({len(page) / 1e6:.1f} MB); open it in a browser.",
          file=sys.stderr)
    return 0
