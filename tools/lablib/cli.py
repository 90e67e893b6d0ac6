"""The `tools/lab` command. Whenever it can give a score, however low, its exit status is 0."""

import argparse
import json
import os
import re
import signal
import sys
import tempfile
from pathlib import Path

from tidemarklib.host import BUILD, PROJECT, TidemarkError

from . import grade, roster, stubs, submission, tree
from .graders import CHOSEN, Graders
from .versions import Chooser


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


def _jobs(text: str | None) -> int:
    if text and not re.fullmatch("[1-9][0-9]{0,2}", text):
        raise TidemarkError(f"JOBS is '{text}'; say how many to grade at once, from 1 to 999")
    return int(text) if text else len(os.sched_getaffinity(0))


def _write_tree(arguments: argparse.Namespace) -> None:
    tree.require_lab(arguments.lab)
    if not arguments.destination:
        raise TidemarkError("say where to write the tree with DEST=directory")
    if arguments.hints not in ("", "yes", "no"):
        raise TidemarkError(f"HINTS is '{arguments.hints}'; give HINTS=no or HINTS=yes")
    destination = _path(arguments.destination)
    origin = tree.write_student_tree(arguments.lab, destination, arguments.hints != "no")
    print(f"Wrote {destination}. The handout is labs/{arguments.lab}/README.md there.")
    if origin.uncommitted:
        print("It has changes that are not committed. Commit them as they are, so that a later "
              "checkout can grade it against them.")
    elif not origin.commit:
        print("This copy does not know its commit. Keep it as it is, to grade with.")
    print(_still_to_write(destination), end="")


def _stage(lab: str, handed_in: Path, directory: Path) -> str:
    """Make a tree of our tests and rules and the submission's mm/. Return what was taken."""
    tree.write_student_tree(lab, directory)
    tree.lend_objects(directory)
    work = submission.read(handed_in)
    project = tree.is_project(lab)  # which changes the VM's rules, and so its checker
    sources = {**work.sources, **work.tables} if project else work.sources
    taken = ", ".join(tree.lay_over(sources, directory, checker_too=project))
    return f"Taken from the submission: {taken or 'nothing; it has no changed sources in mm/'}\n"


def _grade_here(lab: str, handed_in: Path | None, results: Path | None) -> None:
    """Score this tree, or a submission that is known to be of this version."""
    with tempfile.TemporaryDirectory(prefix="tidemark-") as scratch:
        directory, build, notes = PROJECT, os.path.relpath(BUILD, PROJECT), ""
        if handed_in:
            directory, build = Path(scratch), "build"
            notes = _stage(lab, handed_in, directory)
        notes += _still_to_write(directory)
        print(f"{notes}Building and grading lab {lab}", flush=True)
        marks = []
        for mark in grade.marks(lab, directory, build, _timeout_scale()):
            print(mark, flush=True)
            marks.append(mark)
    if results:
        grade.write_gradescope(results, marks, notes)
    print(f"score: {sum(mark.earned for mark in marks)}/100")


def _grade_submission(chooser: Chooser, handed_in: Path, results: Path | None) -> None:
    report: dict[str, object] = {"output": "not graded: interrupted"}
    try:
        work = submission.read(handed_in)
        with Graders(chooser.lab) as graders:
            report = graders.grade(chooser.choose(work), work)
    except (TidemarkError, OSError) as error:
        report = {"output": str(error)}  # No score: neither a zero, nor an earlier run's.
        raise
    finally:
        if results:
            results.write_text(json.dumps(report, indent=2) + "\n")


def _grade(arguments: argparse.Namespace) -> None:
    assigned = (PROJECT / tree.ASSIGNED).exists()
    lab = arguments.lab or (tree.lab_names()[0] if assigned else "")
    tree.require_lab(lab)
    _timeout_scale()
    results = _path(arguments.results) if arguments.results else None
    if results and (results.is_dir() or not os.access(results.parent, os.W_OK)):
        raise TidemarkError(f"cannot write {results}; name a file in a writable directory")
    handed_in = _path(arguments.submission) if arguments.submission else None
    if arguments.against and not (handed_in or arguments.submissions):
        raise TidemarkError("AGAINST is for submissions; give SUBMISSION= or SUBMISSIONS=")
    if assigned and (handed_in or arguments.submissions):
        raise TidemarkError("this is a student's tree; grade submissions in the original")
    if arguments.submissions:
        if handed_in:
            raise TidemarkError("give SUBMISSION for one student or SUBMISSIONS for a class, "
                                "not both")
        if not results or results.suffix.lower() != ".csv":
            raise TidemarkError("a class's marks are a CSV file; say where with RESULTS=marks.csv")
        roster.grade_class(Chooser(lab, arguments.against or ""), _path(arguments.submissions),
                           results, _jobs(arguments.jobs))
    elif handed_in and CHOSEN not in os.environ:
        _grade_submission(Chooser(lab, arguments.against or ""), handed_in, results)
    else:
        _grade_here(lab, handed_in, results)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="lab", description="Write and grade Tidemark's labs.")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    command = commands.add_parser("tree", help="write a student's tree")
    command.add_argument("lab")
    command.add_argument("destination")
    command.add_argument("--hints", default="", metavar="yes|no",
                         help="whether the handout keeps its hints (default: yes)")
    command.set_defaults(run=_write_tree)
    command = commands.add_parser("grade", help="score this tree, a submission or a class")
    command.add_argument("lab", nargs="?", help="may be left out in a student's tree")
    command.add_argument("--submission", metavar="PATH",
                         help="a tree or an archive: grade its mm/ with the tests of its version")
    command.add_argument("--submissions", metavar="DIRECTORY", help="grade each one in it")
    command.add_argument("--jobs", metavar="N", help="so many at once (default: one a core)")
    command.add_argument("--against", metavar="COMMIT",
                         help="use this version instead; `here` is the checkout as it is")
    command.add_argument("--results", metavar="FILE",
                         help="write Gradescope's results.json, or for a class a CSV file")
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
