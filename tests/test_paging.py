"""The stress programs on the booted kernel, judged by counters and by QEMU's view of the disks."""

import subprocess

import pytest

from tidemarklib.host import BUILD, MIB
from tidemarklib.result import parse_counters

PAGES_PER_MIB = 256
POLICIES = pytest.mark.parametrize("options", [{}, {"policy": "freebsd"}],
                                   ids=["default", "freebsd"])


def stress(boot, command, **setup):
    result = boot(*command.split(), "--counters", **setup)
    assert "every page verified" in result.output
    return result


@POLICIES
def test_three_times_memory_goes_through_swap_in_clusters(boot, options):
    result = stress(boot, "sweep --size 96M --passes 1", options=options)
    counters, swap = result.counters, result.final.total("swap")
    assert min(counters["pswpout"], counters["pswpin"]) >= (96 - 32) * PAGES_PER_MIB
    assert counters["pswpout"] / counters["swap_writes"] >= 14
    assert counters["pswpin"] / counters["swap_reads"] >= 8
    assert swap.pages_written == pytest.approx(counters["pswpout"], rel=0.03)
    assert swap.pages_written / swap.write_requests >= 14
    assert swap.pages_read / swap.read_requests >= 8
    for disk in ("swap0", "swap1"):
        assert result.final.disks[disk].pages_written > swap.pages_written / 3


def test_a_rewriting_loop_does_not_leave_lone_pages_in_swap(boot):
    result = stress(boot, "sweep --size 48M --passes 3 --rewrite", swap=[128 * MIB])
    swap = result.final.total("swap")
    assert swap.pages_read / swap.read_requests >= 36


def test_a_sliding_window_is_not_written_while_in_use(boot):
    """The fill and the pass each dirty every page, and there is no need to write any more often."""
    result = stress(boot, "scatter --size 64M --writes 100 --touches 200000 --window 200",
                    swap=[128 * MIB])
    assert result.counters["pswpout"] <= 2 * 64 * PAGES_PER_MIB


def test_24_mib_in_8(boot):
    counters = stress(boot, "sweep --size 24M --passes 1 --rewrite", memory=8 * MIB).counters
    assert counters["pswpin"] >= 2 * 16 * PAGES_PER_MIB


@POLICIES
def test_read_only_passes_write_no_page_twice(boot, options):
    counters = stress(boot, "sweep --size 24M --passes 5", memory=12 * MIB,
                      options=options).counters
    own_pages = 32  # the program's stack, data and table of versions
    assert counters["pswpin"] >= 5 * 12 * PAGES_PER_MIB
    assert counters["pswpout"] <= 24 * PAGES_PER_MIB + own_pages


@POLICIES
def test_a_hot_set_stays_beside_a_cold_sweep(boot, options):
    counters = stress(boot, "hotcold --hot 4M --cold 32M --passes 1", memory=16 * MIB,
                      options=options).counters
    assert counters["pswpin"] >= 16 * PAGES_PER_MIB
    assert counters["hot_misses"] <= (counters["hot_pages"] // 100 if options else 0)


def test_the_hot_set_test_can_fail(boot):
    """With guesses on, a few misses would bring the whole set back."""
    counters = stress(boot, "hotcold --hot 4M --cold 32M --passes 0", memory=16 * MIB,
                      options={"policy": "fifo", "fault_ahead": 0, "read_around": 0}).counters
    assert counters["hot_misses"] > counters["hot_pages"] // 100


@pytest.mark.parametrize("prezero", [1, 0])
def test_pages_zeroed_while_idle_are_used(boot, prezero):
    counters = boot("busybox", "sh", "-c", "sleep 0.5; sweep --size 1M --counters",
                    programs=["sweep"], options={"prezero": prezero}).counters
    assert counters["zero_fills"] >= PAGES_PER_MIB
    if prezero:
        assert counters["zero_fills_prezeroed"] >= PAGES_PER_MIB // 2
    else:
        assert counters["zero_fills_prezeroed"] == 0


@pytest.mark.parametrize("command", [
    "scatter --size 12M --touches 3000",
    "forks --size 6M --children 3 --rounds 2",
    "forks --size 6M --children 2 --rounds 1 --file /arena",
    "sweep --size 16M --backward --rewrite --passes 1 --file /arena",
])
def test_every_frame_and_slot_comes_back(boot, command):
    name, *arguments = command.split()
    result = boot(BUILD / "programs/census", f"/bin/{name}", *arguments, programs=[name],
                  memory=8 * MIB)
    _, before, after = map(parse_counters, result.output.split("===\n"))
    assert after["pages_evicted"] > 4 * PAGES_PER_MIB
    for gauge in ("nr_swap_used", "nr_anon_pages", "nr_page_table_pages"):
        assert after[gauge] == before[gauge], gauge
    # The kernel goes on caching the program's file, and that takes a few heap pages.
    assert after["nr_kernel"] <= before["nr_kernel"] + 8


@POLICIES
def test_the_balance_of_file_and_anonymous_pages_follows_the_work(boot, options):
    counters = boot(BUILD / "programs/balance", "27", options=options).counters
    for phase, kind in [("file", "file"), ("anonymous", "anon"), ("file_again", "file")]:
        share = counters[f"{phase}.nr_{kind}_pages"] / counters[f"{phase}.nr_total_pages"]
        assert share >= 0.8, phase


def test_the_kernel_keeps_under_2_mib_of_32(boot):
    counters = boot("busybox", "cat", "/proc/vmstat").counters
    firmware_pages = 129  # page 0, the PC's hole below 1 MiB, and 128 KiB that SeaBIOS reserves
    for_programs = counters["nr_total_pages"] - counters["nr_kernel"]
    assert 32 * PAGES_PER_MIB - firmware_pages - for_programs < 2 * PAGES_PER_MIB


@pytest.mark.parametrize("program", ["sweep", "scatter", "hotcold", "forks"])
def test_help_and_bad_options(program):
    def run(*arguments):
        return subprocess.run([BUILD / "user" / program, *arguments], capture_output=True,
                              text=True, timeout=60)

    assert run("--help").stdout.startswith(f"usage: {program}")
    size = "--hot" if program == "hotcold" else "--size"
    for bad in ([size, "-1"], [size, "12X"], [size, "0"], ["--nonsense"], ["stray"]):
        done = run(*bad)
        assert done.returncode == 2 and bad[-1].lstrip("-") in done.stderr
