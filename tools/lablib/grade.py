"""Building a tree, running a lab's checks on it, and reporting."""

import importlib.util
import json
import os
import re
import signal
import subprocess
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from tidemarklib.host import PROJECT, TidemarkError, ToolMissing

from .bench import Bench, Failed
from .checks import Check, Credit, Figure
from .places import Places
from .stopwatch import timed_out
from .tree import given_functions

BUILD_SECONDS = 600
DOES_NOT_BUILD = "The tree does not build"
_ERROR = re.compile("error|undefined reference|multiple definition")
_ERROR_LINES = 12
_LINE_LENGTH = 200


@dataclass(frozen=True)
class Mark:
    title: str
    earned: int
    points: int
    reason: str
    figures: tuple[Figure, ...] = ()

    def __str__(self) -> str:
        line = f"{self.earned:3}/{self.points:<3} {self.title}"
        return f"{line}\n{textwrap.indent(self.reason, ' ' * 10)}" if self.reason else line


def load(lab: str) -> ModuleType:
    """labs/NAME/grade_NAME.py: its checks, in TARGETS any more that they need built, and in
    SLOWNESS a factor for their time-out."""
    spec = importlib.util.spec_from_file_location(lab, PROJECT / "labs" / lab / f"grade_{lab}.py")
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def checks_of(module: ModuleType) -> list[Check]:
    return [value for value in vars(module).values() if isinstance(value, Check)]


def _printable(text: str) -> str:
    """A broken kernel can print anything, and at any length."""
    return "\n".join(re.sub(r"[^\t -~]", "?", line)[:_LINE_LENGTH] for line in text.split("\n"))


def make(tree: Path, build: str, targets: list[str], seconds: float) -> None:
    environment = {name: value for name, value in os.environ.items() if name != "MAKEFLAGS"}
    command = ["make", "-s", f"-j{os.cpu_count() or 1}", f"BUILD={build}", "WERROR=",
               *(f"{build}/{target}" for target in targets)]
    with subprocess.Popen(command, cwd=tree, env={**environment, "LC_ALL": "C"}, text=True,
                          errors="replace", stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL,
                          stderr=subprocess.PIPE, start_new_session=True) as process:
        try:
            _, errors = process.communicate(timeout=seconds)
        except subprocess.TimeoutExpired:
            raise Failed(timed_out(seconds)) from None
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
    if process.returncode:
        lines = errors.splitlines()
        first = next((n for n, line in enumerate(lines) if _ERROR.search(line)), 0)
        raise Failed("\n".join(lines[first:first + _ERROR_LINES]))


def _judge(check: Check, bench: Bench) -> Mark:
    bench.repeat = []
    try:
        credit = check.run(bench) or Credit(1, "")
    except ToolMissing:
        raise
    except (Failed, TidemarkError) as error:  # A wild kernel can bring QEMU itself down.
        credit = Credit(0, str(error))
    earned = int(check.points * credit.share)
    lines = [_printable(credit.reason)]
    if earned < check.points:
        lines += [check.advice, *bench.repeat]
    return Mark(check.title, earned, check.points, "\n".join(filter(None, lines)), credit.figures)


def judge(module: ModuleType, bench: Bench) -> Iterator[Mark]:
    earned: dict[Check, int] = {}
    for check in checks_of(module):
        if check.needs and not earned[check.needs]:
            first = check.needs
            while first.needs and not earned[first.needs]:
                first = first.needs
            mark = Mark(check.title, 0, check.points, f'not tried until "{first.title}" scores')
        else:
            mark = _judge(check, bench)
        earned[check] = mark.earned
        yield mark


def marks(lab: str, tree: Path, build: str, timeout_scale: float,
          bench: type[Bench] = Bench) -> Iterator[Mark]:
    """Build the tree in its directory `build`, and run our checks on the result."""
    module = load(lab)
    try:
        make(tree, build, ["tidemark.elf", f"labs/{lab}", *getattr(module, "TARGETS", [])],
             BUILD_SECONDS * timeout_scale)
    except Failed as error:
        yield Mark(DOES_NOT_BUILD, 0, 100, _printable(str(error)))
        return
    places = Places(tree, given_functions(lab))
    yield from judge(module, bench(lab, tree / build,
                                   timeout_scale * getattr(module, "SLOWNESS", 1), places))


def write_gradescope(path: Path, all_marks: list[Mark], notes: str) -> None:
    tests = [{"name": mark.title, "score": mark.earned, "max_score": mark.points,
              "status": "passed" if mark.earned == mark.points else "failed",
              "output": mark.reason} for mark in all_marks]
    score = sum(mark.earned for mark in all_marks)
    path.write_text(json.dumps({"score": score, "output": notes, "tests": tests}, indent=2) + "\n")
