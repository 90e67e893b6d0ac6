"""Booting: machines of every shape, the command line, the console's devices, and GRUB."""

import os
import re
import shutil
import subprocess
import time

import pytest

from conftest import TIMEOUT_SCALE
from tidemarklib import images, launch
from tidemarklib.host import GIB, KERNEL, MIB, PROJECT, run_tool
from tidemarklib.machine import Disk, Machine
from tidemarklib.qemu import Qemu
from tidemarklib.result import Outcome

TIMEOUT = 90 * TIMEOUT_SCALE
VGA = ["-vga", "std"]


@pytest.mark.parametrize("memory", [8 * MIB, 33 * MIB + 512 * 1024, 3 * GIB])
def test_all_memory_is_found(boot, memory):
    counters = boot("busybox", "cat", "/proc/vmstat", memory=memory).counters
    assert 0 <= memory - counters["nr_total_pages"] * 4096 < MIB  # The firmware keeps a little.


@pytest.mark.parametrize("qemu_args", [["-cpu", "max"], ["-cpu", "core2duo"], ["-smp", "2"],
                                       ["-machine", "pc,i8042=off"]], ids=" ".join)
def test_other_machines(boot, qemu_args):
    assert "verified" in boot("sweep", "--size", "12M", memory=8 * MIB, qemu_args=qemu_args).output


@pytest.mark.parametrize("hardware, cause", [
    *((f"-cpu {cpu}", "needs a 64-bit CPU with NX") for cpu in
      ("486", "pentium3", "qemu64,-lm", "qemu64,-nx", "qemu64,xlevel=0x80000000")),
    ("-machine pc,pit=off", "no working 8254 timer"),
    ("-machine pc,pic=off", "no 8259 interrupt controller"),
    ("-machine q35", "disks on the AHCI controller at PCI 00:1f.2 cannot be root or swap"),
])
def test_an_unfit_machine_names_the_cause_and_powers_off(machine, hardware, cause):
    """Without the launcher, which would end a machine that had only halted."""
    prepared = machine("sweep", qemu_args=hardware.split())
    done = subprocess.run(prepared.qemu_command(), stdin=subprocess.DEVNULL, text=True,
                          capture_output=True, timeout=TIMEOUT, check=True)
    assert "boot stopped: " in done.stdout and cause in done.stdout


@pytest.mark.parametrize("devices, words", [
    (["ahci,id=ahci", "ide-hd,bus=ahci.0,drive=d"], "AHCI controller at PCI 00:"),
    (["nvme,serial=1,drive=d"], "NVMe controller"),
    (["pci-bridge,chassis_nr=1,id=b", "virtio-blk-pci,bus=b,addr=3,drive=d"],
     "virtio, SCSI or RAID controller at PCI 01:03.0"),
], ids=["AHCI", "NVMe", "virtio behind a bridge"])
def test_swap_that_cannot_be_driven_is_reported(boot, tmp_path, devices, words):
    swap = images.make_swap(tmp_path / "swap.img", MIB)
    qemu_args = ["-drive", f"file={swap},format=raw,if=none,id=d"]
    for device in devices:
        qemu_args += ["-device", device]
    output = boot("busybox", "true", swap=[], terminal=True, qemu_args=qemu_args).output
    assert words in output and output.count("warning") == 1 and "swap: none" in output


@pytest.mark.parametrize("date, seconds", [("2024-02-29T12:00:00", 1709208000),
                                           ("2025-12-31T23:58:00", 1767225480)])
def test_the_date_comes_from_the_calendar(boot, date, seconds):
    shown = int(boot("busybox", "date", "+%s", qemu_args=["-rtc", f"base={date}"]).output)
    assert 0 <= shown - seconds < 1800  # Any mistake in the calendar is an hour or more.


def test_shm_open_has_a_place_on_a_disk_without_tmp(boot):
    script = "rm -r /tmp; echo kept >/dev/shm/name; cat /dev/shm/name"
    assert boot("busybox", "sh", "-c", script).output.strip() == "kept"


# The command line

def run_line(machine, line):
    prepared = machine("busybox")
    prepared.command_line = line
    return launch.run(prepared, timeout=TIMEOUT)


def test_quotes_and_backslashes(machine):
    result = run_line(machine,
                      r' quiet=0x1 init="/bin/printf" -- [%s] a "b  c" "" \" d\ e \n\\ -- x=y')
    assert result.output.strip() == r'[a][b  c][]["][d e][\n\][--][x=y]'


@pytest.mark.parametrize("line, words", [
    ("colour=4", ["unknown option 'colour'", "colours=0..64", "init=", "freebsd|"]),
    ("nonsense init=/bin/true", ["unknown option 'nonsense'"]),
    ("policy=lru", ["unknown policy 'lru'", "freebsd", "clockpro"]),
    ("prezero=2", ["bad value '2' for prezero", "0 to 1"]),
    ("prezero=yes", ["bad value 'yes'"]),
    ("prezero", ["bad value ''"]),
    ("init=", ["init needs a program"]),
    ('init=/bin/echo -- "open', ["closing quote"]),
    ("init=/bin/true --" + " a" * 513, ["at most 512 arguments"]),
    ("init=/bin/true -- " + "a" * 5000, ["the limit is 4095"]),
], ids=lambda value: str(value)[:20])
def test_mistakes_stop_the_boot(line, words):
    result = launch.run(Machine([], line), timeout=TIMEOUT)
    assert result.outcome is Outcome.STOPPED
    for word in ["boot stopped: ", *words]:
        assert word in result.output


def test_the_kernels_path_may_hold_spaces(machine, tmp_path):
    kernel = tmp_path / "my own kernels" / "the best.elf"
    kernel.parent.mkdir()
    shutil.copy(KERNEL, kernel)
    prepared = machine("busybox", "echo", "booted")
    prepared.kernel = None
    prepared.qemu_args = ["-kernel", str(kernel), "-append", prepared.command_line]
    assert launch.run(prepared, timeout=TIMEOUT).output == "booted\n"


def test_a_panic_names_the_functions(machine):
    with Qemu(machine("busybox", "sh", "-c", "echo ready; sleep 1000"), TIMEOUT) as qemu:
        qemu.expect("ready")
        qemu.qmp("inject-nmi")
        result = qemu.wait()
    assert result.outcome is Outcome.PANIC
    assert re.search(r"panic: non-maskable interrupt.*\n.*backtrace:\n(  0x\w+ \w+\+0x\w+\n)+"
                     r"  --- non-maskable interrupt in \w+ mode ---\n +rax \w{16}", result.output)
    assert "trap_dispatch+" in result.output


# VGA and the keyboard

def screen(qemu, tmp_path):
    """The 25 lines of text, and the colours of each cell."""
    qemu.qmp("pmemsave", val=0xb8000, size=4000, filename=str(tmp_path / "screen"))
    cells = (tmp_path / "screen").read_bytes()
    text = cells[::2].decode("latin-1")
    return [text[row:row + 80].rstrip() for row in range(0, 2000, 80)], cells[1::2]


def await_screen(qemu, tmp_path, text):
    while text not in "\n".join((shown := screen(qemu, tmp_path))[0]):
        assert qemu.poll(0.05), "\n".join(shown[0])
    return shown


def press(qemu, *chords):
    for chord in chords:
        keys = [{"type": "qcode", "data": key} for key in chord.split("-")]
        qemu.qmp("send-key", keys=keys, **{"hold-time": 1})
        time.sleep(0.01)


def test_the_screen_scrolls_wraps_and_obeys_escape_sequences(machine, tmp_path):
    script = (r"seq 100; printf '%085d\n' 7; printf 'a\tb\bc\n'; "
              r"printf '\033[1;1Hgone\033[2D\033[K\033[2;5H\033[1;31;44mred\033[0m\033[25;1Hend'; "
              "sleep 1000")
    with Qemu(machine("busybox", "sh", "-c", script, qemu_args=VGA), TIMEOUT) as qemu:
        lines, colours = await_screen(qemu, tmp_path, "end")
    assert lines[:3] == ["go", "81  red", "82"]
    assert lines[20:] == ["100", "0" * 80, "00007", "a       c", "end"]
    assert list(colours[83:88]) == [0x07, 0x1c, 0x1c, 0x1c, 0x07]


# GRUB

@pytest.fixture(scope="module")
def iso(tmp_path_factory):
    path = tmp_path_factory.mktemp("iso") / "tidemark.iso"
    subprocess.run([PROJECT / "tools/make-iso", "--append=policy=freebsd", path], check=True,
                   env={**os.environ, "PYTHONDONTWRITEBYTECODE": "1"})
    yield ["-cdrom", str(path), "-boot", "d"]
    path.unlink()


@pytest.mark.xdist_group("iso")
def test_the_iso_alone_boots_to_a_shell_on_vga_and_keyboard(iso, tmp_path):
    with Qemu(Machine([], kernel=None, qemu_args=iso + VGA), TIMEOUT) as qemu:
        await_screen(qemu, tmp_path, "tidemark:")
        press(qemu, *"echo", "spc", "shift-a", "x", "backspace", "1", "left", "shift-minus", "end",
              "shift-dot", "f", "semicolon", *"cat", "spc", "f", "semicolon", *"cat", "ret")
        lines, _ = await_screen(qemu, tmp_path, "\nA_1\n")
        assert any("Welcome to Tidemark" in line for line in lines)
        press(qemu, "ctrl-d")
        qemu.expect(r"A_1\r\n.*# ")
        press(qemu, *"exit", "ret")
        assert qemu.wait().status == 0


@pytest.mark.xdist_group("iso")
def test_the_iso_pages_96_mib_through_32(iso, tmp_path):
    disks = [Disk(images.make_swap(tmp_path / f"swap{i}.img", 64 * MIB), 3 * i, throwaway=True)
             for i in range(2)]
    with Qemu(Machine(disks, kernel=None, qemu_args=iso), TIMEOUT) as qemu:
        qemu.expect("tidemark:")
        qemu.type(b"sweep --size 96M --passes 1; exit\n")
        result = qemu.wait()
    for disk in disks:
        disk.path.unlink()
    assert result.status == 0 and "every page verified" in result.output
    assert "policy freebsd" in result.output
    assert result.final.total("swap").read_bytes > 64 * MIB


@pytest.mark.xdist_group("iso")
def test_the_iso_prefers_a_root_disk(iso, machine):
    prepared = machine("busybox", swap=[], files={"/bin/welcome": b"#!/bin/sh\necho on the disk\n"})
    prepared.kernel, prepared.qemu_args = None, iso
    result = launch.run(prepared, timeout=TIMEOUT)
    assert result.status == 0 and "on the disk" in result.output


WELCOME = {"/bin/welcome": b"#!/bin/sh\ncat /proc/vmstat; sweep --size 40M --passes 1\n"}


@pytest.mark.xdist_group("iso")
@pytest.mark.parametrize("memory", [8 * MIB, 12 * MIB, 32 * MIB])
def test_the_iso_keeps_no_memory_when_a_disk_is_the_root(iso, machine, memory):
    prepared = machine("busybox", memory=memory, swap=[64 * MIB], programs=["sweep"], files=WELCOME)
    prepared.disk("swap0").position = 1
    prepared.kernel, prepared.qemu_args = None, iso
    result = launch.run(prepared, timeout=TIMEOUT)
    assert result.status == 0 and "every page verified" in result.output
    assert 0 <= memory - result.counters["nr_total_pages"] * 4096 < MIB


@pytest.mark.xdist_group("iso")
@pytest.mark.parametrize("board, interface, kind, words", [
    ("q35", "ide", "ext2", "AHCI controller"),
    ("pc", "virtio", "ext2", "virtio, SCSI or RAID controller"),
    ("pc", "ide", "ext4", "hda: not mounted"),
])
def test_the_iso_keeps_its_root_beside_a_disk_that_only_grub_can_read(iso, machine, board,
                                                                      interface, kind, words):
    root = machine("busybox", files=WELCOME, root_size=16 * MIB).disk("root").path
    run_tool("mke2fs", "-qF", "-t", kind, "-d", root.parent / "tree", root)
    before = root.read_bytes()
    qemu_args = [*iso, "-machine", board, "-drive", f"file={root},format=raw,if={interface}"]
    with Qemu(Machine([], kernel=None, qemu_args=qemu_args), TIMEOUT) as qemu:
        qemu.expect("tidemark:")
        qemu.type(b"sweep --size 16M --passes 1 && cat /bin/busybox >/dev/null; exit\n")
        result = qemu.wait()
    assert result.status == 0 and root.read_bytes() == before
    for expected in (words, "swap: none", "ram: root file system"):
        assert expected in result.output
    assert not re.search("mke2fs|mkswap", result.output)
