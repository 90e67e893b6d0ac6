"""Each mechanism has its effect, and loses it when its tunable turns it off.

Requests and pages are counted by QEMU wherever the effect is on a disk.
"""

import re

import pytest

from bench.experiments import GROUPS, HOT_PAGES, Run
from conftest import TIMEOUT_SCALE
from tidemarklib.host import MIB, PROJECT
from tidemarklib.machine import Throttle

EXPERIMENTS = [experiment for group in GROUPS.values() for experiment in group]


def name_of(experiment):
    return "-".join(re.findall(r"\w+", experiment.title.lower()))


@pytest.fixture
def stress(boot):
    def run(command, **setup):
        return Run(boot(*command.split(), "--pause", "--quiet", "--counters", **setup))

    return run


@pytest.mark.parametrize("experiment", EXPERIMENTS, ids=name_of)
def test_effect_comes_and_goes_with_the_tunable(experiment):
    assert (PROJECT / experiment.source).is_file()
    bounds = f"{experiment.figure.unit}; limits {experiment.at_least} to {experiment.at_most}"
    on = experiment.run(enabled=True, timeout=120 * TIMEOUT_SCALE)
    assert experiment.holds(on), f"on: {experiment.figure.of(on)} {bounds}"
    assert on[experiment.counter] > 0
    off = experiment.run(enabled=False, timeout=120 * TIMEOUT_SCALE)
    assert not experiment.holds(off), f"off: {experiment.figure.of(off)} {bounds}"


def test_a_written_stream_goes_out_once_in_large_requests(stress):
    root = stress("stream --size 40M --write").disk("root")
    assert root.pages_written / root.write_requests >= 28
    assert 40 * 256 <= root.pages_written <= 41 * 256


def test_wholly_overwritten_pages_are_not_read(stress):
    root = stress("stream --size 4M --rewrite --piece 1000").disk("root")
    assert root.pages_read <= 4  # the last page is only partly rewritten


@pytest.mark.parametrize("how", ["", "--write", "--map"])
@pytest.mark.parametrize("hot_touches", [0, 8])
def test_a_stream_spares_a_hot_set_and_makes_no_load(stress, how, hot_touches):
    run = stress(f"stream --size 128M --hot 24M --piece 65536 --ratio {hot_touches} {how}")
    assert run.disk("swap").pages_read < HOT_PAGES / 100
    assert run.disk("swap").pages_written < HOT_PAGES / 100
    assert run["load"] == 0


def test_guesses_are_counted_as_used_or_wasted(stress):
    ordered = stress("stream --size 24M", memory=16 * MIB)
    assert ordered["ahead_used"] > 0.95 * ordered["ahead_pages"] > 0
    scattered = stress("stream --size 24M --map --random 1000", memory=16 * MIB,
                       options={"read_around_adapt": 0})
    assert scattered["ahead_wasted"] > scattered["ahead_used"] > 0


def test_dozens_of_streams_are_followed_in_one_object(boot):
    run = Run(boot(*"sweep --size 96M --passes 1 --streams 48 --quiet --counters".split(),
                   swap=[128 * MIB]))
    assert run["pgmajfault"] < run["pswpin"] / 10
    assert run["ahead_wasted"] < run["ahead_pages"] / 10


def after_script(boot, script, **options):
    return boot("busybox", "sh", "-c", f"{script} && cat /proc/vmstat", programs=["sweep"],
                memory=16 * MIB, options=options).counters


FILL_CACHE = "dd if=/dev/zero of=/file bs=64k count=512 && sync"


@pytest.mark.parametrize("lead", [0, 4])
def test_dirty_victims_make_laundering_start_early(boot, lead):
    result = boot(*"sweep --size 48M --passes 0 --quiet --counters".split(), swap=[128 * MIB],
                  options={"launder_lead": lead})
    assert (result.counters["passes_ahead"] > 0) == bool(lead)


def test_clean_victims_do_not(stress):
    assert stress("stream --size 64M", options={"launder_lead": 4})["passes_ahead"] < 4


@pytest.mark.parametrize("by_shortage, load", [(1, 1), (0, 2)])
def test_load_is_light_while_each_pass_frees_enough(boot, by_shortage, load):
    """Under clock a stream takes active pages, but clean ones."""
    script = f"{FILL_CACHE} && sleep 2 && cat /file /file > /dev/null"
    assert after_script(boot, script, policy="clock", load_by_shortage=by_shortage)["load"] == load


def test_load_is_heavy_when_passes_fall_short(boot):
    script = "sweep --size 64M --passes 1 --rewrite --quiet"
    counters = after_script(boot, script, policy="clock")
    assert counters["passes_short"] > 0 and counters["load"] == 2


@pytest.mark.parametrize("pool", [64, 0])
def test_zeroed_frames_stay_ready_in_full_memory(boot, pool):
    """The programs that end leave free frames that are not zeroed, and do not fill the pool.

    The shell idles and looks by itself, twice: the second time it needs no memory of its own.
    """
    look = "read -t 1 <> /never; while read line; do echo $line; done < /proc/vmstat"
    script = (f"{FILL_CACHE} && cat /file > /dev/null && mkfifo /never && "
              f"for to in /dev/null /dev/stdout; do {{ {look}; }} > $to; done")
    counters = boot("busybox", "sh", "-c", script, memory=16 * MIB,
                    options={"zero_pool": pool}).counters
    assert (counters["zero_pool_refills"] > 0) == bool(pool)
    assert (counters["zeroed_returns"] > 0) == bool(pool)
    assert counters["nr_zeroed"] >= pool - 6  # opening the file takes two or three


def test_files_read_here_and_there_bring_few_neighbours(stress):
    alone = stress("smallfiles --random 200", options={"read_neighbours": 0}).disk("root")
    guessing = stress("smallfiles --random 200").disk("root")
    assert guessing.pages_read <= 1.1 * alone.pages_read


def test_rereading_a_file_of_one_page_keeps_it_in_memory(stress):
    assert stress("smallfiles --hot --files 100", memory=12 * MIB)["hot_misses"] <= 10


def test_prefaulting_reads_nothing(stress):
    run = stress("stream --size 1M --map --cached")
    assert run["prefaults"] > 0
    assert run.disk("root").read_requests == 0


def test_exec_maps_resident_pages_at_once(boot):
    def faults(prefault):
        script = "for i in 1 2 3 4 5 6 7 8; do /bin/true; done; cat /proc/vmstat"
        result = boot("busybox", "sh", "-c", script, options={"prefault": prefault})
        return result.counters["pgfault"]

    assert faults(16) < 0.75 * faults(0)


def test_rss_limit_is_not_enforced_without_load(stress):
    run = stress("crowd --workers 1 --size 4M --touches 20000 --limited 4M")
    assert run["resident_calm"] >= 4 * 256
    assert run["rss_trimmed"] == 0


def test_held_processes_take_turns_and_lose_their_page_tables(stress):
    """No worker ends before all have done their share, so starving one would hang the run.

    The slow disk makes the thrashing last long enough to be noticed, however fast the host is.
    """
    run = stress("crowd --workers 3 --size 6M --touches 5000 --together", memory=12 * MIB,
                 options={"hold_seconds": 1}, throttle=Throttle(requests_per_second=1000))
    assert run["thrash_holds"] >= 2
    assert run["thrash_releases"] == run["thrash_holds"]
    assert run["page_tables_dropped"] > 0
