"""What the tests of submissions share: instructors' checkouts, and students' work."""

import os
import re
import shutil
import subprocess

from conftest import TIMEOUT_SCALE
from tidemarklib.host import PROJECT

ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")
               and name not in ("MAKEFLAGS", "MAKELEVEL", "TIDEMARK_BUILD")}


def run(directory, *argv, status=0):
    __tracebackhide__ = True
    done = subprocess.run(list(map(str, argv)), cwd=directory, env=ENVIRONMENT, text=True,
                          errors="replace", stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT, timeout=600 * TIMEOUT_SCALE)
    assert done.returncode == status and "Traceback" not in done.stdout, done.stdout
    return done.stdout


def commit(checkout):
    run(checkout, "git", "add", "-A")
    run(checkout, "git", "-c", "user.name=test", "-c", "user.email=test@example.invalid",
        "-c", "commit.gpgsign=false", "commit", "-qm", "Change", "--allow-empty")
    return run(checkout, "git", "rev-parse", "HEAD").strip()


def set_marks(checkout, points):
    """Make the lab `cow` give every tree these points, so that a score names the version used."""
    (checkout / "labs/cow/grade_cow.py").write_text(
        "from lablib.checks import Credit, check\n"
        "@check(100)\ndef fixed(bench):\n    'Fixed'\n"
        f"    return Credit({points + 0.5} / 100, '')\n")


def quick_checkout(directory, points):
    """A copy of the working tree, without history, whose grader builds and boots nothing."""
    directory.mkdir(exist_ok=True)
    for part in ("labs", "mm", "tools"):
        shutil.copytree(PROJECT / part, directory / part,
                        ignore=shutil.ignore_patterns("__pycache__"))
    for name in (".gitignore", ".gitattributes"):
        shutil.copy(PROJECT / name, directory)
    (directory / "tools/lablib/archived-commit").write_text("$Format:%H$\n")
    (directory / "Makefile").write_text("build/%:\n\t@:\n")
    set_marks(directory, points)
    return directory


def hand_out(checkout, destination, lab="cow"):
    run(checkout, "tools/lab", "tree", lab, destination)
    return destination


def solve_cow(checkout, student):
    """Write all of the lab `cow` but the steal, which is worth 15 points. Return the files."""
    names = []
    for path in checkout.glob("mm/**/*.c"):
        if "/* lab cow: begin */" in (source := path.read_text()):
            names.append(path.relative_to(checkout))
            (student / names[-1]).parent.mkdir(parents=True, exist_ok=True)
            (student / names[-1]).write_text(re.sub(
                r"(?s)(\bis_last_viewer\([^;{}]*\)\n\{\n).*?\n\}\n", r"\1\treturn false;\n}\n",
                source))
    return names
