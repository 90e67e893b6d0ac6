"""The harness behind `make bench`: its choice of cases, calibration, cache and arithmetic."""

import itertools
import os
import re
import subprocess
import sys
import threading
from dataclasses import replace

import pytest

from conftest import TIMEOUT_SCALE
from tidemarklib import trace
from tidemarklib.host import PROJECT, TidemarkError
from tidemarklib.launch import Setup

sys.path.append(str(PROJECT / "tests" / "bench"))

import balloon  # noqa: E402
import cases  # noqa: E402
import compare  # noqa: E402
import inputs  # noqa: E402
import manual  # noqa: E402
import sampling  # noqa: E402
from cache import Cache  # noqa: E402
from cases import Case, in_memory  # noqa: E402
from kernels import RIVALS, TIDEMARK, Tidemark  # noqa: E402
from measure import Sample  # noqa: E402
from results import Results, Row, mean_ratio, worst_ratio  # noqa: E402

LOOP = Case("loop", 80, 5)
TIMEOUT = 120 * TIMEOUT_SCALE


def sample(pages=1000, seconds=1.0, stalled=0.0, shared=0.0):
    return Sample(pages, 0, pages // 10, seconds, stalled, shared, capacity=8000)


def row(case, pages):
    """Against a Linux whose better mode moves 1,000 pages."""
    rivals = dict(zip(RIVALS, ([sample(1000)], [sample(3000)])))
    return Row(case, samples={TIDEMARK: [sample(pages)], **rivals})


class ModelKernel:
    """Reports 30,000 pages free, and lets a program and the balloon have `totals` between them."""

    name, key, gauge_readings = "model", ["model"], 4

    def __init__(self, directory, totals=(31000,), samples=()):
        self.cache = Cache(directory)
        self.totals = itertools.cycle(totals)
        self.samples = list(samples)

    def run(self, case, balloon_pages):
        if case.workload == "capacity":
            return replace(sample(), facts={"free": 30000 - balloon_pages,
                                            "capacity": next(self.totals) - balloon_pages})
        if not self.samples:
            raise KeyboardInterrupt
        return self.samples.pop(0)


def test_the_untuned_set_runs_only_in_full_or_on_request():
    assert "untuned" not in compare.select_cases(None, ["*"])
    assert "untuned" not in compare.select_cases("tuned", [])
    assert compare.select_cases(None, [])["untuned"] == cases.UNTUNED
    assert compare.select_cases("untuned", ["*"]) == {"untuned": cases.UNTUNED}


def test_no_untuned_workload_is_also_tuned():
    untuned = {case.workload for case in cases.UNTUNED}
    assert len(untuned) >= 12
    assert not untuned & {case.workload for case in cases.PATTERNS + cases.PROGRAMS}


def test_cases_are_chosen_by_name_or_size():
    assert compare.select_cases("plain", ["loop-80", "loop:72:4"]) == {
        "patterns": [LOOP, Case("loop", 72, 4)]}
    assert [case.name for case in compare.select_cases(None, ["queue"])["programs"]] == [
        "queue@32", "queue@64"]
    with pytest.raises(TidemarkError, match="no workload matches 'lop'.*loop-80"):
        compare.select_cases(None, ["lop"])


def test_every_case_has_results_of_its_own():
    every = [case for name in cases.TUNED + ["untuned"] for case in cases.SETS[name]]
    assert len({repr(inputs.case_key(case)) for case in every}) == len(every)


def test_mix_is_in_no_mean_but_can_be_the_worst():
    rows = [row(LOOP, 500), row(Case("loop", 128), 2000), row(Case("mix", 96), 9000)]
    assert mean_ratio(rows, "pages") == pytest.approx(1)
    assert worst_ratio(rows, "pages") == ("mix-96", 9)


def test_the_balloon_follows_what_is_kept_and_not_what_is_free(tmp_path):
    kernel = ModelKernel(tmp_path, totals=(31100, 30900))
    found = balloon.balloon_for(kernel, 32)
    assert found.pages == pytest.approx(31000 - 8192, abs=82)
    assert found.capacity == 31000 - found.pages
    assert balloon.balloon_for(ModelKernel(tmp_path, totals=(20000,)), 32) == found, "not cached"


@pytest.mark.parametrize("totals, memory_mib, complaint", [
    (range(31000, 20000, -200), 32, "no balloon makes model keep 8192 pages"),
    ((31000,), 128, "cannot leave a program 128 MiB"),
])
def test_unequal_memory_is_refused(tmp_path, totals, memory_mib, complaint):
    with pytest.raises(TidemarkError, match=complaint):
        balloon.balloon_for(ModelKernel(tmp_path, totals), memory_mib)


def test_retaking_replaces_only_disturbed_samples_and_survives_interruption(tmp_path):
    def seconds_after(*samples, retake):
        kernel = ModelKernel(tmp_path, samples=samples)
        try:
            sampling.fill_cache(kernel, LOOP, 3, retake)
        except KeyboardInterrupt:
            pass
        return [kept.seconds for kept in sampling.cached_samples(kernel, LOOP)]

    first = sample(seconds=4, stalled=2), sample(seconds=2), sample(seconds=3, shared=1)
    assert seconds_after(*first, retake=False) == [4, 2, 3]
    assert seconds_after(sample(seconds=1), retake=False) == [4, 2, 3]
    assert seconds_after(sample(seconds=1), retake=True) == [1, 2, 3]
    assert seconds_after(sample(seconds=9, stalled=8), retake=True) == [1, 2, 3]
    assert seconds_after(sample(seconds=1.5), retake=True) == [1, 2, 1.5]


def test_cases_run_side_by_side_and_one_may_fail_alone(tmp_path):
    pair = threading.Barrier(2, timeout=TIMEOUT)

    class Paired(ModelKernel):
        def run(self, case, balloon_pages):
            if case.workload == "capacity":
                return super().run(case, balloon_pages)
            pair.wait()
            if case.mib == 2:
                raise TidemarkError("panic")
            return sample(case.mib)

    failed = []
    rows = sampling.Sampler(Paired(tmp_path), [], 1).rows(
        [Case("loop", mib) for mib in (1, 2, 3, 4)], 2, failed)
    assert [row.median(TIDEMARK, "pages") for row in rows] == [1, 3, 4]
    assert failed == ["loop-2"]


def test_the_manual_gets_every_table_and_every_loss(tmp_path):
    pages = {"patterns": 500, "programs": 500, "untuned": 800, "throttled": 500}
    results = Results({"linux": "6", "qemu": "7", "host": "a host", "options": ""},
                      {name: [row(case, pages[name]) for case in cases.SETS[name]]
                       for name in cases.PUBLISHED})
    results.sets["throttled"][0] = row(cases.THROTTLED[0], 1009)
    results.save(tmp_path / "results.json")
    sections = manual.comparison_sections(Results.load(tmp_path / "results.json"))
    assert re.search(r"written +\| +0.80 \|.*\| +0.50 \|", sections["headline"])
    assert re.findall(r"\| (\S+) +\| throttled .* (\S+) \|", sections["losses"]) == [
        ("loop-80", "1.01")]
    text = (PROJECT / "README.md").read_text() + (PROJECT / "docs/benchmarks.md").read_text()
    assert set(sections) <= set(re.findall(r"<!-- bench:(\S+) -->", text))
    results.sets["untuned"].pop()
    with pytest.raises(SystemExit, match="lacks part of the untuned table"):
        manual.comparison_sections(results)


def test_a_wrong_checksum_fails_the_run(tmp_path):
    case, cache = in_memory("queue", 1), Cache(tmp_path)
    kernel = Tidemark(Setup(), cache, TIMEOUT)
    right = kernel.run(case, 0).facts["digest"]
    cache.store([*inputs.case_key(case), "digest"], right + 1)
    with pytest.raises(TidemarkError, match="checksum on tidemark differs"):
        kernel.run(case, 0)


def test_tuning_measures_a_case_in_calibrated_memory_and_traces_it(tmp_path):
    output = subprocess.check_output(
        [sys.executable, PROJECT / "tests/bench/tune.py", "--cache", tmp_path, "loop:72:1",
         "-s", "trace_events=1000", "--trace", tmp_path / "loop.trace"],
        env={**os.environ, "PYTHONPATH": str(PROJECT / "tools")}, text=True, timeout=TIMEOUT)
    name, _, written, *_, pages_ratio, _, _ = output.splitlines()[1].split()
    assert (name, pages_ratio) == ("loop-72", "-")
    assert int(written) >= (72 - 64 * 1.01) * 256, "more than 64 MiB stayed in memory"
    assert any(trace.load(tmp_path / "loop.trace").page_records())
