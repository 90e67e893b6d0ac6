"""What is measured: the workloads, their sizes, and the sets that they are summarised in."""

import fnmatch
import re
from dataclasses import dataclass
from pathlib import Path

import untuned_set
from jobs import HERE, Job, jobs
from tidemarklib.host import BUILD, TidemarkError

MEMORY_SIZES = (32, 64)  # MiB that a program can keep resident
FOLDERS = ("patterns", "programs", "untuned")  # of the workloads' sources


@dataclass(frozen=True)
class Case:
    """One row of a table: a workload at one size, in one size of memory."""

    workload: str
    mib: int = 0  # 0 for a program that sizes itself by memory
    rounds: int = 1
    throttled: bool = False
    memory_mib: int = 64
    named_by_memory: bool = False

    @property
    def name(self) -> str:
        if self.named_by_memory:
            return f"{self.workload}@{self.memory_mib}"
        return f"{self.workload}-{self.mib}"

    @property
    def job(self) -> Job | None:
        return jobs().get(self.workload)

    @property
    def binary(self) -> Path:
        name = "job" if self.job else self.workload
        for folder in FOLDERS:
            if (HERE / folder / f"{name}.c").exists():
                return BUILD / "bench" / folder / name
        raise TidemarkError(f"there is no workload named '{name}'")

    @property
    def checks_itself(self) -> bool:
        """A pattern checks every page. The others' checksums are compared with the host's."""
        return self.binary.parent.name == "patterns"

    @property
    def has_reference_string(self) -> bool:
        """Whether one process logs the same pages in the same order on every run."""
        return self.checks_itself and self.workload not in ("fork", "mix", "write", "capacity")

    @property
    def in_means(self) -> bool:
        """The processes of `mix` race, so its figures tell of the scheduler as much as the VM."""
        return self.workload != "mix"

    @property
    def command(self) -> list[str]:
        return [word.format(mib=self.mib) for word in self.job.command] if self.job else []

    @property
    def arguments(self) -> list[str]:
        """The words after the mode and the balloon's size."""
        return [str(self.memory_mib), str(self.mib), str(self.rounds), *self.command]

    @property
    def data_mib(self) -> int:
        """The size of the data file that the pattern reads."""
        if self.workload == "hot-stream":
            return self.rounds * self.memory_mib
        if self.workload in ("reread", "mix") or self.workload.startswith("map-"):
            return self.mib
        return 0


def in_memory(workload: str, memory_mib: int, times_memory: float = 0, rounds: int = 1) -> Case:
    return Case(workload, round(times_memory * memory_mib), rounds, memory_mib=memory_mib,
                named_by_memory=True)


PATTERNS = [
    Case("loop", 80, 5), Case("loop", 128, 2),
    Case("rewrite", 76, 3), Case("rewrite", 96, 2),
    Case("skewed", 96, 100), Case("skewed", 160, 50),
    Case("moving", 24, 3), Case("moving", 48, 2),
    Case("hot-stream", 32, 3), Case("hot-stream", 48, 3),
    Case("reread", 80, 5), Case("reread", 128, 3),
    Case("write", 96), Case("write", 192),
    Case("map-forward", 96, 3), Case("map-forward", 256),
    Case("map-backward", 96, 3), Case("map-backward", 256),
    Case("map-random", 96, 10), Case("map-random", 128, 10),
    Case("map-dirty", 80, 2), Case("map-dirty", 128),
    Case("zero-fill", 8, 100), Case("zero-fill", 48, 16),
    Case("fork", 2, 300), Case("fork", 32, 20),
    Case("sqlite3", 96), Case("sort", 68), Case("xz", 1),
    Case("mix", 96, 2), Case("mix", 128),
]

THROTTLED = [
    Case(workload, mib, rounds, throttled=True) for workload, mib, rounds in [
        ("loop", 80, 2), ("rewrite", 76, 1), ("skewed", 80, 20), ("hot-stream", 48, 2),
        ("reread", 80, 3), ("map-backward", 96, 2), ("map-random", 128, 2), ("map-dirty", 80, 1),
    ]
]

PROGRAMS = [
    in_memory(workload, memory_mib, times_memory) for workload, times_memory in [
        ("columns", 0), ("sparse", 0), ("alternate", 0), ("zigzag", 0), ("queue", 0),
        ("smallfiles", 0), ("partition", 0), ("python3", 1.1), ("perl", 1.2), ("cc1", 1),
    ] for memory_mib in MEMORY_SIZES
]

UNTUNED = [in_memory(*sizes) for sizes in untuned_set.SIZES]

CAPACITY = [in_memory("capacity", memory_mib) for memory_mib in MEMORY_SIZES]

SETS = {"patterns": PATTERNS, "programs": PROGRAMS, "untuned": UNTUNED, "throttled": THROTTLED,
        "capacity": CAPACITY}
TUNED = ["patterns", "programs"]
PUBLISHED = [*TUNED, "untuned", "throttled"]
TABLES = {**{name: [name] for name in SETS}, "plain": ["patterns"], "tuned": TUNED,
          "all": PUBLISHED}


def select(set_names: list[str], words: list[str]) -> dict[str, list[Case]]:
    """The cases of these sets that the words name, by set. No words name them all."""
    chosen = {name: [] if words else SETS[name] for name in set_names}
    for word in words:
        if custom := re.fullmatch(r"([\w-]+):([1-9]\d*):([1-9]\d*)", word):
            first = set_names[0]
            found = [(first, Case(custom[1], int(custom[2]), int(custom[3]), first == "throttled"))]
        else:
            found = [(name, case) for name in set_names for case in SETS[name]
                     if fnmatch.fnmatch(case.name, word) or case.workload == word]
        if not found:
            names = dict.fromkeys(case.name for name in set_names for case in SETS[name])
            raise TidemarkError(f"no workload matches '{word}'; there are {' '.join(names)}")
        for name, case in found:
            chosen[name].append(case)
    return {name: list(dict.fromkeys(cases)) for name, cases in chosen.items() if cases}
