"""Heavy but legitimate loads finish, and kill nobody. The guest program makes the checks."""

import pytest

from reliability import HOSTILE
from tidemarklib.host import MIB
from tidemarklib.machine import Throttle

PRESSURE = HOSTILE / "pressure"


def test_many_readers_of_a_slow_disk(boot):
    boot(PRESSURE, "many_readers_wait_for_a_slow_disk", "readers=60", "pieces=1", memory=8 * MIB,
         files={"/data": b"x" * 8 * MIB}, throttle=Throttle(bytes_per_second=2 * MIB))


def test_many_processes_with_plenty_of_swap(boot):
    boot(PRESSURE, "many_sweeps_at_once", "workers=30", "kib=1024", memory=12 * MIB,
         throttle=Throttle(bytes_per_second=40 * MIB))


def test_nearly_full_swap(boot):
    boot(PRESSURE, "kpageout_does_not_spin_when_swap_is_nearly_full", swap=[8 * MIB, 8 * MIB])


def test_memory_given_up_after_a_fork(boot):
    boot(PRESSURE, "what_both_sides_of_a_fork_gave_up_is_freed",
         "a_process_that_was_large_once_is_not_the_victim", memory=8 * MIB, swap=[16 * MIB])


def test_rss_limit_with_shared_pages(boot):
    boot(PRESSURE, "the_rss_limit_covers_shared_pages", memory=12 * MIB)


def test_what_nobody_can_reach_is_freed(boot):
    boot(HOSTILE / "reach")


@pytest.mark.parametrize("case", ["holding_ends_with_the_thrashing",
                                  "a_trial_fails_until_there_is_room",
                                  "a_signal_is_handled_but_ends_no_hold",
                                  "an_interactive_process_is_not_held"])
def test_load_control(boot, case):
    boot(HOSTILE / "turns", case, memory=12 * MIB, options={"hold_seconds": 3600},
         throttle=Throttle(requests_per_second=1000))
