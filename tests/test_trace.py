"""`tidemark run --trace`: the events agree with the counters and with QEMU, and files last."""

import collections
import math
import re
import struct

import pytest

from conftest import TIMEOUT_SCALE
from tidemarklib import trace
from tidemarklib.host import BUILD, MIB
from tidemarklib.trace import Type
from tracing import VERSION_1, records_of, tidemark

SWEEP = BUILD / "user" / "sweep"
PREFAULT, ZERO_FILL = 4, 2


@pytest.fixture
def record(boot, tmp_path):
    def run(*argv, options={}, **setup):
        path = tmp_path / "run.trace"
        result = boot(*argv, options={"trace": 1, **options},
                      qemu_args=trace.qemu_arguments(path), **setup)
        return result, trace.load(path)
    return run


def samples(recorded):
    """At each sample: the statistics, and the queue sizes that the events so far imply."""
    names, queues = recorded.lines["statistic"], recorded.lines["queue"]
    statistics, queue_of, sizes = collections.Counter(), {}, collections.Counter()
    for kind, detail, rest in records_of(recorded.path.read_bytes()):
        if kind in (Type.QUEUE, Type.FRAME):
            frame, = struct.unpack_from("<I", rest)
            sizes[queue_of.get(frame)] -= 1
            queue_of[frame] = queues[detail]
            sizes[queues[detail]] += 1
        elif kind == Type.STATISTIC:
            index, value = struct.unpack_from("<QQ", rest)
            statistics[names[index]] = value
        elif kind == Type.SAMPLE:
            ram = [queue for queue in queues if queue != "absent"]
            gauges = {queue: statistics["nr_free_pages" if queue == "free" else f"nr_{queue}"]
                      for queue in ram}
            yield statistics.copy(), gauges, {queue: sizes[queue] for queue in ram}


@pytest.mark.parametrize("block_size, more", [(4096, []), (1024, ["--file", "/data"])],
                         ids=["swap", "file"])
def test_events_agree_with_counters_and_disks(record, block_size, more):
    result, recorded = record(SWEEP, "--size", "12M", "--passes", "1", *more, memory=8 * MIB,
                              block_size=block_size, options={"policy": "clock"})
    counters = recorded.statistics
    assert recorded.complete and not recorded.warnings() and recorded.value("policy") == "clock"

    events = collections.Counter((each.type, each.detail) for each in recorded.page_records())
    assert events[Type.EVICT, 0] == counters["pages_evicted"] > 1000
    assert events[Type.FAULT, PREFAULT] == counters["prefaults"] + counters["pages_made_ahead"]
    assert events[Type.REFERENCE, 0] >= counters["pages_referenced"] > 0
    assert events[Type.TRANSFER, 0] == counters["pswpin"] + counters["file_pages_read"] > 1000
    assert events[Type.TRANSFER, 1] == counters["pswpout"] + counters["file_pages_written"] > 1000

    addresses = {each.address for each in recorded.page_records()
                 if each.type == Type.FAULT and each.pid == 1}
    assert len(addresses) >= 12 * MIB // 4096

    # Every write that QEMU saw on swap is a cluster in the trace: recording added none.
    clusters = [struct.unpack_from("<II", rest) for kind, write, rest
                in records_of(recorded.path.read_bytes()) if kind == Type.CLUSTER and write]
    to_swap = [sectors for sectors, disk in clusters if disk != 0]
    swap = result.final.total("swap")
    assert (len(to_swap), sum(to_swap) // 8) == (swap.write_requests, swap.pages_written)

    replayed = list(samples(recorded))
    assert len(replayed) > 20
    for _, gauges, sizes in replayed:
        assert gauges == sizes


def test_recording_causes_no_io_and_takes_no_memory_when_off(record, boot):
    command = ("busybox", "cat", "/proc/vmstat")
    traced, recorded = record(*command, options={"quiet": 0})
    plain = boot(*command)
    assert recorded.events > 100
    assert traced.final.total("swap") == plain.final.total("swap")
    assert traced.final.total("root").pages_written == plain.final.total("root").pages_written
    # The device dictates the length of its queue, and the virtio specification its bytes.
    length = int(re.search(r"virtio console with a queue of (\d+)", traced.output)[1])
    queue_pages = math.ceil((18 * length + 6) / 4096) + math.ceil((8 * length + 6) / 4096)
    assert 0 < traced.counters["nr_kernel"] - plain.counters["nr_kernel"] - queue_pages <= 6


def test_dropped_events_are_counted_and_the_trace_recovers(record):
    script = ("sweep --size 10M --passes 0; echo 1000000 > /proc/sys/vm/trace_events; "
              "sweep --size 2M --passes 0")
    _, recorded = record("busybox", "sh", "-c", script, programs=[SWEEP], memory=8 * MIB,
                         options={"trace_events": 3000})
    dropped = recorded.statistics["trace_dropped"]
    assert dropped > 5000 and f"{dropped:,} events were dropped" in recorded.warnings()[0]

    replayed = list(samples(recorded))
    assert any(gauges != sizes for _, gauges, sizes in replayed)
    for statistics, gauges, _ in replayed:
        assert sum(gauges.values()) == statistics["nr_total_pages"]
    _, gauges, sizes = replayed[-1]
    assert gauges == sizes


def test_without_the_port_the_kernel_says_so_and_runs(boot):
    assert "trace=1 is ignored" in boot("busybox", "true", options={"trace": 1}).output


def test_a_run_that_is_cut_off_leaves_a_trace(tmp_path):
    path = tmp_path / "with, a comma"
    done = tidemark("run", "-t", 3 * TIMEOUT_SCALE, "--trace", path, "busybox", "sleep", 1000,
                    status=124)
    assert "stops short" in done.stderr
    assert trace.load(path).value("command") == "busybox sleep 1000"
    assert list(tmp_path.iterdir()) == [path]


def test_recording_never_destroys_a_file_for_nothing(tmp_path):
    essay, old = tmp_path / "essay", tmp_path / "old.trace"
    essay.write_text("years of work")
    old.write_bytes(VERSION_1)
    assert "not a trace" in tidemark("run", "--trace", essay, "busybox", status=125).stderr
    assert "missing" in tidemark("run", "--trace", tmp_path / "a/b", "busybox", status=125).stderr
    tidemark("run", "--trace", old, "no-such-program", status=125)
    assert "which is a trace" in tidemark("report", "-o", old, old, status=125).stderr
    assert (essay.read_text(), old.read_bytes()) == ("years of work", VERSION_1)
    assert sorted(tmp_path.iterdir()) == [essay, old]


def test_version_1_still_opens(tmp_path):
    path = tmp_path / "old.trace"
    path.write_bytes(VERSION_1)
    recorded = trace.load(path)
    assert recorded.complete and recorded.value("policy") == "clock"
    assert (recorded.events, recorded.statistics["pswpout"]) == (31983, 1280)
    assert sum(each.type == Type.FAULT and each.detail == ZERO_FILL
               for each in recorded.page_records()) == 1291


@pytest.mark.parametrize("contents, cause", [
    (b"", "is empty"),
    (b"1\n2\n3\n", "is not a Tidemark trace"),
    (b"\x7fELF" + bytes(500), "is not a Tidemark trace"),
    (VERSION_1[:20], "cut short within its header"),
    (VERSION_1[:1000], "cut short before its first sample"),
    (VERSION_1[:16] + b"\2" + VERSION_1[17:], "is a version 2 trace"),
    (VERSION_1.replace(b"frames ", b"frames-", 1), "is damaged"),
    (None, "no such file"),
], ids=lambda value: value if isinstance(value, str) else "")
def test_a_bad_file_is_refused_with_the_cause(tmp_path, contents, cause):
    if contents is not None:
        (tmp_path / "bad").write_bytes(contents)
    message = tidemark("report", "bad", cwd=tmp_path, status=125).stderr
    assert message.startswith("tidemark: bad") and cause in message
    assert not (tmp_path / "report.html").exists()
