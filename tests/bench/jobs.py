"""The host's own programs as workloads: their commands, and the files that they start from."""

import random
import subprocess
import sysconfig
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import untuned_set
from tidemarklib.host import run_tool

HERE = Path(__file__).parent
SQLITE = "/usr/bin/sqlite3"
PAGES_PER_MIB = 256
ROW_BYTES = 1000  # of a database row and of a line to sort


def write_database(directory: Path, mib: int) -> None:
    """A table and the queries on it: scans, scattered look-ups and a scattered update."""
    rows = mib * PAGES_PER_MIB * 4
    subprocess.run([SQLITE, str(directory / "table.db"), f"""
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


def write_source(directory: Path, mib: int) -> None:
    """Generated C, as for a program's help: tables of long texts, and a function for each."""
    messages_per_table = 256  # A table then takes about 1 MiB of cc1's memory.
    with open(directory / "unit.c", "w") as unit:
        unit.write("struct message { long code, flags; const char *text; };\n")
        for table in range(mib):
            unit.write(f"static const struct message table{table}[] = {{\n")
            for row in range(messages_per_table):
                text = f"{table:>4}.{row:<5}" * 100
                unit.write(f'{{{table * 7919 + row}, {row % 7}, "{text}"}},\n')
            unit.write(f"""}};
                const char *find{table}(long code) {{
                    for (int i = 0; i < {messages_per_table}; i++)
                        if (table{table}[i].code == code) return table{table}[i].text;
                    return 0;
                }}\n""")


@dataclass(frozen=True)
class Job:
    command: list[str]  # "{mib}" stands for the case's size
    write_inputs: Callable[[Path, int], None] | None = None
    script: str | None = None  # a file of this directory, which the job finds as `script`
    host_files: tuple[Path, ...] = ()  # what it needs beside its shared libraries


@cache
def jobs() -> dict[str, Job]:
    library = Path(sysconfig.get_path("stdlib"))
    python_files = ("os.py", "encodings/__init__.py", "encodings/aliases.py", "encodings/utf_8.py")
    cc1 = run_tool("gcc", "-print-prog-name=cc1").strip()
    return {
        "sqlite3": Job([SQLITE, "table.db", ".read queries.sql"], write_database),
        "sort": Job(["/usr/bin/sort", "--parallel=1", "--buffer-size=256M", "lines"], write_lines),
        "xz": Job(["/usr/bin/xz", "-T1", "--lzma2=preset=1,mf=hc4,dict=64MiB", "--stdout", "text"],
                  write_text),
        "python3": Job(["/usr/bin/python3", "-BS", "script", "{mib}"], script="programs/orders.py",
                       host_files=tuple(library / name for name in python_files)),
        "perl": Job(["/usr/bin/perl", "script", "{mib}"], script="programs/sessions.pl"),
        # Left alone, cc1 would collect its garbage by the size of RAM, which differs by kernel.
        "cc1": Job([cc1, "-quiet", "-fpreprocessed", "--param=ggc-min-expand=30",
                    "--param=ggc-min-heapsize=32768", "unit.c", "-o", "-"], write_source),
        **{name: Job(command, script=script)
           for name, (command, script) in untuned_set.JOBS.items()},
    }
