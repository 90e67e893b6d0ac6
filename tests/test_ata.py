"""The ATA driver on the booted kernel. test_disk_faults.py covers errors that a disk reports."""

import hashlib
import random
import re

import pytest

from conftest import TIMEOUT_SCALE
from tidemarklib import images, launch
from tidemarklib.host import GIB, MIB, run_tool
from tidemarklib.qemu import Qemu

TIMEOUT = 90 * TIMEOUT_SCALE
DATA = random.Random(1).randbytes(2 * MIB)
DIGEST = hashlib.md5(DATA).hexdigest()
SWEEP = ("sweep", "--size", "12M", "--passes", "1", "--counters")
DMA_AND_PIO = pytest.mark.parametrize("dma", [1, 0], ids=["DMA", "PIO"])


@pytest.mark.parametrize("root, swap, cd", [(1, 3, None), (3, 0, 2), (2, 3, 0), (1, 0, 3)])
def test_disks_in_any_position(machine, root, swap, cd):
    prepared = machine(*SWEEP, memory=8 * MIB, swap=[32 * MIB], terminal=True)
    prepared.disk("root").position, prepared.disk("swap0").position = root, swap
    if cd is not None:
        prepared.qemu_args += ["-drive", f"if=ide,index={cd},media=cdrom"]
    result = launch.run(prepared, timeout=TIMEOUT)
    assert result.status == 0 and "every page verified" in result.output
    assert f"hd{'abcd'[swap]}: 32 MiB, DMA" in result.output
    assert result.output.count(" MiB, DMA") == 2
    assert result.final.disks["swap0"].read_bytes > 4 * MIB


def test_four_disks_and_one_command_a_cluster(boot):
    result = boot(*SWEEP, memory=8 * MIB, swap=[16 * MIB] * 3)
    assert all(result.final.disks[f"swap{i}"].read_bytes > MIB for i in range(3))
    assert result.final.total("swap").write_requests == pytest.approx(
        result.counters["swap_writes"], rel=0.05)


def test_pio_by_choice(boot):
    result = boot(*SWEEP, memory=8 * MIB, options={"disk_dma": 0}, terminal=True)
    assert result.output.count(" MiB, PIO") == 3 and "every page verified" in result.output


def test_pio_where_there_is_no_pci_bus(machine):
    prepared = machine("busybox", "md5sum", "/data", files={"/data": DATA}, terminal=True,
                       qemu_args=["-machine", "isapc", "-cpu", "qemu64"])
    result = launch.run(prepared, timeout=TIMEOUT)  # This machine cannot switch itself off.
    assert result.status == 0 and re.search(f"(?s)MiB, PIO.*{DIGEST}", result.output)


@DMA_AND_PIO
def test_sectors_beyond_128_gib(machine, tmp_path, dma):
    script = "md5sum /data; echo changed | dd of=/data conv=notrunc,fsync"
    prepared = machine("busybox", "sh", "-c", script, swap=[], options={"disk_dma": dma})
    root, low_blocks = prepared.disk("root").path, 129 * GIB // 4096
    run_tool("mke2fs", "-qF", "-t", "ext2", "-b", "4096", "-N", "20000", "-O", "^resize_inode",
             "-d", root.parent / "tree", root, "132G")
    (tmp_path / "data").write_bytes(DATA)
    images.debugfs(root, f"setb 1 {low_blocks}", f'write "{tmp_path}/data" data', write=True)
    assert int(images.debugfs(root, "bmap /data 0").split()[-1]) > low_blocks
    result = launch.run(prepared, timeout=TIMEOUT)
    assert result.status == 0 and DIGEST in result.output
    assert result.read_file("/data") == b"changed\n" + DATA[8:]


def limit_speed(qemu, bytes_per_second):
    qemu.qmp("block_set_io_throttle", device="root", bps=bytes_per_second, bps_rd=0, bps_wr=0,
             iops=0, iops_rd=0, iops_wr=0)


@DMA_AND_PIO
def test_a_silent_disk_is_an_error_and_works_again_after_a_reset(machine, dma):
    knob = "/proc/sys/vm/disk_timeout_ms"
    script = (f"for file in warm data data; do md5sum /$file; echo status $?; echo 30000 >{knob}; "
              f"echo waiting; read limit; echo $limit >{knob}; done")
    prepared = machine("busybox", "sh", "-c", script, files={"/data": DATA, "/warm": DATA},
                       options={"disk_dma": dma})
    with Qemu(prepared, TIMEOUT) as qemu:
        qemu.expect("waiting")
        limit_speed(qemu, 1)
        qemu.type(b"50\n")
        qemu.expect(r"(?s)hda: read of \d+ sectors at \d+ timed out.*status 1.*waiting")
        limit_speed(qemu, 0)
        qemu.type(b"30000\n30000\n")
        assert qemu.expect(f"{DIGEST} +/data")
        assert qemu.wait().status == 0


def test_fsync_flushes_the_disks_cache(boot):
    script = "echo @sync a; read x; echo data | dd of=/f conv=fsync; echo @sync b; read x"
    marks = boot("busybox", "sh", "-c", script).marks
    assert (marks["b"] - marks["a"]).disks["root"].flushes > 0


def test_the_direction_changes_only_while_the_bus_master_is_stopped(machine, tmp_path):
    log = tmp_path / "log"
    prepared = machine(*SWEEP, memory=8 * MIB, swap=[32 * MIB],
                       qemu_args=["-trace", "bmdma_cmd_writeb", "-D", str(log)])
    prepared.disk("swap0").position = 1  # The log does not tell the channels apart.
    assert launch.run(prepared, timeout=TIMEOUT).status == 0
    start, to_memory = 1, 8
    commands = [int(value, 16) for value in re.findall(r"val: (0x\w+)", log.read_text())]
    assert min(commands.count(start), commands.count(start | to_memory)) > 10
    turns = {(old, new) for old, new in zip([0, *commands], commands) if (old ^ new) & to_memory}
    assert turns == {(0, to_memory), (to_memory, 0)}
