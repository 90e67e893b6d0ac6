"""A submission is graded against the version that it was handed out from."""

import json
import re
import shutil

import pytest

from course import commit, hand_out, quick_checkout, run, set_marks, solve_cow
from lablib import history, stamp, submission
from lablib.versions import UNSTAMPED, Chooser
from tidemarklib.host import PROJECT, TidemarkError

# One worker runs them all, so that they share their checkouts.
pytestmark = pytest.mark.xdist_group("lab-versions")


def grade(checkout, tree, *options, status=0):
    return run(checkout, "tools/lab", "grade", "cow", "--submission", tree, *options, status=status)


def score(report):
    return int(re.fullmatch(r"score: (\d+)/100", report.splitlines()[-1])[1])


def restamp(tree, copy, **fields):
    shutil.copytree(tree / "mm", copy / "mm")
    text = (copy / stamp.PATH).read_text()
    for name, value in fields.items():
        text = re.sub(rf"(?m)^{name} .*", f"{name} {value}", text)
    (copy / stamp.PATH).write_text(text)
    return copy


def move_sources(checkout):
    (checkout / "mm/moved").mkdir()
    for path in list(checkout.glob("mm/**/*.c")):
        if "/* lab cow: begin */" in path.read_text():
            path.rename(checkout / "mm/moved" / path.name)


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    """The release that wrote no stamps, and a tree that it handed out, mostly solved."""
    if not history.resolve(UNSTAMPED):
        pytest.skip(f"commit {UNSTAMPED[:7]} is not in this copy's git history")
    top = tmp_path_factory.mktemp("release")
    history.export(UNSTAMPED, top / "checkout")
    run(top / "checkout", "make", "lab", "LAB=cow", f"DEST={top}/upload/my cow")
    return top / "checkout", top / "upload/my cow", solve_cow(top / "checkout",
                                                              top / "upload/my cow")


def test_a_tree_of_the_first_release_gets_its_mark(release, tmp_path):
    report = run(PROJECT, "make", "grade", "LAB=cow", f"SUBMISSION={release[1].parent}",
                 f"RESULTS={tmp_path}/results.json")
    results = json.loads((tmp_path / "results.json").read_text())
    assert score(report) == results["score"] == 85
    assert report.startswith("Graded against commit 04cc421: recognised by its files\nTaken")
    assert "commit 04cc421" in results["output"]


@pytest.fixture(scope="module")
def newer(release, tmp_path_factory):
    """A checkout that descends from that release, and has moved the lab's files."""
    checkout = quick_checkout(tmp_path_factory.mktemp("newer"), 1)
    run(checkout, "git", "init", "-q")
    run(checkout, "git", "fetch", "-q", "--update-shallow", PROJECT, UNSTAMPED)
    run(checkout, "git", "update-ref", "HEAD", UNSTAMPED)
    move_sources(checkout)
    commit(checkout)
    return checkout


def test_parts_of_such_a_tree_are_recognised(release, newer, tmp_path):
    _, tree, changed = release
    shutil.copytree(tree / "mm", tmp_path / "mm only/mm")
    for name in changed:
        (tmp_path / "changed" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "changed" / name).write_text((tree / name).read_text(), newline="\r\n")
    script = ("import sys; from pathlib import Path; from lablib import submission, versions\n"
              "print(versions.Chooser('cow', '').choose(submission.read(Path(sys.argv[1]))))")
    for part in ("mm only", "mm only/mm", "changed"):
        assert run(newer / "tools", "/usr/bin/python3", "-c", script, tmp_path / part) == (
            "Graded against commit 04cc421: recognised by its files\n\n")


def test_without_history_the_release_is_named(release, newer, tmp_path):
    run(tmp_path, "git", "clone", "-q", "--depth=1", newer.as_uri(), "clone")
    results = tmp_path / "results.json"
    for cause in ("--unshallow", "no git history"):
        results.write_text('{"score": 100}')
        report = grade(tmp_path / "clone", release[1], "--results", results, status=2)
        assert f"git checkout {UNSTAMPED}" in report and cause in report and "score" not in report
        assert list(json.loads(results.read_text())) == ["output"]
        shutil.rmtree(tmp_path / "clone/.git", ignore_errors=True)


def test_a_tree_of_another_lab_is_refused(release, tmp_path):
    for number, checkout in enumerate([release[0], PROJECT]):
        tree = hand_out(checkout, tmp_path / str(number), "launder")
        assert "a tree of lab launder" in grade(PROJECT, tree, status=2)
        (tree / stamp.PATH).unlink(missing_ok=True)
        with pytest.raises(TidemarkError, match="a tree of another lab"):
            Chooser("cow", "").choose(submission.read(tree / "mm"))
        for path in tree.glob("mm/**/*.c"):
            path.write_text(path.read_text().replace("LAB_", "done_"))
        assert "published solution" in str(Chooser("cow", "").choose(submission.read(tree / "mm")))


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    """A checkout, its commits and the trees that it handed out, by the points that they give.

    99 is from before stamps, 20 was handed out before it was committed, and 30 moved the files."""
    top = tmp_path_factory.mktemp("course")
    checkout = quick_checkout(top / "checkout", 99)
    run(checkout, "git", "init", "-q")
    (checkout / "tools/lablib/stamp.py").rename(top / "stamp.py")
    commits, trees = {99: commit(checkout)}, {}
    (top / "stamp.py").rename(checkout / "tools/lablib/stamp.py")
    set_marks(checkout, 10)
    commits[10], trees[10] = commit(checkout), hand_out(checkout, top / "10")
    set_marks(checkout, 20)
    assert "not committed" in run(checkout, "tools/lab", "tree", "cow", top / "20")
    commits[20], trees[20] = commit(checkout), top / "20"
    set_marks(checkout, 30)
    move_sources(checkout)
    commits[30], trees[30] = commit(checkout), hand_out(checkout, top / "30")
    return checkout, commits, trees


@pytest.mark.parametrize("points", [10, 20, 30])
def test_each_tree_gets_its_own_grader(course, points):
    checkout, commits, trees = course
    report = grade(checkout, trees[points] / "mm")
    assert score(report) == points and "Note" not in report
    assert re.match(f"Graded against .*{commits[points][:7]}.*stamp", report)
    assert run(checkout, "git", "status", "--porcelain") == ""


def test_a_lost_stamp_is_made_up_for_by_the_files(course, tmp_path):
    checkout, _, trees = course
    shutil.copytree(trees[10], tmp_path / "tree")
    (tmp_path / "tree" / stamp.PATH).unlink()
    assert score(grade(checkout, tmp_path)) == 10


def test_a_false_stamp_is_not_believed(course, tmp_path):
    checkout, commits, trees = course
    for number, (name, note) in enumerate([("--help", "is damaged"), ("HEAD~3", "is damaged"),
                                           (commits[99], "wrote no stamps"),
                                           (commits[10], "its files do not agree")]):
        report = grade(checkout, restamp(trees[30], tmp_path / str(number), commit=name))
        assert score(report) == 30 and note in report, report
    report = grade(checkout, restamp(trees[10], tmp_path / "unknown", commit="1" * 40,
                                     sources="2" * 40), status=2)
    assert f"git checkout {'1' * 40}" in report and "not in this clone" in report


def test_a_stamp_cannot_choose_a_commit_off_the_checkouts_line(course, tmp_path):
    checkout, commits, trees = course
    run(tmp_path, "git", "clone", "-q", checkout, "clone")
    run(tmp_path / "clone", "git", "checkout", "-q", commits[10])
    report = grade(tmp_path / "clone", trees[30], status=2)
    assert "not an ancestor" in report and f"git checkout {commits[30]}" in report


def test_the_instructor_can_overrule(course):
    checkout, commits, trees = course
    assert score(grade(checkout, trees[10], "--against", commits[20][:8])) == 20
    report = grade(checkout, trees[10], "--against", "here")
    assert score(report) == 30 and "seem to be of another version" in report
    assert "AGAINST is 'nonsense'" in grade(checkout, trees[10], "--against=nonsense", status=2)


def test_uncommitted_changes_count_for_the_trees_that_have_them(course, tmp_path):
    checkout, _, trees = course
    run(tmp_path, "git", "clone", "-q", checkout, "clone")
    set_marks(tmp_path / "clone", 40)
    tree = hand_out(tmp_path / "clone", tmp_path / "tree")
    report = grade(tmp_path / "clone", tree)
    assert score(report) == 40 and "with uncommitted changes" in report
    assert score(grade(tmp_path / "clone", trees[30])) == 30
    assert "the closest were used" in grade(checkout, tree)


def test_copies_without_history_grade_their_own_trees_and_name_the_others(course, tmp_path):
    checkout, commits, trees = course
    run(tmp_path, "git", "clone", "-q", "--depth=1", checkout.as_uri(), "shallow")
    run(checkout, "git", "archive", "--prefix=archive/", "-o", tmp_path / "a.tar", "HEAD")
    run(tmp_path, "tar", "xf", "a.tar")
    shutil.copytree(checkout, tmp_path / "bare", ignore=shutil.ignore_patterns(".git"))
    for copy in (tmp_path / "shallow", tmp_path / "archive", tmp_path / "bare"):
        assert score(grade(copy, trees[30])) == 30
        assert f"git checkout {commits[10]}" in grade(copy, trees[10], status=2)
    assert commits[30] in (hand_out(tmp_path / "archive", tmp_path / "a") / stamp.PATH).read_text()
    assert score(grade(checkout, hand_out(tmp_path / "bare", tmp_path / "b"))) == 30
    solve_cow(checkout, tmp_path / "changed files")
    assert score(grade(tmp_path / "bare", tmp_path / "changed files")) == 30


def test_the_checkers_files_are_never_the_students(course, tmp_path):
    checkout, _, trees = course
    tree = restamp(trees[30], tmp_path)
    for name in ("check.c", "check_pages.c", "check_pages.h", "mine.c"):
        (tree / "mm" / name).write_text("/* mine */\n")
    assert "Taken from the submission: mm/mine.c\n" in grade(checkout, tree)
