#!/usr/bin/python3
"""The reference strings on which a policy is scored. `traces.py NAME` prints one for pagesim."""

import random
import sys
from collections.abc import Callable, Iterator

FRAMES = 500
Chance = Callable[[], float]  # Only random() is promised to stay the same from Python to Python.


def loop(chance: Chance) -> Iterator[int]:
    """Round and round a third more pages than fit."""
    for step in range(30_000):
        yield step % 660


def scan(chance: Chance) -> Iterator[int]:
    """A set that fits, used at random, with long scans of pages that never come back."""
    for burst in range(20):
        yield from (int(chance() * 400) for _ in range(1500))
        yield from range(1000 * (burst + 1), 1000 * (burst + 1) + 600)


def index(chance: Chance) -> Iterator[int]:
    """A database: one of a few index pages, then one of a great many records."""
    for _ in range(20_000):
        yield int(chance() * 400)
        yield 1000 + int(chance() * 20_000)


def moving(chance: Chance) -> Iterator[int]:
    """A set that fits, and is left for a new one now and then."""
    for phase in range(10):
        yield from (1000 * phase + int(chance() * 400) for _ in range(4000))


def phases(chance: Chance) -> Iterator[int]:
    """Loops that do not fit, each over new pages."""
    for phase in range(4):
        yield from (1000 * phase + step % 600 for step in range(12_000))


TRACES = {trace.__name__: trace for trace in (loop, scan, index, moving, phases)}


def text(name: str) -> str:
    return "".join(f"{page}\n" for page in TRACES[name](random.Random(1).random))


if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1] not in TRACES:
        sys.exit(f"usage: traces.py {'|'.join(TRACES)}")
    sys.stdout.write(text(sys.argv[1]))
