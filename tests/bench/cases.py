"""What is measured: the workloads, their sizes and the files they start from."""

import random
import subprocess
from dataclasses import dataclass
from pathlib import Path

MEMORY_MIB = 64  # what the balloon leaves; workload/main.c has the same figure
PAGES_PER_MIB = 256

# A fast hard drive. QEMU models no seeks, so every request costs the same 5 ms.
HARD_DRIVE_IOPS = 200
HARD_DRIVE_BYTES_PER_SECOND = 100 * 1000 * 1000


@dataclass(frozen=True)
class Case:
    """One row of a table: a pattern of workload/patterns.c or a real job, at one size."""

    workload: str
    mib: int
    rounds: int = 1
    throttled: bool = False

    @property
    def name(self) -> str:
        return f"{self.workload}-{self.mib}"

    @property
    def is_job(self) -> bool:
        return self.workload in JOBS

    @property
    def has_reference_string(self) -> bool:
        """Whether one process reads the same pages in the same order on every run."""
        return not self.is_job and self.workload not in ("fork", "mix", "write", "capacity")

    @property
    def arguments(self) -> list[str]:
        """The words after the workload program's mode."""
        if self.is_job:
            return ["job", *JOBS[self.workload]]
        return [self.workload, str(self.mib), str(self.rounds)]

    @property
    def data_mib(self) -> int:
        """The size of the data file that the pattern reads."""
        if self.workload == "hot-stream":
            return self.rounds * MEMORY_MIB
        if self.workload in ("reread", "mix") or self.workload.startswith("map-"):
            return self.mib
        return 0


JOBS = {
    "sqlite3": ["/usr/bin/sqlite3", "table.db", ".read queries.sql"],
    "sort": ["/usr/bin/sort", "--parallel=1", "--buffer-size=256M", "lines"],
    "xz": ["/usr/bin/xz", "-T1", "--lzma2=preset=1,mf=hc4,dict=64MiB", "--stdout", "text"],
}

PLAIN = [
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

CAPACITY = Case("capacity", 80)

ROW_BYTES = 1000  # of a database row and of a line to sort


def write_database(directory: Path, mib: int) -> None:
    """A table and the queries on it: scans, scattered look-ups and a scattered update."""
    rows = mib * PAGES_PER_MIB * 4
    subprocess.run([JOBS["sqlite3"][0], str(directory / "table.db"), f"""
        CREATE TABLE item(id INTEGER PRIMARY KEY, amount INTEGER, note TEXT);
        INSERT INTO item SELECT value, value * 7919 % 1000, printf('%0{ROW_BYTES - 30}d', value)
            FROM generate_series(1, {rows});"""], check=True)
    scan = "SELECT count(*), sum(amount) FROM item;\n"
    scattered = f"SELECT value * value * 7919 % {rows} FROM generate_series"
    (directory / "queries.sql").write_text(
        scan
        + f"SELECT sum(amount) FROM item WHERE id IN ({scattered}(1, 5000));\n"
        + scan
        + f"UPDATE item SET amount = amount + 1 WHERE id IN ({scattered}(5001, 7000));\n"
        + scan)


def write_lines(directory: Path, mib: int) -> None:
    generator = random.Random(1)
    with open(directory / "lines", "w") as lines:
        for _ in range(mib * 1024 * 1024 // ROW_BYTES):
            lines.write(generator.randbytes(ROW_BYTES // 2).hex() + "\n")


def write_text(directory: Path, mib: int) -> None:
    """Words of a random vocabulary: enough variety to touch all of xz's 64 MiB hash table."""
    generator = random.Random(1)
    vocabulary = [bytes(generator.choices(range(33, 127), k=7)) for _ in range(2000)]
    words = generator.choices(vocabulary, k=mib * 1024 * 1024 // 8)
    (directory / "text").write_bytes(b" ".join(words))


INPUT_WRITERS = {"sqlite3": write_database, "sort": write_lines, "xz": write_text}


def write_inputs(case: Case, program: Path, directory: Path) -> None:
    """Fill `directory` with the files that the case starts from."""
    if case.is_job:
        INPUT_WRITERS[case.workload](directory, case.mib)
    elif case.data_mib:
        subprocess.run([program, "create", str(case.data_mib)], cwd=directory, check=True)
