"""Run the same programs on Tidemark and on Linux, and compare what they cost the disks.

Linux's results are cached under a hash of the programs, the kernel and the machine, so only the
first run pays for them. docs/benchmarks.md describes the method.
"""

import argparse
import contextlib
import fnmatch
import inspect
import os
import re
import signal
import sys
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

import cases
import linux
import measure
import tables
from cache import Cache, file_hash
from cases import Case
from chart import chart
from measure import Bench, Sample
from results import RIVALS, TIDEMARK, Results, Row, is_disturbed
from tidemarklib.host import BUILD, KERNEL, TidemarkError, run_tool
from tidemarklib.launch import Setup

TABLES = {"plain": cases.PLAIN, "throttled": cases.THROTTLED,
          "all": cases.PLAIN + cases.THROTTLED, "capacity": [cases.CAPACITY]}


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"'{text}' is not a positive number")
    return int(text)


def assignment(text: str) -> str:
    if not re.fullmatch(r"\w+=\S+", text):
        raise argparse.ArgumentTypeError(f"'{text}' is not of the form NAME=VALUE")
    return text


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="tests/bench/compare.py", description=__doc__)
    add = parser.add_argument
    add("workloads", nargs="*", metavar="WORKLOAD",
        help="such as loop, loop-80 or 'map-*'; or loop:72:4 for 72 MiB and 4 rounds")
    add("--table", choices=TABLES, default="all", help="capacity checks the balloon")
    add("--kernels", choices=["both", TIDEMARK, "linux"], default="both",
        help="which to boot; Linux's cached results are shown in any case")
    add("-n", "--repeats", type=positive, default=3, help="runs behind each median (3)")
    add("-p", "--policy", help="Tidemark's replacement policy")
    add("-s", "--set", type=assignment, action="append", default=[], metavar="NAME=VALUE",
        help="a tunable of Tidemark's")
    add("--kernel", type=Path, default=KERNEL, help="Tidemark's ELF file")
    add("-c", "--counters", action="store_true", help="show how Tidemark's /proc/vmstat changed")
    add("--retake-disturbed", action="store_true",
        help="repeat cached runs of Linux during which the host was busy")
    add("--cache", type=Path, default=os.environ.get("BENCH_CACHE", BUILD / "bench" / "cache"),
        help="where Linux and its results are kept ($BENCH_CACHE)")
    add("-o", "--output", type=Path, default=BUILD / "bench", help="for results.json and the chart")
    add("-t", "--timeout", type=positive, default=600, help="seconds for one run (600)")
    return parser.parse_args()


def select_cases(table: str, patterns: list[str]) -> list[Case]:
    selected = [] if patterns else TABLES[table]
    for pattern in patterns:
        if custom := re.fullmatch(r"([\w-]+):(\d+):(\d+)", pattern):
            found = [Case(custom[1], int(custom[2]), int(custom[3]), table == "throttled")]
        else:
            found = [case for case in TABLES[table]
                     if fnmatch.fnmatch(case.name, pattern) or case.workload == pattern]
        if not found:
            names = dict.fromkeys(case.name for case in TABLES[table])
            raise TidemarkError(f"no workload matches '{pattern}'; there are {' '.join(names)}")
        selected += found
    return sorted(dict.fromkeys(selected), key=lambda case: case.throttled)


class Comparison:
    def __init__(self, arguments: argparse.Namespace) -> None:
        self.arguments = arguments
        self.cache = Cache(arguments.cache)
        self.qemu = run_tool("qemu-system-x86_64", "--version").splitlines()[0]
        options = dict(word.split("=", 1) for word in arguments.set)
        if arguments.policy:
            options["policy"] = arguments.policy
        self.setup = Setup(options=options, kernel=arguments.kernel)
        self.rival = None
        if arguments.kernels != TIDEMARK or (arguments.cache / "linux").exists():
            self.rival = linux.fetch(arguments.cache / "linux")

    def setting(self) -> dict[str, str]:
        model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
        return {"linux": self.rival.release if self.rival else "", "qemu": self.qemu,
                "host": f"{model[1] if model else 'unknown CPU'}, {os.cpu_count()} cores",
                "options": " ".join(f"{k}={v}" for k, v in self.setup.options.items())}

    def case_key(self, case: Case) -> list[object]:
        key: list[object] = [file_hash(measure.WORKLOAD), case.arguments, case.data_mib]
        if case.is_job:
            key += [case.mib, file_hash(case.arguments[1]),
                    inspect.getsource(cases.INPUT_WRITERS[case.workload])]
        return key

    def minimum_reads(self, case: Case, bench: Callable[[], Bench]) -> int | None:
        if not case.has_reference_string:
            return None
        key = [*self.case_key(case), "minimum reads"]
        if self.cache.load(key) is None and measure.PAGESIM.exists():
            self.cache.store(key, bench().minimum_reads())
        return self.cache.load(key)

    def linux_samples(self, case: Case, mglru: bool, bench: Callable[[], Bench]) -> list[Sample]:
        if not self.rival:
            return []
        key = [*self.case_key(case), self.qemu, measure.MEMORY, measure.SWAP,
               case.throttled and measure.HARD_DRIVE, self.rival.release, linux.INIT,
               linux.command_line(mglru, [])]
        samples = [Sample(**saved) for saved in self.cache.load(key) or []]
        if self.arguments.kernels == TIDEMARK:
            return samples
        if self.arguments.retake_disturbed:
            samples = [sample for sample in samples if not is_disturbed(sample)]
        while len(samples) < self.arguments.repeats:
            samples.append(bench().run(self.setup, self.arguments.timeout, self.rival, mglru))
            self.cache.store(key, [asdict(sample) for sample in samples])
        return samples

    def measure_case(self, case: Case) -> Row:
        with contextlib.ExitStack() as stack:
            made: list[Bench] = []

            def bench() -> Bench:
                """The disk is made only if the cache does not answer everything."""
                if not made:
                    made.append(stack.enter_context(measure.prepared(case)))
                return made[0]

            row = Row(case)
            for kernel, mglru in RIVALS.items():
                row.samples[kernel] = self.linux_samples(case, mglru, bench)
            if self.arguments.kernels != "linux":
                row.samples[TIDEMARK] = [bench().run(self.setup, self.arguments.timeout)
                                         for _ in range(self.arguments.repeats)]
            row.minimum_reads = self.minimum_reads(case, bench)  # last: it may alter the inputs
            return row


def print_row(row: Row, counters: bool) -> None:
    print(tables.comparison_line(row), flush=True)
    for kernel, samples in row.samples.items():
        if samples and "capacity" in samples[0].facts:
            print(f"    {kernel} kept {[sample.facts['capacity'] for sample in samples]} pages")
        if samples and counters and kernel == TIDEMARK:
            print("   ", *(f"{name}={change}" for name, change in samples[0].counters.items()))


def compare(arguments: argparse.Namespace) -> int:
    selected = select_cases(arguments.table, arguments.workloads)
    comparison = Comparison(arguments)
    results = Results(comparison.setting())
    failed = []
    for throttled in sorted({case.throttled for case in selected}):
        print(f"\n{'Throttled' if throttled else 'Unthrottled'} disks; ~ marks a busy host\n")
        print(tables.comparison_heading(), flush=True)
        for case in (case for case in selected if case.throttled == throttled):
            try:
                results.rows.append(comparison.measure_case(case))
                print_row(results.rows[-1], arguments.counters)
            except TidemarkError as error:
                failed.append(case.name)
                print(f"{case.name} FAILED: {error}", flush=True)
        print(f"\n{tables.summary(results.table(throttled))}")
    if failed:
        raise TidemarkError(f"these failed, and are in no mean: {' '.join(failed)}")
    results.save(arguments.output / "results.json")
    (arguments.output / "chart.svg").write_text(
        chart(results.table(False) or results.rows, "Tidemark / the better Linux"))
    print(f"\nWrote results.json and chart.svg in {arguments.output}")
    return 0


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the disks are removed
    try:
        sys.exit(compare(parse_arguments()))
    except TidemarkError as failure:
        sys.exit(f"bench: {failure}")
    except KeyboardInterrupt:
        sys.exit("bench: interrupted; Linux's results so far are cached")
