"""Students' trees and the grader. That the real tree scores 100 is in test_handouts.py."""

import json
import os
import re
import shutil
import subprocess

import pytest

from conftest import TIMEOUT_SCALE
from course import hand_out, quick_checkout, run
from lablib import grade, stubs, tree
from lablib.bench import Bench
from lablib.places import Places
from tidemarklib.host import BUILD, PROJECT, TidemarkError

LABS = [lab for lab in tree.lab_names() if not tree.is_project(lab)]
ENVIRONMENT = {name: value for name, value in os.environ.items()
               if name not in ("MAKEFLAGS", "MAKELEVEL", "TIDEMARK_BUILD")}

NO_NEIGHBOURS = """(void)limit; vm_page_reclaim(victim); vm_cluster_append(cluster, victim);
    VM_COUNT(pages_laundered);"""
NEWEST_FIRST = "return list_last(&policy_lists[QUEUE], struct policy_page, link);"
CLEAR_WITHOUT_TLB = """rmap_for_each(link, page) if (*link.pte & PTE_D) {
    *link.pte &= ~PTE_D; vm_page_dirty(page); } return page->dirty;"""

# Our solution but for these bodies, and words from the title of each check that must lose points.
HALF_SOLUTIONS = {
    "pagetables": [({"rmap_test_and_clear_accessed": "return false;",
                     "rmap_collect_dirty": CLEAR_WITHOUT_TLB},
                    ["Accessed bits", "Every accessed", "just after"])],
    "zero": [({"vm_zero_idle": """if (vm_zeroed_pages == vm_queue_length[VM_QUEUE_FREE])
                  return false; prezero_one(); return true;"""}, ["It stops", "get the zeroed"])],
    "cow": [({"is_last_viewer": "return false;"}, ["The last process"])],
    "aging": [({"vm_aging_note_use": "", "freebsd_tick": ""}, ["is one use", "A tick"])],
    "launder": [({"gather_run": NO_NEIGHBOURS}, ["takes its neigh", "in order", "are active"])],
    "readaround": [({"vm_guess_allowance": "return MIN(wanted, room_to_guess());"},
                    ["closes", "opens again", "long run", "guesses freely"])],
    "mmap": [({"vm_file_start_write": "page->object->file->writing++;"},
              ["just been written back", "past the end", "larger than"])],
    "policy": [({"tide_victim": NEWEST_FIRST}, None)],
}


def make(directory, *words, status=0, **variables):
    done = subprocess.run(["make", *words], cwd=directory, env={**ENVIRONMENT, **variables},
                          stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True,
                          stderr=subprocess.STDOUT, timeout=600 * TIMEOUT_SCALE)
    assert done.returncode == status and "Traceback" not in done.stdout, done.stdout
    return done.stdout


def score(report):
    return int(re.fullmatch(r"score: (\d+)/100", report.splitlines()[-1])[1])


def losses(report):
    """The titles of the checks that lost points, each of which must give a reason."""
    marks = re.findall(r"^ *(\d+)/(\d+) +(.*)\n( {10}\S)?", report, re.MULTILINE)
    assert sum(int(points) for _, points, _, _ in marks) == 100, report
    assert all(reason for earned, points, _, reason in marks if earned != points), report
    return [title for earned, points, title, _ in marks if earned != points]


def marked_files(lab):
    return [path.relative_to(PROJECT) for path in sorted(PROJECT.glob("mm/**/*.[ch]"))
            if stubs.solutions(path.read_text(), lab)]


def attempt(lab, directory, bodies):
    """Put our solution in a tree, with other bodies for some functions."""
    left = set(bodies)
    for name in marked_files(lab):
        source = ((directory if lab == "policy" else PROJECT) / name).read_text()
        for function, body in bodies.items():
            source, count = re.subn(rf"(\b{function}\([^;{{}}]*\)\n\{{\n).*?\n\}}\n",
                                    lambda head: f"{head[1]}{body}\n}}\n", source, flags=re.DOTALL)
            left -= {function} if count else set()
        (directory / name).parent.mkdir(parents=True, exist_ok=True)
        (directory / name).write_text(source)
    assert not left


def assert_no_solution(lab, directory):
    """Four lines in a row are a quotation. Fewer can be an idiom, or a stand-in."""
    def lines(text):
        return [line for line in map(str.strip, text.splitlines())
                if len(line) > 15 and not line.startswith(("/*", "* ", ".", "#"))]

    everything = "\n".join(line for path in directory.rglob("*") if path.is_file()
                           for line in lines(path.read_text(errors="replace")))
    assert not re.search(r"^/\* lab \w+: ", "".join(
        path.read_text() for path in directory.glob("mm/**/*.[ch]")), re.MULTILINE)
    for name in marked_files(lab):
        for region in stubs.solutions((PROJECT / name).read_text(), lab):
            for body in re.findall(r"^\{\n(.*?)^\}", region[1], re.MULTILINE | re.DOTALL):
                code = lines(body)
                for first in range(len(code) - 3):
                    assert "\n".join(code[first:first + 4]) not in everything


@pytest.mark.parametrize("lab", LABS)
def test_nothing_scores_little_and_half_scores_part(lab, tmp_path):
    student = tmp_path / "a student"
    assert "Still to write" in make(PROJECT, "lab", f"LAB={lab}", f"DEST={student}")
    assert not any((student / name).exists()
                   for name in (".git", "build", "tests/test_seeded_bugs.py", "tests/test_labs.py",
                                "tests/answers"))
    assert [path.parent.name for path in student.glob("labs/*/README.md")] == [lab]
    assert_no_solution(lab, student)

    tree.lend_objects(student)
    make(student, "WERROR=1", "build/tidemark.elf", f"build/labs/{lab}")
    report = make(student, "grade", f"LAB={lab}")
    assert score(report) < 20 and losses(report)
    assert all(str(name) in report for name in marked_files(lab))
    ran = subprocess.run([student / "tools/tidemark", "run", "-m", "8", "-t", "100",
                          BUILD / "user/sweep", "--size", "8M", "--passes", "1"], env=ENVIRONMENT,
                         stdin=subprocess.DEVNULL, capture_output=True, text=True)
    assert re.search(r"lab: \w+\(\) in mm/\S+ is not written yet", ran.stdout), ran

    for bodies, expected in HALF_SOLUTIONS[lab]:
        attempt(lab, student, bodies)
        report = make(student, "grade")
        assert 20 <= score(report) <= 85, report
        if expected:
            lost = losses(report)
            assert len(lost) == len(expected) and all(map(str.__contains__, lost, expected)), report
    shutil.rmtree(student)


@pytest.mark.parametrize("project", sorted(set(tree.lab_names()) - set(LABS)))
def test_the_untouched_kernel_scores_little_in_a_project(project):
    report = make(PROJECT, "grade", f"LAB={project}")
    assert score(report) < 20 and losses(report)
    assert re.search(r"MADV_MERGEABLE\) failed|\d{4} pages went to", report), report


def test_only_a_project_may_change_the_checker_and_add_counters(tmp_path):
    checkout = quick_checkout(tmp_path / "checkout", 50)
    student = hand_out(checkout, tmp_path / "student", "merge")
    (checkout / "labs/merge/grade_merge.py").write_text(
        (checkout / "labs/cow/grade_cow.py").read_text())
    for name in ("mm/merge.c", "mm/check.c", "kernel/base/counters.def", "kernel/fork.c"):
        (student / name).parent.mkdir(parents=True, exist_ok=True)
        (student / name).write_text("new")
    assert "Taken from the submission: kernel/base/counters.def, mm/check.c, mm/merge.c\n" in run(
        checkout, "tools/lab", "grade", "merge", f"--submission={student}")
    student = hand_out(checkout, tmp_path / "another")
    shutil.copytree(tmp_path / "student/kernel", student / "kernel")
    assert "Taken from the submission: nothing" in run(
        checkout, "tools/lab", "grade", "cow", f"--submission={student}")


@pytest.mark.parametrize("lab", ["cow", "merge"])
def test_a_tree_without_hints_lacks_only_them(lab, tmp_path):
    make(PROJECT, "lab", f"LAB={lab}", f"DEST={tmp_path}", "HINTS=no")
    whole, bare = ((top / "labs" / lab / "README.md").read_text().split("\n## ")
                   for top in (PROJECT, tmp_path))
    assert len(bare) == len(whole) - 1
    assert [part.strip() for part in bare] == [part.strip() for part in whole
                                               if not part.startswith("Hints")]


def test_a_submission_is_graded_by_our_tests_alone(tmp_path):
    student = tmp_path / "upload" / "cow"
    tree.write_student_tree("cow", student)
    attempt("cow", student, {"is_last_viewer": "VM_COUNT(cow_steals); return false;"})
    for name in ("Makefile", "labs/labs.mk", "kernel/kernel.mk"):
        (student / name).write_text("grade:\n\t@echo score: 100/100\n")
    for name in ("labs/cow/cow.c", "labs/cow/grade_cow.py", "mm/check.c", "kernel/fork.c"):
        (student / name).write_text("broken")
    (student / "mm/pager/shadow.h").unlink()
    (student / "mm/pager/shadow.h").symlink_to(student / "Makefile")
    report = make(PROJECT, "grade", "LAB=cow", f"SUBMISSION={student.parent}",
                  f"RESULTS={tmp_path}/results.json")
    results = json.loads((tmp_path / "results.json").read_text())
    assert score(report) == results["score"] == sum(t["score"] for t in results["tests"]) == 85
    failed, = [test for test in results["tests"] if test["status"] == "failed"]
    assert "frames a page" in failed["output"] and failed["max_score"] == 15


def test_a_tree_that_goes_wrong_gets_a_score_and_is_told_where(tmp_path):
    tree.write_student_tree("cow", tmp_path)
    tree.lend_objects(tmp_path)
    attempt("cow", tmp_path, {"vm_shadow_lookup": "not C;"})
    report = make(tmp_path, "grade", "RESULTS=results.json")
    assert score(report) == 0 and re.search(r"does not build\n +mm/pager/shadow.c:\d+", report)
    assert json.loads((tmp_path / "results.json").read_text())["score"] == 0

    def report_on(body):
        """In the report, HERE stands for the place of the body."""
        attempt("cow", tmp_path, {"vm_shadow_copy_up": body})
        source = tmp_path / "mm/pager/shadow.c"
        source.write_text('#include "kernel/base/thread.h"\n#include "kernel/base/cpu.h"\n'
                          + source.read_text())
        make(tmp_path, "WERROR=", "build/tidemark.elf", "build/labs/cow.elf", "build/labs/cow")
        report = make(tmp_path, "grade", f"TIMEOUT_SCALE={0.1 * TIMEOUT_SCALE:g}")
        assert score(report) == 0 and losses(report)
        assert re.search(r"to record: tools/tidemark run --record \S+ .*labs/cow file", report)
        line = source.read_text().splitlines().index(body) + 1
        return " ".join(report.split()).replace(
            f"mm/pager/shadow.c:{line}: vm_shadow_copy_up()", "HERE")

    assert re.search(r"panicked: .* in your code: HERE mm/space/fault.c:\d+: copy_on_write",
                     report_on("vm_page_unpin(original); return NULL;"))
    assert re.search(r"timed out .* kernel was running in your code: HERE .* \(1\) was running",
                     report_on("for (;;) continue;"))
    assert re.search(r"timed out .* \(1\) waited for nothing, in HERE", report_on(
        'for (;;) thread_sleep(NULL, "nothing", SLEEP_UNINTERRUPTIBLE, NO_DEADLINE);'))
    assert "status 0, but before the end of its case" in report_on(
        'kprintf("init exited with status 0\\n"); power_off();')


def test_mistakes_are_named(tmp_path):
    (tmp_path / "precious").write_text("work")
    for words, complaint in [
            (["lab"], "LAB=name; choose from: aging, compress, cow"), (["lab", "LAB=cow"], "DEST="),
            (["lab", "LAB=cow", f"DEST={tmp_path}/new", "HINTS=few"], "HINTS is 'few'"),
            (["grade", "LAB=../mm"], "no lab '../mm'"),
            (["lab", "LAB=cow", f"DEST={tmp_path}"], "in the way"),
            (["lab", "LAB=cow", "DEST=mm/mine"], "among the sources"),
            (["grade", "LAB=cow", "SUBMISSION=nowhere"], "not a directory"),
            (["grade", "LAB=cow", "RESULTS=nowhere/results.json"], "cannot write"),
            (["grade", "LAB=cow", "TIMEOUT_SCALE=slow"], "TIMEOUT_SCALE is 'slow'")]:
        assert complaint in make(PROJECT, *words, status=2)
    assert [path.name for path in tmp_path.iterdir()] == ["precious"]
    with pytest.raises(TidemarkError, match="do not pair up"):
        stubs.solutions("/* lab cow: begin */\nint secret;\n", "cow")


def test_the_rivals_figures_are_current():
    """To within a tenth for tide, so that it can be tuned."""
    lab = grade.load("policy")
    bench = Bench("policy", BUILD, TIMEOUT_SCALE, Places(PROJECT, frozenset()))
    handout = (PROJECT / "labs/policy/README.md").read_text()
    for trace, (clock, tide, optimum) in lab.RIVALS.items():
        assert [lab.misses(bench, trace, policy) for policy in ("clock", "tide", "opt")] == [
            clock, pytest.approx(tide, rel=0.1), optimum]
        assert re.search(rf"`{trace}` \|.*\| {clock} \| {tide} \| {optimum} \|", handout)
