"""The checks of the lab on writing a policy. The policy under test is whatever is named tide."""

import runpy
import subprocess
from pathlib import Path

from lablib.checks import BOOT_SECONDS, Bench, Credit, Failed, check, measure, timed_out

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


def misses(bench: Bench, trace: str, policy: str = "tide") -> int:
    options = ["--tsv", "--policy", policy, "--frames", str(TRACES["FRAMES"])]
    bench.command = f"labs/policy/traces.py {trace} | build/pagesim {' '.join(options)}"
    try:
        done = subprocess.run([str(bench.build / "pagesim"), *options], input=TRACES["text"](trace),
                              text=True, errors="replace", capture_output=True,
                              timeout=BOOT_SECONDS * bench.timeout_scale)
    except subprocess.TimeoutExpired as error:
        raise Failed(timed_out(error.timeout)) from None
    words = done.stdout.split()
    if done.returncode or len(words) < 2 or not words[-2].isdecimal():
        raise Failed(f"pagesim crashed, with status {done.returncode}\n{done.stderr[-500:]}")
    if int(words[-2]) < RIVALS[trace][2]:
        raise Failed(f"{words[-2]} misses is fewer than the optimum, so the count is wrong")
    return int(words[-2])


def _against_rivals(bench: Bench, trace: str) -> Credit:
    clock, tide, optimum = RIVALS[trace]
    full, none = round(clock - NEARLY * (clock - tide)), clock
    if tide > clock * NEARLY:  # Nothing to gain here, but much to lose.
        full, none = tide * 3 // 2, tide * 3
    return measure(misses(bench, trace), f"misses (clock {clock}, tide {tide}, optimum {optimum})",
                   full=full, none=none)


@check(10)
def sound(bench: Bench) -> None:
    """The kernel runs on it, with every page accounted for"""
    bench.boot("everything", policy="tide", check_every=500)


@check(15)
def loop(bench: Bench) -> Credit:
    """Simulated: a loop that does not fit"""
    return _against_rivals(bench, "loop")


@check(15)
def scan(bench: Bench) -> Credit:
    """Simulated: a working set between scans"""
    return _against_rivals(bench, "scan")


@check(15)
def index(bench: Bench) -> Credit:
    """Simulated: an index and its records"""
    return _against_rivals(bench, "index")


@check(15)
def phases(bench: Bench) -> Credit:
    """Simulated: one loop after another"""
    return _against_rivals(bench, "phases")


@check(10, needs=loop)
def moving(bench: Bench) -> Credit:
    """Simulated: and yet it follows a working set that moves"""
    return _against_rivals(bench, "moving")


@check(12, needs=sound)
def kernel_loop(bench: Bench) -> Credit:
    """In the kernel: four passes over 2000 pages, which do not fit"""
    disk = bench.boot("loop", policy="tide").disk("loop", "swap")
    return measure(disk.pages_read, "pages read from swap", full=4000, none=7000)


@check(8, needs=kernel_loop)
def kernel_moved(bench: Bench) -> Credit:
    """In the kernel: then four passes over 1000 new pages, which do"""
    disk = bench.boot("loop", policy="tide").disk("moved", "swap")
    return measure(disk.pages_read, "pages read from swap", full=800, none=2500)
