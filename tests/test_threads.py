"""Threads on a machine that is short of something. tests/guest/thread_*.c cover the calls."""

import pytest

from reliability import HOSTILE
from tidemarklib.host import MIB
from tidemarklib.machine import Throttle

SLOW = Throttle(requests_per_second=1000)
CASES = {
    "limit": dict(memory=32 * MIB),
    "others_run": dict(throttle=Throttle(requests_per_second=100)),
    "killer": dict(memory=16 * MIB, swap=[8 * MIB]),
    "held_whole": dict(memory=16 * MIB, throttle=SLOW, options={"hold_seconds": 1}),
    "never_held_alone": dict(memory=16 * MIB, throttle=SLOW),
}


@pytest.mark.parametrize("case", CASES)
def test_threads(case, boot):
    assert f"ok {case}" in boot(HOSTILE / "threads", case, **CASES[case]).output
