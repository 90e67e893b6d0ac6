"""Ten times as many of a thing cost at most 15 times the instructions. These are the quicker cases
of `make bench-growth`."""

import os
import subprocess
import sys

import pytest

from tidemarklib.host import PROJECT


@pytest.mark.parametrize("case", ["pollers", "locks", "descriptors", "signals", "segments"])
def test_cost_grows_in_proportion(case):
    done = subprocess.run([sys.executable, PROJECT / "tests/bench/growth.py", case], text=True,
                          capture_output=True, env={**os.environ, "PYTHONPATH": PROJECT / "tools"})
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.startswith(f"{case}: ")
