"""A mark must not depend on the host. So each figure is taken again with a CPU that is slow beside
the disk and the clock, and with a disk that is slow beside the CPU."""

from dataclasses import replace

import pytest

from answers import marks  # noqa: F401
from lablib import tree
from lablib.bench import Bench
from test_labs import HALF_SOLUTIONS, LABS, attempt, marked_files
from tidemarklib.host import PROJECT
from tidemarklib.machine import Throttle

MOST_SPREAD = 0.02  # of the way from no credit to full credit


class SlowCpu(Bench):
    def start(self, directory, case, setup, timeout):
        return super().start(directory, case, replace(setup, qemu_args=("-icount", "shift=7")),
                             timeout)


class SlowDisk(Bench):
    def start(self, directory, case, setup, timeout):
        throttle = setup.throttle or Throttle(bytes_per_second=10_000_000)
        return super().start(directory, case, replace(setup, throttle=throttle), timeout)


def whole(lab, _):
    return {name: (PROJECT / name).read_text() for name in marked_files(lab)}


def half(lab, directory):
    tree.write_student_tree(lab, directory)
    attempt(lab, directory, HALF_SOLUTIONS[lab][0][0])
    return {name: (directory / name).read_text() for name in marked_files(lab)}


@pytest.mark.parametrize("solution", [whole, half])
@pytest.mark.parametrize("lab", LABS)
def test_marks_are_the_same_on_any_host(lab, solution, marks, tmp_path):  # noqa: F811
    sources = solution(lab, tmp_path)
    reports = [list(marks(lab, sources, bench=bench)) for bench in (Bench, SlowCpu, SlowDisk)]
    for same_check in zip(*reports):
        for figures in zip(*(mark.figures for mark in same_check)):
            values, limits = [figure.value for figure in figures], figures[0]
            print(f"\n{lab}: {values} {limits.what} ({limits.full} to {limits.none})", end="")
            shares = [(value - limits.none) / (limits.full - limits.none) for value in values]
            # Far outside the limits, a figure may vary by a quarter of its distance from them.
            distance = max(min(shares) - 1, -max(shares), 0)
            assert max(shares) - min(shares) <= max(MOST_SPREAD, distance / 4), figures
        assert len({mark.earned for mark in same_check}) == 1, "\n".join(map(str, same_check))
