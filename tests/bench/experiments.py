"""An experiment for each mechanism: one stress program, run with the mechanism on and off.

tests/test_mechanisms.py requires that the figure meets its limit with the mechanism on, and
fails to with it off. mechanisms.py prints the same figures for docs/mechanisms.md.
"""

import shlex
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from tidemarklib import launch
from tidemarklib.host import MIB, TidemarkError
from tidemarklib.machine import Throttle
from tidemarklib.result import DiskStats, Result, Snapshot


class Run:
    """What a stress program's measured part did, seen from inside and from outside."""

    def __init__(self, result: Result) -> None:
        self.counters = result.counters
        self.traffic = result.final
        if "begin" in result.marks:
            self.traffic: Snapshot = result.marks["end"] - result.marks["begin"]

    def __getitem__(self, counter: str) -> int:
        return self.counters[counter]

    def disk(self, prefix: str) -> DiskStats:
        return self.traffic.total(prefix)


@dataclass(frozen=True)
class Figure:
    unit: str
    of: Callable[[Run], float]


def counted(counter: str, unit: str) -> Figure:
    return Figure(unit, lambda run: run[counter])


def read_size(disk: str) -> Figure:
    return Figure("pages a read request",
                  lambda run: run.disk(disk).pages_read / run.disk(disk).read_requests)


def write_size(disk: str) -> Figure:
    return Figure("pages a write request",
                  lambda run: run.disk(disk).pages_written / run.disk(disk).write_requests)


@dataclass(frozen=True)
class Experiment:
    title: str
    source: str
    off: str  # boot options that turn the mechanism off
    counter: str  # moves when the mechanism acts
    command: str
    figure: Figure
    at_least: float = float("-inf")
    at_most: float = float("inf")
    options: str = ""  # for both runs
    machine: Mapping[str, object] = field(default_factory=dict)  # fields of launch.Setup

    def holds(self, run: Run) -> bool:
        return self.at_least <= self.figure.of(run) <= self.at_most

    def run(self, enabled: bool, timeout: float = 300) -> Run:
        words = f"{self.options} {'' if enabled else self.off}".split()
        fields = {"swap": [256 * MIB], **self.machine}
        setup = launch.Setup(options=dict(word.split("=") for word in words), **fields)
        argv = [*shlex.split(self.command), "--quiet", "--counters"]
        with tempfile.TemporaryDirectory(prefix="tidemark-") as directory:
            result = launch.run(launch.prepare(Path(directory), argv, setup), timeout=timeout)
        if result.status != 0:
            raise TidemarkError(f"{self.command}: {result.describe()}\n{result.output[-4000:]}")
        return Run(result)
