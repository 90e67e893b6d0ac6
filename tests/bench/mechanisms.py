"""Measure each mechanism on and off, and time three of them on throttled disks.

Arguments choose experiments by words of their titles.
"""

import statistics
import sys

import manual
import tables
from experiments import GROUPS, Experiment, Figure, Run
from tidemarklib.host import MIB, TidemarkError
from tidemarklib.machine import Throttle

REPEATS = 3
SECONDS = Figure("seconds", lambda run: run.traffic.seconds)
HARD_DRIVE = Throttle(requests_per_second=200, bytes_per_second=50 * MIB)

# Each with the most that its figure may be with the mechanism on, as a share of that with it off.
TIMED = [
    *(Experiment(f"Two swap disks against one, short of {scarce}", "", "swap_interleave=0", "",
                 "sweep --size 96M --passes 2", SECONDS,
                 machine={"swap": [128 * MIB] * 2, "throttle": throttle})
      for scarce, throttle in [("bandwidth", Throttle(200, 20 * MIB)),
                               ("requests", Throttle(100, 100 * MIB))]),
    Experiment("A reader beside a flooding writer", "", "running_high_kib=0 disk_sort=0", "",
               "flood --pause --reads 100",
               Figure("ms, 99th percentile", lambda run: run["p99_wait_us"] / 1000),
               machine={"throttle": HARD_DRIVE}),
    Experiment("Four thrashing processes", "", "load_control=0", "",
               "crowd --pause --workers 4 --size 6M --touches 200000", SECONDS,
               machine={"memory": 12 * MIB, "throttle": Throttle(1000, 50 * MIB)}),
]


def rounded(value: float) -> str:
    return f"{value:.0f}" if value >= 100 or value == int(value) else f"{value:.3g}"


def describe(experiment: Experiment) -> str:
    memory = experiment.machine.get("memory")
    notes = [f"{memory // MIB} MiB"] if isinstance(memory, int) else []
    if (disks := experiment.machine.get("swap")) and isinstance(disks, list):
        notes.append(f"{len(disks)} swap disks")
    if isinstance(throttle := experiment.machine.get("throttle"), Throttle):
        limits = {"requests": throttle.requests_per_second, "MiB": throttle.bytes_per_second // MIB}
        rates = " and ".join(f"{limit} {unit}" for unit, limit in limits.items() if limit)
        notes.append(f"disks at {rates} a second")
    notes += [f"`{word}`" for word in experiment.options.split()]
    return ", ".join([f"`{experiment.command.replace(' --pause', '')}`", *notes])


def both_ways(experiment: Experiment) -> tuple[Run, Run]:
    on, off = experiment.run(enabled=True), experiment.run(enabled=False)
    print(f"{experiment.title}: {rounded(experiment.figure.of(on))} on, "
          f"{rounded(experiment.figure.of(off))} off ({experiment.figure.unit})", flush=True)
    return on, off


def effect_row(experiment: Experiment) -> list[str]:
    figures = [rounded(experiment.figure.of(run)) for run in both_ways(experiment)]
    return [experiment.title, f"`{experiment.source}`", f"`{experiment.off}`",
            f"`{experiment.counter}`", describe(experiment), experiment.figure.unit, *figures]


def timed_row(experiment: Experiment) -> list[str]:
    pairs = [both_ways(experiment) for _ in range(REPEATS)]
    on, off = (statistics.median(map(experiment.figure.of, runs)) for runs in zip(*pairs))
    return [experiment.title, describe(experiment), f"`{experiment.off}`", experiment.figure.unit,
            rounded(on), rounded(off), f"{on / off:.2f}"]


def main(words: list[str]) -> None:
    def chosen(experiment: Experiment) -> bool:
        return not words or any(word.lower() in experiment.title.lower() for word in words)

    sections = {}
    for name, group in GROUPS.items():
        sections[name] = tables.table(
            ["Mechanism", "Source", "Off", "Counter", "Shown by", "Figure", "On", "Off"],
            [effect_row(experiment) for experiment in group if chosen(experiment)], text_columns=6)
    sections["timed"] = tables.table(
        ["Benchmark", "Program", "Off", "Figure", "On", "Off", "On / off"],
        [timed_row(experiment) for experiment in TIMED if chosen(experiment)],
        text_columns=4)
    if not words:
        for name, table in sections.items():
            manual.publish(name, table)


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except TidemarkError as failure:
        sys.exit(f"bench-mechanisms: {failure}")
