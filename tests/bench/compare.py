"""Run the same programs on Tidemark and on Linux, and compare what they cost the disks.

Linux's results are cached under a hash of the program, the kernel and the machine, so only the
first run pays for them. docs/benchmarks.md describes the method.
"""

import argparse
import os
import re
from pathlib import Path

import balloon
import cases
import inputs
import linux
import options
import tables
from cache import Cache
from chart import chart
from kernels import RIVALS, TIDEMARK, Kernel, Linux, Tidemark, qemu_version
from results import Results, Row
from sampling import Sampler
from tidemarklib.host import BUILD, TidemarkError


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="tests/bench/compare.py", description=__doc__)
    options.add_shared(parser, repeats=3)
    add = parser.add_argument
    add("--table", choices=cases.TABLES,
        help="tuned is patterns (or plain) and programs; capacity checks the balloon. The default "
             "is all, but a WORKLOAD is looked for in untuned only on request")
    add("--kernels", choices=["both", TIDEMARK, "linux"], default="both",
        help="which to boot; Linux's cached results are shown in any case")
    add("--retake-disturbed", action="store_true",
        help="repeat cached runs of Linux during which the host was busy")
    add("--recalibrate", action="store_true",
        help="size the balloons again; a new size for Linux discards its cached results")
    add("-o", "--output", type=Path, default=BUILD / "bench", help="for results.json and the chart")
    return parser.parse_intermixed_args()


def select_cases(table: str | None, words: list[str]) -> dict[str, list[cases.Case]]:
    if words and not table:
        return cases.select([*cases.TUNED, "throttled"], words)
    return cases.select(cases.TABLES[table or "all"], words)


def setting(rival: linux.Linux | None, tidemark: Kernel) -> dict[str, str]:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return {"linux": rival.release if rival else "", "qemu": qemu_version(),
            "host": f"{model[1] if model else 'unknown CPU'}, {os.cpu_count()} cores",
            "options": " ".join(f"{k}={v}" for k, v in tidemark.setup.options.items())}


def calibrate(kernels: list[Kernel], memory_sizes: set[int], afresh: bool) -> None:
    for memory_mib in sorted(memory_sizes):
        for kernel in kernels:
            if afresh:
                balloon.recalibrate(kernel, memory_mib)
            capacity = balloon.balloon_for(kernel, memory_mib).capacity
            print(f"In {memory_mib} MiB, {kernel.name} keeps {capacity} pages", flush=True)


def print_row(row: Row, counters: bool) -> None:
    print(tables.comparison_line(row), flush=True)
    for kernel, samples in row.samples.items():
        if samples and "capacity" in samples[0].facts:
            print(f"    {kernel} kept {[sample.facts['capacity'] for sample in samples]} pages")
    if counters and TIDEMARK in row.samples:
        print(tables.counters(row))


def compare(arguments: argparse.Namespace) -> None:
    selected = select_cases(arguments.table, arguments.workloads)
    cache = Cache(arguments.cache)
    run_ours, run_rivals = arguments.kernels != "linux", arguments.kernels != TIDEMARK
    rival = linux.fetch(cache.directory) if run_rivals else linux.find(cache.directory)
    rivals: list[Kernel] = [Linux(name, rival, cache, arguments.timeout)
                            for name in RIVALS if rival]
    tidemark = Tidemark(options.tidemark_setup(arguments), cache, arguments.timeout)
    calibrate([*([tidemark] if run_ours else []), *(rivals if run_rivals else [])],
              {case.memory_mib for chosen in selected.values() for case in chosen},
              arguments.recalibrate)
    sampler = Sampler(tidemark if run_ours else None, rivals, arguments.repeats, run_rivals,
                      arguments.retake_disturbed)
    results = Results(setting(rival, tidemark))
    failed: list[str] = []
    for name, chosen in selected.items():
        print(f"\n{name.capitalize()}; ~ marks a busy host\n\n{tables.comparison_heading()}",
              flush=True)
        rows = results.sets[name] = []
        for row in sampler.rows(chosen, arguments.jobs, failed):
            row.minimum_reads = inputs.minimum_reads(row.case, cache)
            rows.append(row)
            print_row(row, arguments.counters)
        print(f"\n{tables.summary(rows)}")
    if failed:
        raise TidemarkError(f"these failed, and are in no mean: {' '.join(failed)}")
    results.save(arguments.output / "results.json")
    (arguments.output / "chart.svg").write_text(
        chart(results.rows(*cases.TUNED, "untuned") or results.rows(*selected),
              "Tidemark / the better Linux"))
    print(f"\nWrote results.json and chart.svg in {arguments.output}")


if __name__ == "__main__":
    options.run_command(lambda: compare(parse_arguments()))
