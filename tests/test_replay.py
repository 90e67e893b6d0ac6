"""Recordings: the same run again, whatever ended it; gdb on one; and files that are no good."""

import hashlib
import io
import json
import random
import re
import shlex
import shutil
import signal
import subprocess
import zipfile

import pytest

from conftest import TIMEOUT_SCALE
from tidemarklib import launch, trace
from tidemarklib.host import BUILD, KERNEL, MIB, TidemarkError
from tidemarklib.machine import Throttle
from tidemarklib.replay import archive, play, record_command
from tracing import TIDEMARK, VERSION_1, tidemark

# No two plain runs of this print the same.
CHANCE = "md5sum; od -N8 /dev/urandom; sweep --size 8M --passes 1; cat /proc/uptime; "
INPUT = random.Random(1).randbytes(5000).replace(b"\r", b"").decode(errors="surrogateescape")


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """A directory with run.rec and run.trace, and what the run printed."""
    directory = tmp_path_factory.mktemp("with, a comma")
    kernel = shutil.copy(KERNEL, directory / "gone.elf")
    done = tidemark("run", "-m", 8, "--kernel", kernel, "--throttle", 5000, "-w", "sweep",
                    "--record", "run.rec", "--trace", "run.trace", "-o", "/made", "busybox", "sh",
                    "-c", CHANCE + "echo kept > /made; exit 7", input=INPUT, status=7,
                    cwd=directory)
    kernel.unlink()
    return directory, done.stdout


def altered(original, path, description={}, **members):
    """A well-formed copy of a recording, with changes to its description and its members."""
    with zipfile.ZipFile(original) as old:
        contents = {name: old.read(name) for name in old.namelist()}
    contents["description"] = json.dumps({**json.loads(contents["description"]), **description})
    contents.update({name: change(contents.get(name)) for name, change in members.items()})
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=0) as new:
        for name, data in contents.items():
            new.writestr(name, data)
    path.write_bytes(b"Tidemark recording 1\n" + packed.getvalue())
    return path


def test_a_replay_gives_the_same_bytes_status_and_trace(recorded, tmp_path):
    directory, output = recorded
    assert hashlib.md5(INPUT.encode(errors="surrogateescape")).hexdigest() in output
    assert (directory / "made").read_text() == "kept\n"
    assert (directory / "run.rec").stat().st_size < 5 * MIB
    shutil.copy(directory / "run.rec", tmp_path)
    again = tidemark("replay", "--trace", "again", "run.rec", status=7, cwd=tmp_path,
                     input="not read", TIDEMARK_BUILD=str(tmp_path / "nothing"))
    assert again.stdout == output
    assert (tmp_path / "again").read_bytes() == (directory / "run.trace").read_bytes()


@pytest.mark.parametrize("block_size", [1024, 4096])
def test_a_recording_holds_only_the_files_that_were_opened(tmp_path, block_size):
    sizes = {"large": MIB, "removed": MIB, "unread": 8 * MIB, **{f"s{n}": 3000 for n in range(9)}}
    data = {name: random.Random(name).randbytes(size) for name, size in sizes.items()}
    (tmp_path / "d").mkdir()
    for name in data:
        (tmp_path / "d" / name).write_bytes(data[name])
    done = tidemark("run", "--record", "run.rec", "--block-size", block_size, "-i", "d:/d",
                    "busybox", "sh", "-c", "cd /d; rm removed; md5sum s4 large s*; ls -l",
                    cwd=tmp_path)
    for name in ("large", "s0", "s8"):
        assert hashlib.md5(data[name]).hexdigest() in done.stdout
    assert (tmp_path / "run.rec").stat().st_size < 6 * MIB
    assert tidemark("replay", "run.rec", cwd=tmp_path).stdout == done.stdout


def test_a_panic_is_recorded_and_gdb_stops_at_it(tmp_path):
    listing = subprocess.check_output(["objdump", "-F", "--disassemble=sys_madvise", KERNEL])
    at = int(re.search(rb"<sys_madvise> \(File Offset: (\w+)", listing)[1], 16)
    broken = bytearray(KERNEL.read_bytes())
    broken[at:at + 2] = b"\x0f\x0b"  # ud2
    (tmp_path / "broken").write_bytes(broken)
    first = tidemark("run", "--kernel", "broken", "--record", "r", BUILD / "debuggee", status=121,
                     cwd=tmp_path)
    assert "panic:" in first.stdout
    assert tidemark("replay", "--trace", "t", "r", status=121, cwd=tmp_path).stdout == first.stdout
    assert trace.load(tmp_path / "t").value("command").endswith("debuggee")
    calls = tidemark("debug", "--replay", "r", "--batch", "--ex", "continue", "--ex", "backtrace",
                     cwd=tmp_path).stdout
    assert re.search(r"#0 +panic .* sys_madvise .* main \(\) at tests/gdb/debuggee.c", calls, re.S)


def test_a_time_out_is_recorded(tmp_path):
    first = tidemark("run", "-t", 2, "--record", "r", "busybox", "sh", "-c",
                     "while :; do echo $RANDOM; sleep 0.05; done", status=124, cwd=tmp_path)
    assert tidemark("replay", "r", status=124, cwd=tmp_path).stdout == first.stdout


def test_ctrl_c_leaves_a_recording(tmp_path):
    with subprocess.Popen([TIDEMARK, "run", "-m", "8", "-t", str(120 * TIMEOUT_SCALE), "--record",
                           tmp_path / "r", "sweep", "--size", "9M", "--passes", "9999"],
                          stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True) as run:
        output = run.stdout.readline() + run.stdout.readline()
        run.send_signal(signal.SIGINT)
        output += run.stdout.read()
    assert run.returncode == 130 and [path.name for path in tmp_path.iterdir()] == ["r"]
    assert tidemark("replay", tmp_path / "r", status=130).stdout == output


def test_gdb_goes_to_any_event_and_leaves_the_replay_whole(recorded):
    directory, output = recorded
    # As docs/seeing.md numbers them.
    events = list(trace.load(directory / "run.trace").find(1, 2, 3, 4, 5, 7, 13, 14))
    evictions = [(number, int.from_bytes(chunk[at + 8:at + 12], "little"))
                 for number, (chunk, at) in enumerate(events, 1) if chunk[at] == trace.Type.EVICT]
    (late, late_frame), (early, early_frame) = evictions[-1], evictions[len(evictions) // 2]
    commands = ["vm page $page", "break vm_fault", f"vm event {early}", "vm queues", "vm map",
                "vm threads", "vm swap", "set var vm_load = 1", "reverse-continue", "continue",
                *["step"] * 20, "delete", "vm event 99999999", "vm event 1"]
    done = tidemark("debug", "--replay", directory / "run.rec", "--event", late, "--batch",
                    *(word for command in commands for word in ("--ex", command)))
    assert re.findall(r"event (\d+): frame (\w+) \(\$page\) is evicted: \w", done.stdout) == [
        (str(late), hex(late_frame)), (str(early), hex(early_frame))]
    assert f"frame {late_frame:#x}, cache" in done.stdout and "event 1: " in done.stdout
    assert re.search(r"Breakpoint \d+, vm_fault", done.stdout) and "/sweep)" in done.stdout
    complaints = done.stderr.splitlines()
    assert "sources have changed" not in done.stderr and "cannot replay" not in done.stderr
    assert "memory is not allowed" in done.stderr and "does not support" in done.stderr
    assert f"the machine stopped after {len(events)} events, short of 99999999" in complaints
    assert done.stdout.count(output.splitlines()[-1] + "\n") == 1


def test_gdb_warns_of_changed_sources(recorded, tmp_path):
    original = recorded[0] / "run.rec"
    sources = {**archive.Reader(original).description.sources, "mm/page/page.c": "other"}
    path = altered(original, tmp_path / "r", {"sources": sources})
    assert re.search(r"sources have changed .*\(mm/page/page.c\)",
                     tidemark("debug", "--replay", path, "--batch").stderr)


@pytest.mark.parametrize("change, cause", [
    (lambda data: b"", "is empty"),
    (lambda data: VERSION_1, "is not a Tidemark recording"),
    (lambda data: data[:12], "cut short"),
    (lambda data: data[:len(data) // 2], "cut short"),
    (lambda data: data[:-1], "cut short"),
    (lambda data: data.replace(b"recording 1\n", b"recording 2\n", 1), "version 2 recording"),
    (lambda data: data[:50_000] + bytes([data[50_000] ^ 1]) + data[50_001:], "is damaged"),
], ids=lambda value: value if isinstance(value, str) else "")
def test_a_bad_file_is_refused_with_the_cause(recorded, tmp_path, change, cause):
    (tmp_path / "bad").write_bytes(change((recorded[0] / "run.rec").read_bytes()))
    message = tidemark("replay", "bad", cwd=tmp_path, status=125).stderr
    assert message.startswith("tidemark: bad") and cause in message


@pytest.mark.parametrize("description, cause", [
    ({"qemu": "1.0.0"}, "recorded with QEMU 1.0.0"),
    ({"qemu_args": ["-name", "x"]}, "wrong fields"),
    ({"cpu": "max -name x"}, "`cpu`"),
    ({"cpu": "-name"}, "`cpu`"),
    ({"memory": "8M,slots=1"}, "`memory`"),
    ({"disks": [["other.img", 4096]]}, "`disks`"),
    ({"disks": [[0, 4096]]}, "beyond its end"),
    ({"command_line": "a\0b"}, "`command_line`"),
    ({"status": 999}, "`status`"),
], ids=str)
def test_a_recording_is_only_data(recorded, tmp_path, description, cause):
    path = altered(recorded[0] / "run.rec", tmp_path / "r", description)
    with pytest.raises(TidemarkError, match=cause):
        play.Replay(path, tmp_path).machine()


def test_members_are_not_unpacked_by_their_own_names(recorded, tmp_path):
    (inner := tmp_path / "inner").mkdir()
    path = altered(recorded[0] / "run.rec", tmp_path / "r", **{"../stray": lambda _: b"x"})
    play.Replay(path, inner).machine()
    assert sorted(tmp_path.iterdir()) == [inner, path]


@pytest.mark.parametrize("description, members", [
    ({"memory": 16 * MIB}, {}),
    ({}, {"log": lambda log: log[:len(log) // 20]}),
    ({}, {"log": lambda log: b"\0\0\0\1" + log[4:]}),
    ({}, {"console": lambda console: b"other" + console}),
], ids=["another machine", "a short log", "another QEMU's log", "other output"])
def test_a_replay_that_goes_astray_ends_with_an_error(recorded, tmp_path, monkeypatch, description,
                                                      members):
    monkeypatch.setattr(play, "STALL_SECONDS", 1)
    replay = play.Replay(altered(recorded[0] / "run.rec", tmp_path / "r", description, **members),
                         tmp_path)
    with pytest.raises(TidemarkError, match="cannot replay"):
        replay.run(replay.machine(), lambda _: None)


@pytest.mark.parametrize("words, cause", [
    ("run --record essay true", "not a recording"),
    ("run --record a/b true", "directory is missing"),
    ("run --record r --trace r true", "a file each"),
    ("run --record r --qemu-arg=-no-hpet true", "carries no arguments"),
    ("run --record r -s trace=0 true", "contradicts"),
    ("debug --record r true", "cannot be recorded"),
    ("debug --event 3 true", "needs --replay"),
    ("debug --replay r -m 8", "cannot go with --memory"),
    ("debug --replay r true", "cannot go with a PROGRAM"),
])
def test_mistakes(tmp_path, words, cause):
    (tmp_path / "essay").write_text("years of work")
    assert cause in tidemark(*words.split(), cwd=tmp_path, status=125).stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["years of work"]


def test_the_command_that_a_failure_prints_records_that_machine(tmp_path):
    setup = launch.Setup(memory=10 * MIB, swap=[16 * MIB] * 3, options={"policy": "fifo"},
                         block_size=1024, root_size=96 * MIB, throttle=Throttle(2000))
    command = record_command([BUILD / "user" / "sweep", "--size", "1M"], setup, tmp_path / "a b")
    tidemark(*shlex.split(command)[1:])
    machine = archive.Reader(tmp_path / "a b").description
    assert machine.memory == 10 * MIB and "policy=fifo" in machine.command_line
    assert machine.cpu == "qemu64"
    assert [size // MIB for _, size in machine.disks] == [96, 16, 16, 16]
