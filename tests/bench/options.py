"""What the command lines of compare.py and tune.py share."""

import argparse
import os
import re
import signal
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from tidemarklib.host import BUILD, KERNEL, TidemarkError
from tidemarklib.launch import Setup


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"'{text}' is not a positive number")
    return int(text)


def assignment(text: str) -> str:
    if not re.fullmatch(r"\w+=\S+", text):
        raise argparse.ArgumentTypeError(f"'{text}' is not of the form NAME=VALUE")
    return text


def add_shared(parser: argparse.ArgumentParser, repeats: int) -> None:
    add = parser.add_argument
    add("workloads", nargs="*", metavar="WORKLOAD",
        help="such as loop, loop-80, queue@32 or 'map-*'; or loop:72:4 for 72 MiB and 4 rounds")
    add("-n", "--repeats", type=positive, default=repeats,
        help="runs behind each median (%(default)s)")
    add("-j", "--jobs", type=positive, default=1,
        help="guests at once (1); more than one spoils the times")
    add("-p", "--policy", help="Tidemark's replacement policy")
    add("-s", "--set", type=assignment, action="append", default=[], metavar="NAME=VALUE",
        help="a tunable of Tidemark's")
    add("--kernel", type=Path, default=KERNEL, help="Tidemark's ELF file")
    add("-c", "--counters", action="store_true", help="show how Tidemark's /proc/vmstat changed")
    add("--cache", type=Path, default=os.environ.get("BENCH_CACHE", BUILD / "bench" / "cache"),
        help="where Linux, its results and the disk images are kept ($BENCH_CACHE)")
    add("-t", "--timeout", type=positive, default=600, help="seconds for one run (600)")


def tidemark_setup(arguments: argparse.Namespace) -> Setup:
    """The kernel is copied, so that rebuilding it does not change a run that is under way."""
    if not arguments.kernel.is_file():
        raise TidemarkError(f"there is no kernel at {arguments.kernel}; run make first")
    kernel = Path(tempfile.mkdtemp(), "tidemark.elf")
    kernel.write_bytes(arguments.kernel.read_bytes())
    options = dict(word.split("=", 1) for word in arguments.set)
    if arguments.policy:
        options["policy"] = arguments.policy
    return Setup(options=options, kernel=kernel)


def run_command(command: Callable[[], None]) -> None:
    """Keep every thread's temporary files in one directory, which goes however the command ends."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="tidemark-bench-", ignore_cleanup_errors=True) as path:
        tempfile.tempdir = path
        try:
            command()
        except TidemarkError as failure:
            sys.exit(f"bench: {failure}")
        except KeyboardInterrupt:
            sys.exit("bench: interrupted; Linux's results so far are cached")
