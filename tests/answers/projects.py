"""The projects have no solution here, so their graders are proved on Linux: with KSM or zswap it
must score high, and without them under 20."""

import os
from dataclasses import replace
from pathlib import Path

import linux
import pytest

from conftest import TIMEOUT_SCALE
from lablib import grade
from lablib.bench import Bench
from lablib.places import Places
from tidemarklib import launch
from tidemarklib.host import BUILD, MIB, PROJECT, find_tool

MEMORY = 192 * MIB
PAGES_LEFT = 3500  # about what a program gets from Tidemark in 16 MiB

SWITCH_ON = {
    "merge": """cd /sys/kernel/mm/ksm
echo 1000 > pages_to_scan; echo 5 > sleep_millisecs; echo 0 > smart_scan; echo 1 > run""",
    # The pool's limit is a share of all memory, and so about half of what is left.
    "compress": """cd /sys/module/zswap/parameters
echo zsmalloc > zpool; echo 4 > max_pool_percent; echo N > shrinker_enabled; echo Y > enabled""",
}

# A file in ramfs cannot be paged out, and takes up all the memory that Tidemark would not have.
# MemFree leaves out the CPU's own lists of free pages, so those are kept short.
SCRIPT = """set -e
busybox mkdir -p /sys /ballast
busybox mount -t sysfs sysfs /sys
busybox mount -t ramfs ramfs /ballast
echo never > /sys/kernel/mm/transparent_hugepage/enabled
echo 0 > /proc/sys/vm/watermark_boost_factor
echo 100000 > /proc/sys/vm/percpu_pagelist_high_fraction
echo 512 > /proc/sys/vm/min_free_kbytes
{switch_on}
for step in 1 2; do
    echo 3 > /proc/sys/vm/drop_caches
    pages=$(busybox awk '/MemFree/ {{ print int($2 / 4) - {left} }}' /proc/meminfo)
    [ $pages -le 0 ] || busybox dd if=/dev/zero of=/ballast/$step bs=4096 count=$pages 2>/dev/null
done
set +e
/bin/{lab} {case} --graded
echo "init exited with status $?"
busybox poweroff -f
"""


@pytest.fixture(scope="module")
def linux_bench(tmp_path_factory):
    rival = linux.fetch(Path(os.environ.get("BENCH_CACHE", BUILD / "bench" / "cache")))
    state = tmp_path_factory.mktemp("linux") / "state"

    def make(lab, switch_on):
        class LinuxBench(Bench):
            def start(self, directory, case, setup, timeout):
                script = SCRIPT.format(switch_on=switch_on, left=PAGES_LEFT, lab=lab, case=case)
                machine = launch.prepare(directory, [self.workload], replace(
                    setup, memory=MEMORY, programs=[find_tool("busybox")],
                    files={"/script": script.encode()}))
                if not state.exists():
                    linux.save_booted(rival, machine, state, timeout)
                return linux.resumed(rival, machine, state, False,
                                     ["/bin/busybox", "sh", "/script"], timeout)

        return LinuxBench(lab, BUILD, 4 * TIMEOUT_SCALE, Places(PROJECT, frozenset()))

    return make


def test_linux_is_left_no_more_memory_than_tidemark_has(linux_bench):
    """By how many pages overflow, when 6,666 are written once."""
    ours = Bench("compress", BUILD, 4 * TIMEOUT_SCALE, Places(PROJECT, frozenset()))
    tidemark, rival = (grade.load("compress").mixed.run(bench).figures[0].value
                       for bench in (ours, linux_bench("compress", "")))
    print(f"pages that overflow: {tidemark:g} on Tidemark, {rival:g} on Linux")
    assert tidemark - 150 <= rival <= tidemark + 400


@pytest.mark.parametrize("lab", SWITCH_ON)
@pytest.mark.parametrize("switched_on", [True, False], ids=["on", "off"])
def test_linux_scores_high_only_with_the_mechanism(lab, switched_on, linux_bench):
    marks = []
    for mark in grade.judge(grade.load(lab), linux_bench(lab, SWITCH_ON[lab] * switched_on)):
        print(mark, flush=True)
        marks.append(mark)
    score = sum(mark.earned for mark in marks)
    print(f"score: {score}/100")
    assert marks[0].figures, "the first case must at least run to its end"
    assert score >= 90 if switched_on else score < 20
