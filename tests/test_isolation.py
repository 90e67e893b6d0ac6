"""A process sees its own data, and the devices that it maps, and nothing else."""

import re

import pytest

from reliability import GUEST, HOSTILE, PAGE
from tidemarklib import images, launch
from tidemarklib.host import MIB, run_tool
from tidemarklib.qemu import Qemu
from tidemarklib.result import Outcome

SECRET = b"\xa5"
CR4_SMEP = 1 << 20
CR4_SMAP = 1 << 21


@pytest.mark.parametrize("block_size", [1024, 4096])
def test_no_old_data(machine, block_size):
    prepared = machine(HOSTILE / "secrets", memory=8 * MIB, swap=[32 * MIB], root_size=8 * MIB,
                       block_size=block_size, terminal=True)
    with prepared.disk("swap0").path.open("r+b") as swap:
        swap.seek(PAGE)
        swap.write(SECRET * (32 * MIB - PAGE))
    root = prepared.disk("root").path
    free = " ".join(re.findall(r"^  Free blocks: (.*)", run_tool("dumpe2fs", root), re.MULTILINE))
    with root.open("r+b") as disk:
        for first, last in re.findall(r"(\d+)-(\d+)", free):
            disk.seek(int(first) * block_size)
            disk.write(SECRET * (int(last) - int(first) + 1) * block_size)
    assert root.read_bytes().count(SECRET) > 6 * MIB

    result = launch.run(prepared, timeout=120)
    assert (result.outcome, result.status) == (Outcome.EXITED, 0), result.output
    assert images.fsck(root)[0] == 0


def test_smep_and_smap_are_on_where_the_cpu_has_them(machine):
    """With SMAP, a kernel access to user memory outside the copy routines would be a panic."""
    names = ["mem_mmap", "mem_file"]
    script = "; ".join([*names, "echo finished", "read line"])
    with Qemu(machine("busybox", "sh", "-ec", script, programs=[GUEST / name for name in names],
                      qemu_args=["-cpu", "max"]), 120) as qemu:
        qemu.expect("finished")
        registers = qemu.qmp("human-monitor-command", **{"command-line": "info registers"})
    cr4 = int(re.search(r"CR4=(\w+)", registers)[1], 16)
    assert cr4 & CR4_SMEP and cr4 & CR4_SMAP


def test_a_program_draws_on_the_mapped_screen(machine, tmp_path):
    dump = tmp_path / "screen"
    with Qemu(machine(HOSTILE / "machine", "screen", qemu_args=["-vga", "std"]), 60) as qemu:
        qemu.expect("drawing")
        while qemu.poll(0.02):
            qemu.qmp("pmemsave", val=0xb8000, size=12, filename=str(dump))
            if dump.read_bytes()[::2] == b"MAPPED":
                return
    pytest.fail(f"the screen shows {dump.read_bytes()!r}")
