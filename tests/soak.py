"""Run the torture program on many machines. The seed decides both the steps and the machine."""

import argparse
import os
import random
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from reliability import POLICIES, TORTURE, failing
from tidemarklib import images, launch
from tidemarklib.host import DEBUG_KERNEL, KERNEL, MIB
from tidemarklib.machine import Throttle
from tidemarklib.replay import record_command
from tidemarklib.result import Outcome

STEPS = 400
TIMEOUT = 300 * float(os.environ.get("TIMEOUT_SCALE", "1"))

# A quarter of the machines run with one of these mechanisms turned off.
SWITCHES = ["prefault", "pageout_cluster", "swap_keep", "read_around_adapt", "write_behind",
            "disk_sort", "disk_dma", "prezero", "colours", "drop_behind", "fault_trigger"]


def setup_for(seed):
    draw = random.Random(seed)
    debug = draw.random() < 0.1
    options = {"policy": POLICIES[seed % len(POLICIES)], "force_yield": int(draw.random() < 0.6),
               "check_every": 5000 if debug else 1000, "hold_seconds": 1,
               "update_seconds": draw.choice([1, 30]), "idle_swap_seconds": draw.choice([1, 10])}
    if draw.random() < 0.25:
        options[draw.choice(SWITCHES)] = 0
    setup = launch.Setup(
        memory=draw.choice([8, 8, 10, 12, 16]) * MIB, swap=[96 * MIB] * draw.randint(1, 3),
        options=options, block_size=draw.choice([1024, 2048, 4096]), root_size=96 * MIB,
        throttle=Throttle(requests_per_second=2000) if draw.random() < 0.25 else None,
        kernel=DEBUG_KERNEL if debug else KERNEL)
    if draw.random() < 0.2:  # bad slots, among those that are used first
        setup.blkdebug = {"swap0": failing("write", draw.sample(range(1, 3000), 30))}
    return setup


def run_seed(seed, steps=STEPS, sweeps=0, **changes):
    """Return the pages written to swap, and a report if anything went wrong."""
    setup = setup_for(seed)
    vars(setup).update(changes)
    pages = setup.memory // MIB * 96  # the four arenas together are half as large again as memory
    pages *= 2 if sweeps else 1
    with tempfile.TemporaryDirectory(prefix="tidemark-") as directory:
        argv = [TORTURE, "--seed", seed, "--steps", steps, "--pages", pages, "--sweeps", sweeps]
        machine = launch.prepare(Path(directory), argv, setup)
        result = launch.run(machine, timeout=TIMEOUT)
        problem = None
        if (result.outcome, result.status) != (Outcome.EXITED, 0):
            problem = f"{result.describe()}\n{result.output[-4000:]}"
        elif (check := images.fsck(result.root))[0] != 0:
            problem = f"the disk is damaged\n{check[1]}"
    if problem:
        problem = (f"seed {seed} ({setup.memory // MIB} MiB, {machine.command_line}): {problem}\n"
                   f"To repeat it: make soak SOAK='--first {seed} --seeds 1 --steps {steps} "
                   f"--sweeps {sweeps}'\n"
                   f"To record it{', on sound disks' if setup.blkdebug else ''}: "
                   f"{record_command(argv, setup, f'seed{seed}.rec')}")
    return int(result.final.total("swap").pages_written), problem


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=1, help="the first seed")
    parser.add_argument("--seeds", type=int, default=200, help="how many seeds")
    parser.add_argument("--steps", type=int, default=STEPS, help="steps for each worker")
    parser.add_argument("--sweeps", type=int, default=0, metavar="PERCENT",
                        help="of steps after which a worker rewrites its whole arena, which is "
                        "then twice as large")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="machines at once")
    arguments = parser.parse_args()

    seeds = range(arguments.first, arguments.first + arguments.seeds)
    pageouts, failed = Counter(), []
    pool = ThreadPoolExecutor(arguments.jobs)
    try:
        for seed, (pages, problem) in zip(seeds, pool.map(
                lambda seed: run_seed(seed, arguments.steps, arguments.sweeps), seeds)):
            policy = setup_for(seed).options["policy"]
            pageouts[policy] += pages
            print(problem or f"seed {seed} ({policy}): passed, {pages} pageouts", flush=True)
            if problem:
                failed.append(seed)
    finally:
        pool.shutdown(cancel_futures=True)
    print(f"{len(seeds)} seeds, {sum(pageouts.values())} pages written to swap "
          f"({', '.join(f'{policy} {pages}' for policy, pages in pageouts.items())})")
    print(f"failed seeds: {failed}" if failed else "no wrong byte, leak, hang or panic")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
