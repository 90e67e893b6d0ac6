"""The checks of the lab on writing a policy. The policy under test is whatever is named tide."""

import contextlib
import os
import re
import runpy
import signal
import subprocess
import tempfile
from pathlib import Path

from lablib.bench import Bench, Failed, Run, stamped_file
from lablib.checks import Credit, check, measure
from lablib.grade import BUILD_SECONDS, make
from lablib.stopwatch import Stopwatch, timed_out

TARGETS = ["pagesim"]
TRACES = runpy.run_path(str(Path(__file__).with_name("traces.py")))

# Misses of clock, the real tide and the optimum, which a student's tree cannot run or could alter.
# tests/test_labs.py compares them with pagesim's.
RIVALS = {
    "loop": (30000, 7920, 7700),
    "scan": (19772, 12561, 12400),
    "index": (28321, 20824, 18575),
    "phases": (48000, 13794, 10000),
    "moving": (4668, 5085, 4000),
}
NEARLY = 0.85  # of the way from clock to tide earns full credit
FILE_PAGES, DATA_TAG = 3000, 1  # as in the workload
POLL_SECONDS = 0.1
OUTPUT_BYTES = 65536


def _simulate(bench: Bench, program: str, options: list[str], text: str) -> tuple[int | None, str]:
    """The status, which is None after a time-out, and all that it printed."""
    with tempfile.TemporaryFile("w+") as source, tempfile.TemporaryFile() as output:
        source.write(text)
        source.seek(0)
        with subprocess.Popen([bench.build / program, *options], stdin=source, stdout=output,
                              stderr=output, env={"ASAN_OPTIONS": "handle_abort=1:detect_leaks=0",
                                                  "UBSAN_OPTIONS": "print_stacktrace=1"}
                              ) as process:
            stopwatch, status = Stopwatch(process.pid), None
            try:
                while status is None and not stopwatch.has_passed(bench.seconds):
                    with contextlib.suppress(subprocess.TimeoutExpired):
                        status = process.wait(POLL_SECONDS)
                process.send_signal(signal.SIGABRT)  # The sanitizers answer with a backtrace.
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(bench.seconds)
            finally:
                process.kill()
        output.seek(max(output.tell() - OUTPUT_BYTES, 0))
        return status, output.read().decode(errors="replace")


def _where(bench: Bench, options: list[str], text: str) -> str:
    """Repeat a run that went wrong under the sanitizers, to learn the place."""
    try:
        make(bench.places.tree, os.path.relpath(bench.build, bench.places.tree),
             ["pagesim-checked"], BUILD_SECONDS * bench.timeout_scale)
    except Failed:
        return ""  # This compiler has none.
    _, report = _simulate(bench, "pagesim-checked", options, text)
    found = re.findall(r"^ +#\d+ \w+ in (\w+) (.+?):(\d+)", report.partition("\n\n")[0], re.M)
    return bench.places.show([bench.places.frame(*frame) for frame in found])


def misses(bench: Bench, trace: str, policy: str = "tide") -> int:
    options = ["--tsv", "--policy", policy, "--frames", str(TRACES["FRAMES"])]
    bench.repeat = [
        f"to repeat: labs/policy/traces.py {trace} | build/pagesim {' '.join(options)}"]
    text = TRACES["text"](trace)
    status, output = _simulate(bench, "pagesim", options, text)
    if status != 0:
        summary = timed_out(bench.seconds) if status is None else \
            f"pagesim crashed, with status {status}"
        raise Failed("\n".join([summary, *output.splitlines()[-3:],
                                *_where(bench, options, text).splitlines()]))
    row = re.search(rf"^{policy}\t{TRACES['FRAMES']}\t{len(text.split())}\t(\d+)\t", output, re.M)
    if not row:
        raise Failed("pagesim ended with status 0, but before the end of the string")
    if int(row[1]) < RIVALS[trace][2]:
        raise Failed(f"{row[1]} misses is fewer than the optimum, so the count is wrong")
    return int(row[1])


def _against_rivals(bench: Bench, trace: str) -> Credit:
    clock, tide, optimum = RIVALS[trace]
    full, none = round(clock - NEARLY * (clock - tide)), clock
    if tide > clock * NEARLY:  # Nothing to gain here, but much to lose.
        full, none = tide * 3 // 2, tide * 3
    return measure(misses(bench, trace), f"misses (clock {clock}, tide {tide}, optimum {optimum})",
                   full=full, none=none)


def _in_kernel(bench: Bench) -> Run:
    return bench.boot("loop", data=stamped_file(FILE_PAGES, DATA_TAG), policy="tide")


@check(10)
def sound(bench: Bench) -> None:
    """The kernel runs on it, with every page accounted for
    Every active page must be on exactly one list. victim() must answer whichever lists are empty,
    and leave its page on the list."""
    bench.boot("everything", policy="tide", check_every=500)


@check(15)
def loop(bench: Bench) -> Credit:
    """Simulated: a loop that does not fit
    To evict the oldest page is to evict the one that is wanted next. Keep a fixed part of the
    loop."""
    return _against_rivals(bench, "loop")


@check(15)
def scan(bench: Bench) -> Credit:
    """Simulated: a working set between scans
    Pages that are used once must not push out those that are used often."""
    return _against_rivals(bench, "scan")


@check(15)
def index(bench: Bench) -> Credit:
    """Simulated: an index and its records
    The index pages come back sooner than the records do. Can your policy tell?"""
    return _against_rivals(bench, "index")


@check(15)
def phases(bench: Bench) -> Credit:
    """Simulated: one loop after another
    What was protected in one phase must make way in the next, when the new pages come back."""
    return _against_rivals(bench, "phases")


@check(10, needs=loop)
def moving(bench: Bench) -> Credit:
    """Simulated: and yet it follows a working set that moves
    A page that keeps coming back must be able to take the place of one that is no longer used."""
    return _against_rivals(bench, "moving")


@check(12, needs=sound)
def kernel_loop(bench: Bench) -> Credit:
    """In the kernel: four passes over 2000 pages, which do not fit
    The kernel takes victims in batches. Are there enough unprotected pages for one?"""
    disk = _in_kernel(bench).disk("loop")
    return measure(disk.pages_read, "pages read", full=4000, none=7000)


@check(8, needs=kernel_loop)
def kernel_moved(bench: Bench) -> Credit:
    """In the kernel: then four passes over 1000 new pages, which do
    The pages of the loop are idle now, and must make way."""
    disk = _in_kernel(bench).disk("moved")
    return measure(disk.pages_read, "pages read", full=800, none=2500)
