"""Run only Tidemark on the tuned workloads, and print a line for each.

The ratios are to the results of Linux that `make bench` has cached. The untuned set cannot be
chosen here.
"""

import argparse
from pathlib import Path

import cases
import linux
import options
import tables
from balloon import balloon_for
from cache import Cache
from kernels import RIVALS, TIDEMARK, Kernel, Linux, Tidemark, TracedTidemark
from results import METRICS, Row, mean_ratio, worst_ratio
from sampling import Sampler
from tidemarklib.host import TidemarkError

TITLES = ["", "read", "written", "requests", "seconds", "pages x", "reqs x", "time x"]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="tests/bench/tune.py", description=__doc__)
    options.add_shared(parser, repeats=1)
    parser.add_argument("--table", choices=["tuned", *cases.TUNED, "throttled"], default="tuned")
    parser.add_argument("--trace", type=Path, metavar="FILE",
                        help="record one case, from boot, for `tidemark report`")
    return parser.parse_intermixed_args()


def print_line(cells: list[str]) -> None:
    print(cells[0].ljust(16), *(cell.rjust(8) for cell in cells[1:]), flush=True)


def print_summary(name: str, rows: list[Row]) -> None:
    if lacking := sum(not all(map(row.samples.get, RIVALS)) for row in rows):
        print(f"{name}: Linux's results are missing or partial for {lacking} of {len(rows)} cases")
    means = [tables.number(mean_ratio(rows, metric), 2) for metric in METRICS]
    print_line([f"{name} mean", "", "", "", "", *means])
    print(f"{name} worst:", ", ".join(f"{metric} {worst[1]:.2f} ({worst[0]})" for metric in METRICS
                                      if (worst := worst_ratio(rows, metric))))


def tune(arguments: argparse.Namespace) -> None:
    selected = cases.select(cases.TABLES[arguments.table], arguments.workloads)
    every = [case for chosen in selected.values() for case in chosen]
    cache, setup = Cache(arguments.cache), options.tidemark_setup(arguments)
    if not arguments.trace:
        tidemark = Tidemark(setup, cache, arguments.timeout)
    elif len(every) == 1:
        tidemark = TracedTidemark(setup, cache, arguments.timeout, arguments.trace)
    else:
        raise TidemarkError(f"a trace is of one case, and {len(every)} are chosen")
    for memory_mib in {case.memory_mib for case in every}:
        balloon_for(tidemark, memory_mib)  # so that a kernel that cannot boot fails only once
    rival = linux.find(cache.directory)
    rivals: list[Kernel] = [Linux(name, rival, cache, arguments.timeout)
                            for name in RIVALS if rival]
    sampler = Sampler(tidemark, rivals, arguments.repeats)
    failed: list[str] = []
    print_line(TITLES)
    for name, chosen in selected.items():
        rows = []
        for row in sampler.rows(chosen, arguments.jobs, failed):
            rows.append(row)
            print_line([row.case.name, *tables.measures(row, TIDEMARK), *tables.shares(row)])
            if arguments.counters:
                print(tables.counters(row))
        if len(rows) > 1:
            print_summary(name, rows)
    if failed:
        raise TidemarkError(f"these failed, and are in no mean: {' '.join(failed)}")


if __name__ == "__main__":
    options.run_command(lambda: tune(parse_arguments()))
