"""Reasons in the trace, `tidemark explain`, and the manual's story of a program that pages."""

import random
import re
import shlex
import shutil
import subprocess

import pytest

from tidemarklib import trace
from tidemarklib.explain import diagnosis, estimate
from tidemarklib.explain.history import History
from tidemarklib.explain.layout import Spans
from tidemarklib.host import BUILD, KERNEL, MIB, PROJECT
from tidemarklib.machine import Throttle
from tracing import VERSION_1, tidemark


@pytest.fixture
def history(boot, tmp_path):
    def run(command, options={}, **setup):
        path = tmp_path / "run.trace"
        boot(*shlex.split(command), options={"trace": 1, **options},
             qemu_args=trace.qemu_arguments(path), **{"memory": 8 * MIB, **setup})
        return History(trace.load(path))
    return run


def reasons(history, tally):
    return {history.reason(why): count for why, count in tally.items()}


def reads(history):
    return sum(page.reads for page in history.pages)


def one_screen(text):
    return len(text.splitlines()) <= 24 and max(map(len, text.splitlines()[:-1])) <= 80


@pytest.mark.parametrize("policy, reason", [
    ("tide", "idle until its weight ran out"), ("clock", "not used since the hand last passed")])
def test_every_move_has_a_reason_and_the_sums_are_the_kernels(history, policy, reason):
    run = history("forks --size 5M", {"policy": policy})
    counters = run.trace.statistics
    evicted, written, guessed = (reasons(run, each) for each in
                                 (run.evicted, run.written, run.guessed))
    assert evicted[reason] > 100 and written[reason] > 0
    assert "no reason recorded" not in {*evicted, *written}
    assert sum(evicted.values()) == counters["pages_evicted"]
    assert written["a neighbour of a victim"] == counters["cluster_neighbours"] > 0
    assert guessed.pop("ahead of a run of write faults", 0) == counters["pages_made_ahead"]
    assert guessed.pop("no reason recorded") > 0  # the pages that were asked for
    assert sum(guessed.values()) == pytest.approx(counters["ahead_pages"], rel=0.01)
    wasted = sum(count for why, count in run.wasted.items() if why)
    assert wasted == pytest.approx(counters["ahead_wasted"] + counters["made_ahead_wasted"],
                                   rel=0.05, abs=10)
    # Each page that is read from swap is known for one that left, though shadows collapse.
    anonymous = [page for page in run.pages if not page.is_file]
    assert sum(page.reads for page in anonymous) == counters["pswpin"]
    assert all(page.process for page in anonymous if page.reads)


def test_a_policy_need_give_no_reason(history, tmp_path):
    kernel = shutil.copy(KERNEL, tmp_path / "silent")
    subprocess.run(["gdb", "-batch", "-nx", "-write", "-ex", "set var policy_fifo.why = 0", kernel],
                   check=True)
    run = history("sweep --size 8M --passes 0", {"policy": "fifo"}, kernel=kernel)
    assert reasons(run, run.evicted)["chosen by the policy, which gave no reason"] > 100


def test_the_reasons_of_streams_and_files(history):
    run = history("stream --size 12M")
    assert reasons(run, run.evicted)["behind a stream"] > 1000
    assert reasons(run, run.guessed)["ahead of a stream"] > 2500
    assert {"behind a stream", "its file synced"} <= set(reasons(run, run.written))
    # It has its file dropped before it reads it, so no more memory would have kept that.
    assert len(run.absences) < reads(run) / 10


def test_holds_are_recorded(history):
    """Neither worker fits. One that did could keep its pages, and then nothing would thrash."""
    run = history("crowd --workers 2 --size 8M --touches 1500 --together", {"hold_seconds": 1},
                  throttle=Throttle(requests_per_second=300))
    holds = [event for event in run.process_events if event.detail == 0]
    assert len(holds) == run.trace.statistics["thrash_holds"] > 0
    assert run.reason(holds[0].why).startswith("thrashing")
    assert reasons(run, run.evicted)["its process held"] > 0
    text = "\n".join(diagnosis.diagnose(run, "x"))
    assert one_screen(text) and re.search(r"crowd \(\d\) was held at event \d+: thrashing", text)


def test_weights_are_recorded_only_when_asked_for(history):
    def weights(**options):
        run = history("hotcold --hot 1M --cold 8M --passes 1", {"policy": "freebsd", **options})
        steps, last = set(), {}

        def watch(_, page, event):
            if event.type == trace.Type.WEIGHT:
                steps.add(event.weight - last.get(page, event.weight))
                last[page] = event.weight
            elif event.type == trace.Type.QUEUE:
                last.pop(page, None)
        History(run.trace, watch)
        return steps
    assert weights() == set()
    assert {-1, 3} <= weights(trace_weights=1)  # the policy's own steps, one at a time


def test_regions_are_named_and_a_page_tells_its_life(tmp_path):
    path = tmp_path / "t"
    first, second = tidemark("run", "--trace", path, BUILD / "regions").stdout.split()
    run, refaults = History(trace.load(path)), {}
    for page in run.pages:
        name = re.sub(r"(shared memory) at .*", r"\1", run.region_of(page))
        refaults[name] = refaults.get(name, 0) + page.refaults
    assert {name: count for name, count in refaults.items() if count} == {
        "regions: stack": 30, "regions: variable array": 40, "regions: heap": 50,
        f"regions: mapping at {first}": 60, f"regions: mapping at {second}": 70,
        "regions: shared memory": 80, "file /data": 90}
    text = tidemark("explain", path).stdout
    assert one_screen(text) and "would have avoided none" in text  # It asked for all that.

    life = tidemark("explain", path, "array+4096").stdout
    assert life == tidemark("explain", path, life.split()[0], 1).stdout
    assert re.search(r"in variable array.*filled with zeros.*deactivated: advised away.*written to "
                     r"swap.*evicted .*: advised away.*read from swap.*, 38 evictions after it",
                     life, re.DOTALL)
    for words, cause in (("arrey", "did you mean array"), ("0x1000", "no page was mapped"),
                         ("array 9", "there was one in process 1"), ("a+b", "is no address")):
        assert cause in tidemark("explain", path, *words.split(), status=125).stderr


@pytest.mark.parametrize("command", ["sweep --size 11M --passes 3",
                                     "scatter --size 11M --touches 3000"])
def test_the_estimate_holds_in_real_runs_with_more_memory(history, command):
    run = history(command)
    savings = diagnosis.savings(estimate.frames_needed(run))
    for more, saved in savings:
        really = reads(run) - reads(history(command, memory=(8 + more) * MIB))
        assert really / reads(run) == pytest.approx(saved / reads(run), abs=0.25)
    # Nor does it ask for too much.
    assert reads(history(command, memory=(8 + savings[-1][0] // 2) * MIB)) > reads(run) / 5


def test_a_version_1_trace_is_explained_and_damage_is_survived(tmp_path):
    path = tmp_path / "old"
    path.write_bytes(VERSION_1)
    text = tidemark("explain", path).stdout
    assert one_screen(text) and "1,280 written" in text and "no reason recorded" in text
    assert "evictions after it left" in tidemark("explain", path, text.split()[-2]).stdout
    assert "no symbols" in tidemark("explain", path, "main", status=125).stderr

    chance, data = random.Random(1), bytearray(VERSION_1)
    for _ in range(5000):
        data[chance.randrange(len(data) // 4, len(data))] = chance.choice([0, 13, 14, 15, 255])
    path.write_bytes(data)
    trace.add_line(path, "file", "2 /\x1b[2J")
    assert "file /?[2J" in tidemark("explain", path).stdout


def test_spans_agree_with_a_list_of_every_address():
    chance, spans, model = random.Random(1), Spans(), [None] * 60
    for value in range(500):
        start, end = sorted(chance.randrange(60) for _ in "ab")
        spans.put(start, end, value)
        model[start:end] = [value] * (end - start)
        assert list(map(spans.at, range(60))) == model


def test_the_story_in_the_manual(tmp_path):
    """Its commands are run as they stand, but for the numbers, which are each run's own."""
    story = (PROJECT / "docs/replay.md").read_text().split("## A worked story")[1].split("\n## ")[0]
    record, diagnose, tell, debug, cure, confirm = (
        shlex.split(line) for line in re.findall(r"^    \$ tools/tidemark (.*)", story, re.M))
    (tmp_path / "build").mkdir()
    shutil.copy(BUILD / "grid", tmp_path / "build")

    def run(*words):
        return tidemark(*words, cwd=tmp_path).stdout

    def table(text):
        found = re.search(r"Region .*\ngrid: variable table +2,560 +([\d,]+)", text)
        return int(found[1].replace(",", ""))

    answer, before = run(*record), run(*diagnose)
    assert one_screen(before) and int(re.search(r"Refaults: (\d+)%", before)[1]) > 80
    life = run(*tell[:2], *before.split()[-2:])
    assert life.count("read from swap") >= 7  # of the eight columns
    event = life.split()[-1]
    why, frame = re.search(rf"{event} .*deactivated: (.*)\n(?:.*\n)*?.*from frame (\w+)",
                           life).groups()
    assert life.split()[-5:-1] == debug[:-1]
    decision = run(*debug[:-1], event, "--batch", "--ex", "vm rmap $page")
    assert f"event {event}: frame {frame} ($page) moves to inactive: {why}" in decision
    assert f"process 1 at {life.split()[0]}" in decision and " at mm/" in decision
    assert run(*cure) == answer
    assert table(run(*confirm)) < table(before) / 4
