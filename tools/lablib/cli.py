"""The `tools/lab` command. Whenever it can give a score, however low, its exit status is 0."""

import argparse
import os
import re
import signal
import sys
import tempfile
from pathlib import Path

from tidemarklib.host import BUILD, PROJECT, TidemarkError

from . import grade, stubs, tree


def _still_to_write(directory: Path) -> str:
    found = stubs.unwritten(directory)
    return "".join(["Still to write:\n", *(f"  {place}\n" for place in found)]) if found else ""


def _path(text: str) -> Path:
    return Path(os.path.expanduser(text))  # Not every shell expands the ~ of DEST=~/dir.


def _timeout_scale() -> float:
    text = os.environ.get("TIMEOUT_SCALE") or "1"
    if not re.fullmatch(r"\d{0,4}\.?\d+", text) or not 0 < float(text) <= 1000:
        raise TidemarkError(f"TIMEOUT_SCALE is '{text}'; give a factor such as 3, up to 1000")
    return float(text)


def _write_tree(arguments: argparse.Namespace) -> None:
    tree.require_lab(arguments.lab)
    if not arguments.destination:
        raise TidemarkError("say where to write the tree with DEST=directory")
    destination = _path(arguments.destination)
    tree.write_student_tree(arguments.lab, destination)
    print(f"Wrote {destination}. The handout is labs/{arguments.lab}/README.md there.")
    print(_still_to_write(destination), end="")


def _stage(lab: str, submission: Path, directory: Path) -> str:
    """Make a tree of our tests and rules and the submission's mm/. Return what was taken."""
    if not submission.is_dir():
        raise TidemarkError(f"the submission {submission} is not a directory")
    tree.write_student_tree(lab, directory)
    tree.lend_objects(directory)
    # An upload or an archive often wraps the tree in one more directory.
    wrapped = [path.parent for path in submission.glob("*/mm") if not path.parent.is_symlink()]
    if not (submission / "mm").exists() and len(wrapped) == 1:
        submission = wrapped[0]
    taken = ", ".join(tree.lay_over(submission, directory))
    return f"Taken from the submission: {taken or 'nothing; it has no changed sources in mm/'}\n"


def _grade(arguments: argparse.Namespace) -> None:
    assigned = (PROJECT / tree.ASSIGNED).exists()
    lab = arguments.lab or (tree.lab_names()[0] if assigned else "")
    tree.require_lab(lab)
    scale = _timeout_scale()
    results = _path(arguments.results) if arguments.results else None
    if results and (results.is_dir() or not os.access(results.parent, os.W_OK)):
        raise TidemarkError(f"cannot write {results}; name a file in a writable directory")
    with tempfile.TemporaryDirectory(prefix="tidemark-") as scratch:
        directory, build, notes = PROJECT, os.path.relpath(BUILD, PROJECT), ""
        if arguments.submission:
            directory, build = Path(scratch), "build"
            notes = _stage(lab, _path(arguments.submission), directory)
        notes += _still_to_write(directory)
        print(f"{notes}Building and grading lab {lab}", flush=True)
        marks = []
        for mark in grade.marks(lab, directory, build, scale):
            print(mark, flush=True)
            marks.append(mark)
    if results:
        grade.write_gradescope(results, marks, notes)
    print(f"score: {sum(mark.earned for mark in marks)}/100")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="lab", description="Write and grade Tidemark's labs.")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    command = commands.add_parser("tree", help="write a student's tree")
    command.add_argument("lab")
    command.add_argument("destination")
    command.set_defaults(run=_write_tree)
    command = commands.add_parser("grade", help="score this tree, or a submission")
    command.add_argument("lab", nargs="?", help="may be left out in a student's tree")
    command.add_argument("--submission", metavar="DIRECTORY", help="grade its mm/ with our tests")
    command.add_argument("--results", metavar="FILE", help="write Gradescope's results.json")
    command.set_defaults(run=_grade)
    command = commands.add_parser("missing", help="list the stubs that are left")
    command.set_defaults(run=lambda _: print(_still_to_write(PROJECT), end=""))
    return parser


def main() -> int:
    # Leave by an exception, so that QEMU and make are ended and the scratch files removed.
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda caught, _: sys.exit(128 + caught))
    arguments = _parser().parse_args()
    try:
        arguments.run(arguments)
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except (TidemarkError, OSError) as error:
        print(f"lab: {error}", file=sys.stderr)
        return 2
    return 0
