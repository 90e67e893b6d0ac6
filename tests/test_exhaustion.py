"""Running out of anything harms the offender alone. The guest programs make the checks."""

import pytest

from reliability import HOSTILE, PAGE, POLICIES, assert_clean
from tidemarklib.host import GIB, MIB

EXHAUST = HOSTILE / "exhaust"
SMALL = {"memory": 12 * MIB, "swap": [8 * MIB]}


@pytest.mark.parametrize("swap", [[], [4 * MIB, 4 * MIB]], ids=["no swap", "swap full"])
def test_memory_hogs(boot, swap):
    result = boot(EXHAUST, "nearly_full", "memory_hogs", memory=12 * MIB, swap=swap)
    assert "out of memory" in result.output.lower()


@pytest.mark.parametrize("policy", POLICIES[1:])
def test_every_policy_fills_swap_before_it_kills(boot, policy):
    boot(EXHAUST, "nearly_full", "page_table_flood", options={"policy": policy}, **SMALL)


@pytest.mark.parametrize("case", ["segment_flood", "endless_mlock", "page_table_flood",
                                  "mapping_flood", "reverse_map_flood", "descriptor_flood",
                                  "fork_bomb"])
def test_flood(boot, case):
    boot(EXHAUST, case, "a_program_still_runs", **SMALL)


def test_limits_are_reached_before_memory_ends(boot):
    boot(EXHAUST, "stated_limits")


@pytest.mark.parametrize("block_size", [1024, 4096])
def test_full_disk(boot, block_size):
    result = boot(EXHAUST, "disk_full", "inodes_full", memory=8 * MIB, root_size=8 * MIB,
                  block_size=block_size)
    assert_clean(result.root)


@pytest.mark.parametrize("workload", ["memory", "segments", "files", "processes", "events"])
def test_each_kernel_allocation_fails_in_turn(boot, workload):
    assert_clean(boot(HOSTILE / "starve", workload, memory=8 * MIB, swap=[8 * MIB]).root)


@pytest.mark.parametrize("seed", [1, 2])
def test_random_system_calls(boot, seed):
    result = boot(HOSTILE / "random_calls", f"seed={seed}", "calls=10000", memory=16 * MIB,
                  swap=[16 * MIB], root_size=16 * MIB)
    assert_clean(result.root)


def test_500_processes_under_pressure(boot):
    boot(HOSTILE / "machine", "five_hundred_processes", memory=40 * MIB)


def test_memory_above_4_gib(boot):
    """Low frames are used first. With few of them, the host need not supply gigabytes."""
    boot(HOSTILE / "machine", "memory_above_4_gib", memory=5 * GIB,
         qemu_args=["-machine", "max-ram-below-4g=256M"])


@pytest.mark.parametrize("extra_pages", [0, 2, 4, 6])
def test_kernel_memory_ends_in_the_middle_of_a_fault(boot, extra_pages):
    """Each fault needs several frames for tables; the sizes vary how many it gets."""
    boot(EXHAUST, "page_table_flood", memory=8 * MIB + extra_pages * PAGE, swap=[32 * MIB])


def test_the_right_process_is_killed(boot):
    boot(HOSTILE / "victims", "ranges_views_and_locks_do_not_multiply_the_charge",
         "a_hog_cannot_hide", "a_refused_lock_changes_nothing",
         "what_is_wired_already_can_be_locked_again", **SMALL)
    boot(HOSTILE / "victims", "a_heap_that_can_be_paged_is_not_blamed_for_frames_that_cannot",
         memory=8 * MIB, swap=[64 * MIB])


def test_locks_at_the_limit_break_no_rule_at_any_fault(boot):
    boot(EXHAUST, "locks_at_the_limit", memory=8 * MIB, swap=[8 * MIB], options={"check_every": 1})
