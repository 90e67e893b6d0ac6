"""Every `console` block of every lab's handout is run on the real tree, and its output compared.

The lines that a handout shows must come in that order, among any others. White space does not
count, `...` stands for anything, and a figure may be out by a factor of two, so that tuning the
kernel does not break a handout. Figures below ten, and scores, are exact.
"""

import os
import re
import shlex
import subprocess

import pytest

from conftest import TIMEOUT_SCALE
from lablib.tree import is_project, lab_names
from tidemarklib.host import PROJECT

SEPARATOR = "@@@"


def transcript(handout):
    """[(prompt, command, lines of output)]"""
    text = "".join(re.findall(r"^```console\n(.*?)^```", handout, re.MULTILINE | re.DOTALL))
    _, *parts = re.split(r"^(\$|\(gdb\)) (.*)\n", text, flags=re.MULTILINE)
    return list(zip(parts[::3], parts[1::3], map(str.splitlines, parts[2::3])))


def resembles(shown, line):
    pieces = re.split(r"(\.\.\.|\b[1-9]\d+\b)", " ".join(shown.split()))
    pattern = "".join(re.escape(piece) if n % 2 == 0 else ".*" if piece == "..." else r"(\d+)"
                      for n, piece in enumerate(pieces))
    match = re.match(pattern + r"(?!\w)", " ".join(line.split()))
    figures = [int(piece) for piece in pieces[1::2] if piece != "..."]
    slack = 1 if shown.startswith("score:") else 2
    return bool(match) and all(figure / slack <= int(found) <= figure * slack
                               for figure, found in zip(figures, match.groups()))


def compare(command, shown, output):
    lines = iter(output.splitlines())
    for expected in shown:
        assert any(resembles(expected, line) for line in lines), \
            f"`{command}` should print\n{expected}\nbut printed\n{output}"


def shell(command):
    environment = {name: value for name, value in os.environ.items()
                   if name not in ("MAKEFLAGS", "MAKELEVEL")}
    done = subprocess.run(["bash", "-o", "pipefail", "-c", command], cwd=PROJECT, env=environment,
                          stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True,
                          stderr=subprocess.STDOUT, timeout=300 * TIMEOUT_SCALE)
    assert done.returncode == 0, f"`{command}` failed:\n{done.stdout}"
    return done.stdout


def debug(command, steps, script):
    """gdb gives up on a script at the first command that fails."""
    script.write_text("".join(f"echo {SEPARATOR}\n{step}\n" for _, step, _ in steps)
                      + f"echo {SEPARATOR}\n")
    *words, options = shlex.split(command)
    output = shell(shlex.join([*words, f"{options} --batch --ex 'source {script}'"]))
    answers = output.split(SEPARATOR)[1:-1]
    assert len(answers) == len(steps), output
    for (_, step, shown), answer in zip(steps, answers):
        compare(step, shown, answer)


def test_what_resembles_what():
    assert resembles("fill: pswpout 992", "fill:  pswpout 1500")
    assert not resembles("fill: pswpout 992", "fill: pswpout 92")
    assert not resembles("$1 = 8", "$1 = 80")
    assert not resembles("score: 100/100", "score: 99/100")
    assert not resembles("process 1 at ...: present user ...", "process 1 at 0x1: present writable")


@pytest.mark.parametrize("lab", [lab for lab in lab_names() if not is_project(lab)])
def test_the_handout_is_true_and_the_real_tree_scores_100(lab, tmp_path):
    handout = (PROJECT / "labs" / lab / "README.md").read_text()
    assert re.findall(r"^## (.*)", handout, re.MULTILINE) == [
        "The idea", "What to write", "Hints", "In gdb", "Experiment", "Questions"]
    steps = transcript(handout)
    assert ("$", f"make grade LAB={lab}", ["score: 100/100"]) in steps
    for prompt, command, shown in steps:
        if command.startswith("make debug"):
            debug(command, [step for step in steps if step[0] == "(gdb)"], tmp_path / "script")
        elif prompt == "$":
            compare(command, shown, shell(command))


@pytest.mark.parametrize("lab", lab_names())
def test_what_the_handout_names_exists(lab):
    handout = (PROJECT / "labs" / lab / "README.md").read_text()
    sources = [*PROJECT.glob("mm/**/*.[chd]*"), *PROJECT.glob("lib/*.h"),
               *PROJECT.glob("kernel/base/*.h")]
    words = set(re.findall(r"\w+", "".join(path.read_text() for path in sources)))
    assert set(re.findall(r"`(\w+_\w+)(?:\(\)|\[\])?`", handout)) <= words
    for path in re.findall(r"`((?:mm|labs)/[\w/]+\.(?!md)\w+)`", handout):
        assert (PROJECT / path).is_file()
