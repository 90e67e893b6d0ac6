"""Each wrong answer loses points, and the first loss leads to its mistake. A right answer of
another shape than ours scores 100.

NAME.txt is a right answer, in the form of a stubs.txt; under `== FUNCTION/helpers` stands what goes
before a function. wrong.py has the wrong ones.
"""

import re
from pathlib import Path

import pytest

from conftest import TIMEOUT_SCALE
from lablib import grade, stubs, tree
from test_labs import LABS, marked_files
from tidemarklib.host import PROJECT
from wrong import WRONG


def right_answer(lab):
    bodies = stubs.read_stubs(Path(__file__).with_name(f"{lab}.txt"))
    sources = {name: stubs.take_out(str(name), (PROJECT / name).read_text(), lab, bodies)
               for name in marked_files(lab)}
    for key, helpers in bodies.items():
        signature = rf"(?m)^\w[^\n(]*\b{key.removesuffix('/helpers')}\([^;{{]*\{{$"
        name, = [name for name, source in sources.items() if re.search(signature, source)]
        sources[name] = re.sub(signature, lambda found: f"{helpers}\n{found[0]}", sources[name])
    return sources


def wrong_answer(lab, edits):
    """Our own solution with these changes. In the lab `policy`, the other right one."""
    sources = right_answer(lab) if lab == "policy" else {
        name: (PROJECT / name).read_text() for name in marked_files(lab)}
    for old, new in edits.items():
        pattern = r"\s+".join(map(re.escape, old.split()))
        found = [(name, match) for name, source in sources.items()
                 for match in re.finditer(pattern, source)
                 if lab == "policy" or any(region.start() < match.start() < region.end()
                                           for region in stubs.solutions(source, lab))]
        assert len(found) == 1, f"the solution has `{old}` {len(found)} times; mend wrong.py"
        name, match = found[0]
        sources[name] = sources[name][:match.start()] + new + sources[name][match.end():]
    return sources


@pytest.fixture(scope="session")
def marks(tmp_path_factory):
    """marks(lab, sources) grades them in a student's tree, which is kept for the next."""
    trees = tmp_path_factory.mktemp("trees")

    def of(lab, sources, **arguments):
        if not (trees / lab).exists():
            tree.write_student_tree(lab, trees / lab)
            tree.lend_objects(trees / lab)
        tree.lay_over({str(name): text.encode() for name, text in sources.items()}, trees / lab)
        return grade.marks(lab, trees / lab, "build", 0.5 * TIMEOUT_SCALE, **arguments)

    return of


@pytest.mark.parametrize("lab", LABS)
def test_another_right_answer_scores_100(lab, marks):
    report = list(marks(lab, right_answer(lab)))
    assert sum(mark.earned for mark in report) == 100, "\n".join(map(str, report))
    assert len(WRONG[lab]) >= 6


@pytest.mark.parametrize("lab, name", [(lab, name) for lab in LABS for name in WRONG[lab]])
def test_a_wrong_answer_is_led_to_its_mistake(lab, name, marks):
    edits, expected = WRONG[lab][name]
    loss = next((mark for mark in marks(lab, wrong_answer(lab, edits))
                 if mark.earned < mark.points), None)
    assert loss, "it scores 100"
    print(f"\n{lab}: {name}\n{loss}")
    assert loss.title != grade.DOES_NOT_BUILD and re.search(expected, " ".join(str(loss).split()))
