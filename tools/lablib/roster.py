"""Grading a class: a folder with a submission for each student."""

import collections
import contextlib
import os
import re
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path

from tidemarklib.host import TidemarkError

from . import grade, sheet, stamp, submission
from .graders import Graders
from .submission import Submission
from .versions import Choice, Chooser

_LITTER = {"__MACOSX", "Thumbs.db", "desktop.ini"}
_LOG_NAME_BYTES = 200  # a file's name may have 255


@dataclass(frozen=True)
class _Job:
    row: sheet.Row
    log: Path
    work: Submission
    choice: Choice


def _students(folder: Path, ours: list[Path]) -> dict[str, Path]:
    """Each is named after the file, less its .zip unless that would make two the same."""
    if not folder.is_dir():
        raise TidemarkError(f"{folder} is not a directory; SUBMISSIONS names one that holds a "
                            "tree or a zip file for each student")
    if (folder / stamp.PATH).exists() or any(folder.glob("mm/*.[ch]")):
        raise TidemarkError(f"{folder} is one student's tree; grade it with SUBMISSION=")
    paths = [path for path in sorted(folder.iterdir()) if not path.name.startswith(".")
             and path.name not in _LITTER and path.resolve() not in ours]
    if not paths:
        raise TidemarkError(f"{folder} holds no submissions")
    short = {path: submission.ARCHIVE.sub("", path.name) for path in paths}
    uses = collections.Counter([*short.values(), *(path.name for path in paths
                                                   if path.name != short[path])])
    return {name if uses[name] == 1 else path.name: path for path, name in short.items()}


def _log_names(students: list[str]) -> Iterator[str]:
    """Names that are safe to type, and distinct even where capitals do not count."""
    used = set()
    for student in students:
        plain = re.sub(r"^-|[^\w.-]", "_", student).encode()[:_LOG_NAME_BYTES]
        name = stem = plain.decode(errors="ignore")
        copy = 1
        while name.casefold() in used:
            copy += 1
            name = f"{stem}-{copy}"
        used.add(name.casefold())
        yield f"{name}.log"


def _give_up(row: sheet.Row, log: Path, error: Exception) -> None:
    row.note = f"not graded: {str(error).removeprefix('not graded: ')}"
    with log.open("a", errors="backslashreplace") as file:
        print(row.note, file=file)


def _plan(chooser: Chooser, path: Path, row: sheet.Row, log: Path) -> _Job | None:
    log.write_text("")
    try:
        work = submission.read(path)
        if not work.sources:
            raise TidemarkError("there is no folder mm/ with sources in it")
        choice = chooser.choose(work)
    except (TidemarkError, OSError) as error:
        _give_up(row, log, error)
        return None
    row.version = choice.label
    return _Job(row, log, work, choice)


def _grade(graders: Graders, job: _Job) -> sheet.Row:
    try:
        with job.log.open("a") as log:
            results = graders.grade(job.choice, job.work, log)
    except (TidemarkError, OSError) as error:
        _give_up(job.row, job.log, error)
        return job.row
    notes = list(job.choice.doubts)
    for test in results["tests"]:
        if test["name"] == grade.DOES_NOT_BUILD:
            notes.append("it does not build")
        else:
            job.row.checks[test["name"]] = test["score"]
    if any(test["output"].startswith("timed out") for test in results["tests"]):
        notes.append("it timed out: a hang, or a busy host")
    if "Taken from the submission: nothing" in results["output"]:
        notes.append("nothing in mm/ was changed")
    job.row.score, job.row.note = results["score"], "; ".join(notes)
    return job.row


def _report(row: sheet.Row, done: int, total: int) -> None:
    words = [] if row.score is None else [f"{row.score}/100"]
    outcome = "; ".join(filter(None, [*words, row.note]))
    print(sheet.printable(f"[{done}/{total}] {row.student}: {outcome}"), flush=True)


def _grade_all(lab: str, jobs: list[_Job], workers: int) -> Generator[sheet.Row, None, None]:
    """Yield each row as it is filled in."""
    with Graders(lab) as graders, ThreadPoolExecutor(workers) as pool:
        try:
            for version, uses in collections.Counter(job.choice.version for job in jobs).items():
                if uses > 1:
                    graders.build(version)
            for future in as_completed([pool.submit(_grade, graders, job) for job in jobs]):
                yield future.result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            graders.stop()


def grade_class(chooser: Chooser, folder: Path, results: Path, workers: int) -> None:
    """Write a row for each student to `results`, and a log for each in a folder beside it."""
    logs = results.with_name(f"{results.stem}-logs")
    students = _students(folder, [results.resolve(), logs.resolve()])
    logs.mkdir(exist_ok=True)
    print(f"Grading {len(students)} submissions of lab {chooser.lab}, {workers} at a time",
          flush=True)
    rows = [sheet.Row(student, os.path.join(logs.name, name))
            for student, name in zip(students, _log_names(list(students)))]
    jobs, done = [], 0
    sheet.write(results, rows)
    try:
        for row in rows:
            if job := _plan(chooser, students[row.student], row, results.parent / row.log):
                jobs.append(job)
            else:
                _report(row, done := done + 1, len(rows))
        with contextlib.closing(_grade_all(chooser.lab, jobs, workers)) as finished:
            for row in finished:
                _report(row, done := done + 1, len(rows))
                sheet.write(results, rows)
    finally:
        sheet.write(results, rows)

    versions = collections.Counter(row.version for row in rows if row.score is not None)
    if len(versions) > 1:
        print("Versions differ: " + ", ".join(f"{count} against {version}"
                                              for version, count in versions.most_common()))
    print(f"{versions.total()} graded, {len(rows) - versions.total()} not graded. "
          f"The marks are in {results}, and the logs in {logs}")
