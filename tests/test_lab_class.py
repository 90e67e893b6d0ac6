"""Grading a class, and reading submissions in the forms in which they arrive."""

import codecs
import csv
import os
import shutil
import signal
import subprocess
import zipfile

import pytest

from conftest import TIMEOUT_SCALE
from course import ENVIRONMENT, commit, hand_out, quick_checkout, run, set_marks, solve_cow
from lablib import sheet, submission
from tidemarklib.host import PROJECT, TidemarkError


def rows_of(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return {row["student"]: row for row in csv.DictReader(file)}


def zip_up(path, files):
    path.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return path


def test_a_class_with_every_kind_of_student(tmp_path):
    uploads = tmp_path / "the class"
    tree = hand_out(PROJECT, tmp_path / "tree")
    changed = solve_cow(PROJECT, tree)
    zip_up(uploads / "Zoë O'Neil, Jr.zip", {
        "my cow\\" + str(path.relative_to(tree)).replace("/", "\\"):
        path.read_bytes().replace(b"\n", b"\r\n") for path in tree.glob("mm/**/*.*")})
    shutil.copytree(tree / "mm", uploads / "=1+1/mm")
    with open(uploads / "=1+1" / changed[0], "a") as source:
        source.write("not C\n")
    (uploads / "007.zip").write_bytes((uploads / "Zoë O'Neil, Jr.zip").read_bytes()[:5000])
    (uploads / "empty").mkdir()
    (uploads / "essay.pdf").write_text("%PDF")
    (uploads / ".DS_Store").write_text("")

    output = run(PROJECT, "make", "grade", "LAB=cow", f"SUBMISSIONS={uploads}",
                 f"RESULTS={uploads}/marks.csv", "JOBS=2")
    assert all(f"[{done}/5] " in output for done in range(1, 6))
    assert output.splitlines()[-1].startswith("2 graded, 3 not graded")
    assert (uploads / "marks.csv").read_bytes().startswith(codecs.BOM_UTF8)
    rows = rows_of(uploads / "marks.csv")
    assert {name: row["score"] for name, row in rows.items()} == {
        "Zoë O'Neil, Jr": "85", "'=1+1": "0", "'007": "", "empty": "", "essay.pdf": ""}
    for name, note, logged in [("'=1+1", "does not build", f"{changed[0]}:"),
                               ("'007", "cannot read the archive", "007.zip"),
                               ("empty", "no folder mm/", "not graded"),
                               ("essay.pdf", "not a directory, a zip", "not graded")]:
        assert note in rows[name]["note"] and logged in (uploads / rows[name]["log"]).read_text()
    zoe = rows["Zoë O'Neil, Jr"]
    assert sum(map(int, list(zoe.values())[5:])) == 85 and zoe["note"] == ""
    log = (uploads / zoe["log"]).read_text()
    assert f"submission: {', '.join(sorted(map(str, changed)))}\n" in log
    assert log.startswith("Graded against this checkout") and log.endswith("score: 85/100\n")


def test_a_class_of_two_versions_from_a_clone_made_on_windows(tmp_path):
    checkout, uploads = quick_checkout(tmp_path / "checkout", 10), tmp_path / "uploads"
    run(checkout, "git", "init", "-q")
    first = commit(checkout)
    hand_out(checkout, uploads / "ann")
    set_marks(checkout, 20)
    commit(checkout)
    shutil.make_archive(uploads / "ann", "gztar", hand_out(checkout, tmp_path / "tree"), "mm")
    run(tmp_path, "git", "clone", "-q", "-c", "core.autocrlf=true", checkout, "clone")
    output = run(tmp_path / "clone", "tools/lab", "grade", "cow", "--submissions", uploads,
                 "--results", tmp_path / "marks.csv")
    rows = rows_of(tmp_path / "marks.csv")
    assert {name: row["score"] for name, row in rows.items()} == {"ann": "10", "ann.tar.gz": "20"}
    assert rows["ann"]["version"] == f"commit {first[:7]}" and "Versions differ" in output
    assert rows["ann"]["note"] == "nothing in mm/ was changed"


def test_students_are_graded_at_once_and_an_interrupt_ends_them_all(tmp_path):
    checkout = quick_checkout(tmp_path / "checkout", 10)
    (checkout / "labs/cow/grade_cow.py").write_text(
        "import os, signal\nfrom lablib.checks import check\n@check(100)\ndef stuck(bench):\n"
        f"    os.write(os.open({str(tmp_path / 'pipe')!r}, os.O_WRONLY), b'%d\\n' % os.getpid())\n"
        "    signal.alarm(600)\n    signal.pause()\n")
    for name in ("ann", "bob", "cy"):
        solve_cow(checkout, tmp_path / "uploads" / name)
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "scratch").mkdir()
    with subprocess.Popen(["tools/lab", "grade", "cow", f"--submissions={tmp_path}/uploads",
                           f"--results={tmp_path}/marks.csv", "--jobs=2"], cwd=checkout,
                          env={**ENVIRONMENT, "TMPDIR": str(tmp_path / "scratch")}) as lab:
        try:
            graders = subprocess.check_output(["head", "-n2", tmp_path / "pipe"],
                                              timeout=120 * TIMEOUT_SCALE).split()
        finally:
            lab.terminate()
        assert lab.wait(120 * TIMEOUT_SCALE) == 128 + signal.SIGTERM
    assert len(graders) == 2 and not any(os.path.exists(b"/proc/" + pid) for pid in graders)
    assert [row["score"] for row in rows_of(tmp_path / "marks.csv").values()] == [""] * 3
    assert not any((tmp_path / "scratch").iterdir())


def test_mistakes_are_named(tmp_path):
    marks = f"--results={tmp_path}/marks.csv"
    for options, complaint in [
            ([tmp_path], "RESULTS=marks.csv"), ([tmp_path, marks], "holds no submissions"),
            (["nowhere", marks], "not a directory"), ([PROJECT, marks], "one student's tree"),
            ([tmp_path, marks, "--jobs=0"], "JOBS is '0'"),
            ([tmp_path, marks, "--submission=x"], "not both")]:
        assert complaint in run(PROJECT, "tools/lab", "grade", "cow", "--submissions", *options,
                                status=2)
    assert not any(tmp_path.iterdir())


def test_names_stay_text(tmp_path):
    altered = ["=A1", "+1", "-x", "@ann", " =A1", "007", "12345678901234567890", "1E5", "3-4",
               "1.10", "MARCH1", "2 Dec", "TRUE", "50%", "'quoted"]
    kept = ["ann", "May", "s1234567", "e1234", "mark2", "007 Bond", 'a "b", c;=d', "李雷"]
    sheet.write(tmp_path / "marks.csv",
                [sheet.Row(name, "log", 1) for name in [*altered, *kept, "a\n=b\udce9"]])
    assert list(rows_of(tmp_path / "marks.csv")) == [
        *(f"'{name}" for name in altered), *kept, r"a\n=b\udce9"]


@pytest.mark.parametrize("files", [
    {"mm/a.c": "x\r\ny\r\n"},
    {"mm/a.c": "x\r\ny\r\n".encode("utf-16")},
    {"mm/a.c": codecs.BOM_UTF8 + b"x\ry\r"},
    {"a/b c/d/mm/a.c": "x\ny\n", "a/b c/d/old/mm/a.c": "older", "__MACOSX/mm/a.c": "fork"},
    {"mm/a.c": "x\ny\n", "mm/._a.c": "fork", "mm/../../b.c": "", "mm/$(x).c": "", "mm/a.o": ""},
    {"a.c": "x\ny\n", "handed-out.txt": ""},
], ids=["crlf", "utf-16", "bom and cr", "wrapped", "odd names", "inside mm"])
def test_forms_of_upload(files, tmp_path):
    archive = zip_up(tmp_path / "Ann_123_file/upload.ZIP", files)
    for path in (archive, archive.parent):
        assert submission.read(path).sources == {"mm/a.c": b"x\ny\n"}


def test_uploads_that_could_mean_two_things_or_are_huge(tmp_path):
    for path, complaint in [
            (zip_up(tmp_path / "two.zip", {"v1/mm/a.c": "", "v2/mm/a.c": ""}), "2 trees"),
            (zip_up(tmp_path / "big.zip", {"mm/a.c": bytes(submission.MAX_BYTES + 1)}), "32 MiB"),
            (tmp_path, "2 archives")]:
        with pytest.raises(TidemarkError, match=complaint):
            submission.read(path)
