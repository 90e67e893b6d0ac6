"""Fixtures for booting programs. `make test` builds what the tests need, then runs them."""

import itertools
import os
import shutil

import pytest

from tidemarklib import launch
from tidemarklib.host import BUILD
from tidemarklib.result import Outcome

# Time-outs only catch hangs. On a slow machine, stretch them all with TIMEOUT_SCALE=3.
TIMEOUT_SCALE = float(os.environ.get("TIMEOUT_SCALE", "1"))

# The launcher's images of this host stay out of the user's home.
os.environ["XDG_CACHE_HOME"] = str(BUILD / "cache")


@pytest.fixture
def machine(tmp_path):
    """machine(PROGRAM, ARG..., **setup) makes disks and returns a Machine, not yet started.

    The keywords are the fields of tidemarklib.launch.Setup.
    """
    numbers = itertools.count()

    def prepare(*argv, **setup):
        setup.setdefault("cpu", launch.FULL_CPU)
        return launch.prepare(tmp_path / f"machine{next(numbers)}", argv, launch.Setup(**setup))

    yield prepare
    for directory in tmp_path.glob("machine*"):
        shutil.rmtree(directory, ignore_errors=True)


@pytest.fixture
def boot(machine):
    """boot(PROGRAM, ARG..., **setup) runs a host program on Tidemark and returns the Result.

    The test fails unless the program exits with `status`; None accepts any outcome.
    """
    def run(*argv, status=0, stdin=None, timeout=120, **setup):
        __tracebackhide__ = True
        prepared = machine(*argv, **setup)
        result = launch.run(prepared, stdin, timeout * TIMEOUT_SCALE)
        if status is not None and (result.outcome, result.status) != (Outcome.EXITED, status):
            pytest.fail(f"{result.describe()}, but status {status} was expected\n"
                        f"command line: {prepared.command_line}\n{result.output[-6000:]}")
        return result

    return run


def pytest_unconfigure(config):
    """End the report with one line that is easy to read by program."""
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    if reporter is None or hasattr(config, "workerinput") or not reporter.stats:
        return
    passed, failed, errors = (len(reporter.stats.get(kind, ()))
                              for kind in ("passed", "failed", "error"))
    reporter.write_line(f"{passed} passed, {failed + errors} failed")
