"""A student's tree, and a submission laid over one."""

import fnmatch
import re
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePath

from tidemarklib.host import BUILD, PROJECT, TidemarkError

from . import stamp, stubs

ASSIGNED = "labs/assigned"  # in a student's tree, holds the name of its lab
_GIVEN = "labs/given"       # and the names of the functions in mm/ that are not the student's

# Named one by one, so that whatever else lies in a checkout, such as another tree, stays there.
_PARTS = (".ci .clang-format .clang-tidy .gitattributes .gitignore LICENSE Makefile README.md boot "
          "docs drivers kernel labs lib linker.ld mm setup.cfg tests tools user").split()
_LITTER = "*/__pycache__/* */.* *~ *# *.orig *.rej *.bak *.o".split()
_QUOTE_SOLUTIONS = ["tests/test_seeded_bugs.py", "tests/test_labs.py", "tests/test_handouts.py",
                    "tests/answers/*"]
_HAND_OUT_TREES = ["tests/test_lab_*.py", "tests/course.py"]
_NEED_EVERY_FILE = ["tests/test_manual.py"]
_CHECKER = "mm/check*.[ch]"  # part of the tests, though it lives in mm/
_HINTS = re.compile(r"^## Hints\n.*?(?=^## |\Z)", re.MULTILINE | re.DOTALL)


def lab_names() -> list[str]:
    return sorted(path.parent.name for path in PROJECT.glob("labs/*/README.md"))


def require_lab(lab: str) -> None:
    if lab not in lab_names():
        problem = f"this tree has no lab '{lab}'" if lab else "say which lab with LAB=name"
        raise TidemarkError(f"{problem}; choose from: {', '.join(lab_names())}")


def _handed_out(lab: str) -> Iterator[str]:
    others = [f"labs/{name}/*" for name in lab_names() if name != lab]
    withheld = [*_LITTER, *_QUOTE_SOLUTIONS, *_HAND_OUT_TREES, *_NEED_EVERY_FILE, *others]
    for part in _PARTS:
        for path in [PROJECT / part, *sorted((PROJECT / part).rglob("*"))]:
            name = str(path.relative_to(PROJECT))
            if path.is_file() and not any(fnmatch.fnmatch(name, rule) for rule in withheld):
                yield name


def is_project(lab: str) -> bool:
    """A project takes nothing out of the kernel, which has no solution to it."""
    return not (PROJECT / "labs" / lab / "stubs.txt").exists()


def given_functions(lab: str) -> frozenset[str]:
    if (PROJECT / _GIVEN).exists():
        return frozenset((PROJECT / _GIVEN).read_text().split())
    return frozenset(name for path in PROJECT.glob("mm/**/*.[ch]")
                     for name in stubs.functions_outside(path.read_text(errors="replace"), lab))


def _student_sources(lab: str) -> dict[str, str]:
    """The files that differ from ours: those with this lab's code, and those with markers."""
    unused = {} if is_project(lab) else stubs.read_stubs(PROJECT / "labs" / lab / "stubs.txt")
    changed = {}
    for name in fnmatch.filter(_handed_out(lab), "mm/*.[ch]"):
        source = (PROJECT / name).read_text()
        if (student := stubs.take_out(name, source, lab, unused)) != source:
            changed[name] = student
    if unused:
        raise TidemarkError(f"labs/{lab}/stubs.txt names {', '.join(unused)}, but nothing of that "
                            f"name is between the lab's markers in mm/")
    return changed


def write_student_tree(lab: str, destination: Path, hints: bool = True) -> stamp.Stamp:
    if (PROJECT / ASSIGNED).exists():
        raise TidemarkError("this is a student's tree already; run `make lab` in the original")
    if destination.exists() and (not destination.is_dir() or any(destination.iterdir())):
        raise TidemarkError(f"{destination} is in the way; name a new or empty directory")
    if any(destination.resolve().is_relative_to(PROJECT / part) for part in _PARTS):
        raise TidemarkError(f"{destination} is among the sources; name a directory outside them")
    changed = _student_sources(lab)
    if not hints:
        handout = f"labs/{lab}/README.md"
        changed[handout] = _HINTS.sub("", (PROJECT / handout).read_text(encoding="utf-8"))
    for name in _handed_out(lab):
        (destination / name).parent.mkdir(parents=True, exist_ok=True)
        if name in changed:
            (destination / name).write_text(changed[name], encoding="utf-8")
        else:
            shutil.copy2(PROJECT / name, destination / name)
    (destination / ASSIGNED).write_text(lab + "\n")
    (destination / _GIVEN).write_text("".join(f"{name}\n" for name in sorted(given_functions(lab))))
    origin = stamp.of_checkout(lab)
    (destination / stamp.PATH).write_text(str(origin))
    return origin


def lend_objects(tree: Path) -> None:
    """Spare a new tree from compiling the files that it shares with ours. Never for a tree that
    is handed out: until make replaces them, some of the objects hold the solution."""
    for part in ("obj", "labs/obj"):
        if BUILD == PROJECT / "build" and (BUILD / part).is_dir():
            shutil.copytree(BUILD / part, tree / "build" / part)


def lay_over(sources: Mapping[str, bytes], tree: Path, checker_too: bool = False) -> list[str]:
    """Write a submission's sources, less the checker's unless `checker_too`. Return those that
    differed."""
    taken = []
    for name, data in sorted(sources.items()):
        ours = tree / name
        wanted = checker_too or not PurePath(name).match(_CHECKER)
        if wanted and not (ours.exists() and ours.read_bytes() == data):
            ours.parent.mkdir(parents=True, exist_ok=True)
            ours.write_bytes(data)
            taken.append(name)
    return taken
