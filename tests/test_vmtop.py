"""vmtop on the booted kernel, seen through a small terminal emulator."""

import collections
import re
import struct
import subprocess

import pytest

from conftest import TIMEOUT_SCALE
from tidemarklib.host import BUILD, MIB
from tidemarklib.qemu import Qemu

VMTOP, SWEEP = BUILD / "user" / "vmtop", BUILD / "user" / "sweep"
MAP_ROW, MAP_COLUMN = 6, 7
ENDLESS = ["sweep", "--size", "24M", "--rewrite", "--passes", "100000"]


def screen_of(output, rows, columns):
    """The lines that a terminal would show. Drawing outside it is an error."""
    cells = [[" "] * columns for _ in range(rows)]
    row = column = 0
    output = output[output.rindex(b"\x1b[2J"):output.rindex(b"\x1b[0m")].decode("ascii")
    for numbers, command, glyph in re.findall(r"\x1b\[([?\d;]*)(\w)|(.)", output, re.DOTALL):
        if command == "H":
            row, column = (int(number) - 1 for number in numbers.split(";"))
        elif glyph:
            assert glyph.isprintable()
            cells[row][column] = glyph
            column += 1
    return ["".join(line) for line in cells]


def await_screen(qemu, test, rows=24, columns=80):
    while True:
        if re.search(rb"\x1b\[2J.*q quit.*\x1b\[0m", qemu.console, re.DOTALL):
            lines = screen_of(bytes(qemu.console), rows, columns)
            cells = collections.Counter("".join(line[MAP_COLUMN:] for line in lines[MAP_ROW:-2]))
            if test("\n".join(lines), cells):
                return lines
        assert qemu.poll(), qemu.console[-3000:]


def test_the_screen_answers_keys_while_the_machine_thrashes(machine):
    script = f"vmtop {' '.join(ENDLESS)}; echo status $?; ps; stty -a"
    with Qemu(machine("busybox", "sh", "-c", script, programs=[VMTOP, SWEEP], memory=12 * MIB,
                      options={"policy": "freebsd"}, terminal=True), 90 * TIMEOUT_SCALE) as qemu:
        lines = await_screen(qemu, lambda text, cells: re.search(r"read [1-9]\d*k? written [1-9]",
                                                                 text) and cells["A"] > 100)
        assert "policy freebsd" in lines[0] and "load" in lines[0]
        assert re.search(r"wired 0\.[1-9]M", lines[3])
        qemu.type(b"2")
        await_screen(qemu, lambda text, cells: "by weight" in text and not cells["A"]
                     and sum(cells[glyph] for glyph in "_:+*#@") > 100)
        qemu.type(b"3")
        await_screen(qemu, lambda text, cells: (owner := re.search(r"unmapped (\d) sweep", text))
                     and cells[owner[1]] > 300)
        qemu.type(b"1+++\x1b[B")
        await_screen(qemu, lambda text, _: "each frame" in text and "\n  0.0M" not in text)
        qemu.type(b"\x1b[50;132R")  # what a larger terminal answers when asked for its size
        await_screen(qemu, lambda text, _: "q quit" in text.split("\n")[49], 50, 132)
        qemu.type(b"q")
        after = qemu.wait().output.rpartition("\x1b[?25h")[2]
    assert "sweep: 24 MiB" in after and "status 0" in after
    assert " icanon " in after and not re.search(r"\d sweep --size", after)


def test_it_takes_no_fault_to_disk_under_load(boot):
    script = ("vmtop -d 0.05 > /lines & watcher=$!; sleep 0.5; cut -d' ' -f12 /proc/$watcher/stat;"
              "sweep --size 24M --passes 1 > /dev/null; cut -d' ' -f12 /proc/$watcher/stat")
    result = boot("busybox", "sh", "-c", script, programs=[VMTOP, SWEEP], memory=8 * MIB)
    before, after = result.output.split()[:2]
    assert before == after and result.final.total("swap").pages_read > 4000


def test_plain_lines_and_the_commands_status(boot):
    result = boot(VMTOP, "-d", "0.02", "sh", "-c", "sweep --size 24M > /dev/null; exit 7",
                  programs=["busybox", SWEEP], memory=8 * MIB, status=7)
    lines = result.output.splitlines()
    names = lines[1].split()
    rows = [dict(zip(names, map(int, line.split()), strict=True))
            for line in lines if re.fullmatch(r"[ \d]+", line)]
    assert all(max(row[name] for row in rows) > 0 for name in ("swap", "faults", "read", "write"))
    assert all(row["active"] + row["inact"] + row["cache"] + row["free"] < 2048 for row in rows)
    assert len(lines[1]) <= 80


def test_proc_frames_agrees_with_vmstat(boot):
    result = boot("busybox", "sh", "-c", "dd if=/proc/frames of=/frames bs=4093; cat /proc/vmstat")
    frames = list(struct.iter_unpack("<BBHi", result.read_file("/frames")))
    absent = 10
    assert sum(queue != absent for queue, *_ in frames) == result.counters["nr_total_pages"]
    assert {0, 1, 2} >= {pid for *_, pid in frames} >= {0, 2}


@pytest.mark.parametrize("arguments, cause", [
    (["-d", "soon"], "--delay wants a number"), (["--by", "size"], "queue, weight or owner"),
    (["-s", "80"], "like 80x25"), (["-n", "0"], "--count wants"), ([], "on Tidemark only")])
def test_mistakes_are_named(arguments, cause):
    done = subprocess.run([VMTOP, *arguments], capture_output=True, text=True, timeout=30)
    assert done.returncode != 0 and cause in done.stderr
