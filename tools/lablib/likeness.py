"""How like each version of the project a submission is, by the lines that they share."""

import functools
import re
from dataclasses import dataclass
from pathlib import Path

from tidemarklib.host import PROJECT

from . import history
from .submission import Submission

HERE = "here"  # in place of a commit: the checkout as it is now

_MOST_LOST = 0.1  # of the lines outside a lab's code; a student has little cause to change more


@dataclass(frozen=True)
class Original:
    """One version of one file."""

    known: frozenset[str]     # every line that it has, with the solution or with the stubs
    kept: frozenset[str]      # the lines that the lab does not ask a student to touch
    solution: frozenset[str]  # the others, if this is one of the lab's files


def lines_of(text: str) -> frozenset[str]:
    return frozenset(line for line in map(str.strip, text.splitlines())
                     if line and not line.startswith("/* lab "))


@functools.cache
def _texts(versions: tuple[str, ...], name: str) -> list[str | None]:
    commits = [version for version in versions if version != HERE]
    blob_at = dict(zip(commits, history.blobs(commits, name)))
    distinct = sorted(set(blob_at.values()) - {""})
    data = dict(zip(distinct, history.contents(distinct)))
    if (PROJECT / name).is_file():
        blob_at[HERE], data[HERE] = HERE, (PROJECT / name).read_bytes()
    texts = {blob: content.decode(errors="replace") for blob, content in data.items()}
    return [texts.get(blob_at.get(version, "")) for version in versions]


@functools.cache
def _original(lab: str, name: str, text: str, stubs: str) -> Original:
    outside = re.sub(rf"(?ms)^/\* lab {lab}: begin \*/$.*?^/\* lab {lab}: end \*/$", "", text)
    kept = lines_of("" if f"\n== {name}\n" in stubs else outside)
    solution = lines_of(text) - kept
    return Original(lines_of(text) | lines_of(stubs if solution else ""), kept, solution)


def originals(lab: str, versions: tuple[str, ...], name: str) -> list[Original | None]:
    """A file as each version has it, if it does."""
    return [None if text is None else _original(lab, name, text, stubs or "") for text, stubs
            in zip(_texts(versions, name), _texts(versions, f"labs/{lab}/stubs.txt"))]


def scores(lab: str, versions: tuple[str, ...], submission: Submission) -> dict[str, int]:
    """Lines shared less lines lost. A file that was left out or rewritten counts against none."""
    totals = dict.fromkeys(versions, 0)
    for name in submission.files:
        if Path(name).suffix in (".c", ".h", ".def", ".py"):
            lines = lines_of(submission.text(name))
            for version, original in zip(versions, originals(lab, versions, name)):
                if original:
                    totals[version] += 1 + max(
                        len(lines & original.known) - len(original.kept - lines), 0)
    return totals


def fits(lab: str, version: str, submission: Submission) -> bool:
    """Whether it could well have come from this version, when there is no other to compare."""
    theirs = ([str(path.relative_to(PROJECT)) for path in PROJECT.glob("mm/**/*")]
              if version == HERE else history.listing(version))
    file_names = {Path(name).name for name in theirs if name.startswith("mm/")}
    kept = lost = 0
    for name in submission.sources:
        original, = originals(lab, (version,), name)
        if original:
            kept += len(original.known)
            lost += len(original.kept - lines_of(submission.text(name)))
        elif Path(name).name in file_names:
            return False  # That version has the file in another folder.
    return kept > 0 and lost <= _MOST_LOST * kept
