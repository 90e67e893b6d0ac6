"""Disks that fail, lose power or hold something else. QEMU's blkdebug makes real ATA errors."""

import random
import re
import struct

import pytest

from reliability import HOSTILE, PAGE, assert_clean, failing
from tidemarklib import images, launch
from tidemarklib.host import MIB
from tidemarklib.machine import Disk
from tidemarklib.qemu import Qemu
from tidemarklib.result import Outcome

BAD_DISK = HOSTILE / "bad_disk"
FILE_PAGES, BAD_PAGE = 64, 20  # as in bad_disk.c
DATA = b"".join(bytes([page + 1]) * PAGE for page in range(FILE_PAGES))


def run(prepared):
    result = launch.run(prepared, timeout=120)
    assert (result.outcome, result.status) == (Outcome.EXITED, 0), result.output[-4000:]
    return result


def with_bad_block(machine, case, direction, locate=f"bmap /data {BAD_PAGE}", pattern=r"\n(\d+)"):
    """A machine whose root disk fails at the block that a debugfs command names."""
    prepared = machine(BAD_DISK, case, files={"/data": DATA}, blkdebug={"root": ""})
    root = prepared.disk("root")
    block = int(re.search(pattern, images.debugfs(root.path, locate))[1])
    root.blkdebug.write_text(failing(direction, [block]))
    return prepared


@pytest.mark.parametrize("dma", [1, 0])
def test_a_bad_swap_slot_is_retired_and_the_data_goes_elsewhere(boot, dma):
    slots = [1, 70, 71, 300, 555, 900]
    boot(BAD_DISK, "swap_write", f"bad_slots={len(slots)}", memory=8 * MIB, swap=[24 * MIB],
         blkdebug={"swap0": failing("write", slots)}, options={"disk_dma": dma})


def test_pages_stay_in_memory_when_no_slot_can_be_written(boot):
    result = boot(BAD_DISK, "swap_dead", swap=[MIB // 2], blkdebug={"swap0": failing("write")})
    assert result.output.count("failed (status") == 20, "a dead disk must not flood the console"


def test_a_failed_swap_read_costs_one_page(boot):
    boot(BAD_DISK, "swap_read", swap=[MIB], blkdebug={"swap0": failing("read", [100])})


def test_a_failed_file_read_costs_one_page(machine):
    assert_clean(run(with_bad_block(machine, "file_read", "read")).root)


def test_a_failed_file_write_is_reported(machine):
    result = run(with_bad_block(machine, "file_write", "write"))
    expected = bytearray(b"n" * len(DATA))
    bad = slice(BAD_PAGE * PAGE, (BAD_PAGE + 1) * PAGE)
    expected[bad] = DATA[bad]
    assert result.read_file("/data") == expected


def test_an_unreadable_indirect_block_is_an_error_not_a_hole(machine):
    run(with_bad_block(machine, "metadata_read", "read", "stat /data", r"\(IND\):(\d+)"))


def test_a_disk_that_takes_no_file_data_does_not_choke_memory(machine):
    size = 16 * MIB
    prepared = machine(BAD_DISK, "disk_dead", memory=8 * MIB, files={"/data": b"x" * size},
                       blkdebug={"root": ""})
    root = prepared.disk("root")
    extents = re.findall(r"\(\d+-\d+\):(\d+)-(\d+)", images.debugfs(root.path, "stat /data"))
    root.blkdebug.write_text(failing("write", [block for first, last in extents
                                               for block in range(int(first), int(last) + 1)]))
    run(prepared)


@pytest.mark.parametrize("seed", range(6))
def test_a_power_cut_keeps_what_fsync_confirmed(machine, tmp_path, seed):
    draw = random.Random(seed)
    prepared = machine(HOSTILE / "power_cut", f"seed={seed}", memory=8 * MIB, root_size=32 * MIB,
                       block_size=1024 << seed % 3, programs=["busybox"])
    root = prepared.disk("root").path
    with Qemu(prepared, 120) as qemu:
        syncs = draw.randint(3, 40)
        for _ in range(syncs):
            qemu.expect("confirmed")
        assert qemu.snapshot().disks["root"].flushes >= syncs, "fsync left data in the disk's cache"
        qemu.poll(draw.uniform(0, 0.01))
        qemu.power_off()
        output = qemu.wait().output

    if seed == 0:
        copy = tmp_path / "root.img"
        copy.write_bytes(root.read_bytes())
        again = launch.assemble(tmp_path, Disk(copy, 0), ["/bin/true"], launch.Setup(swap=[]))
        assert "e2fsck" in run(again).output, "the unclean disk was not reported"

    status, report = images.fsck(root, repair=True)
    assert status in (0, 1), report
    assert_clean(root)
    images.copy_out(root, "/kept", tmp_path / "kept")
    for path, number, size in re.findall(r"confirmed /(\S+) (\d+) (\d+)\.", output):
        first, size = int(number) % 251, int(size)
        expected = (bytes(range(251)) * (size // 251 + 2))[first:first + size]
        assert (tmp_path / path).read_bytes()[:size] == expected, f"{path} lost data\n{report}"
    for path in (tmp_path / "kept").glob("*/*"):
        assert all(byte in (0, (offset + int(path.name)) % 251)
                   for offset, byte in enumerate(path.read_bytes())), f"{path} has foreign data"


@pytest.mark.parametrize("case, block_size", [
    ("beside_a_sync", 4096), ("beside_a_sync", 1024), ("beside_paging", 4096),
    ("beside_paging", 1024), ("into_freed_blocks", 4096), ("into_a_freed_inode", 1024)])
def test_after_a_power_cut_no_file_shows_anothers_data(machine, tmp_path, case, block_size):
    prepared = machine(HOSTILE / "unsynced", case, memory=8 * MIB, root_size=16 * MIB,
                       block_size=block_size)
    root = prepared.disk("root").path
    with Qemu(prepared, 120) as qemu:
        qemu.expect("cut now")
        qemu.power_off()
    status, report = images.fsck(root, repair=True)
    assert status in (0, 1), report
    images.copy_out(root, "/files", tmp_path / "files")
    found = {path.name: set(path.read_bytes()) - {0} for path in (tmp_path / "files").iterdir()}
    assert found["kept"] == {ord("k")}
    assert {name: held for name, held in found.items() if held - {ord(name[0])}} == {}


def swap_header(version=1, last_page=255, bad_count=0, bad=(), magic=b"SWAPSPACE2"):
    page = bytearray(PAGE)
    struct.pack_into("<III", page, 1024, version, last_page, bad_count)
    struct.pack_into(f"<{len(bad)}I", page, 1536, *bad)
    page[-len(magic):] = magic
    return bytes(page)


def page_beside(machine, tmp_path, contents):
    """Page heavily with one good swap disk and these others. Return their contents afterwards."""
    prepared = machine(BAD_DISK, "swap_fill", memory=8 * MIB, swap=[24 * MIB])
    paths = [tmp_path / f"other{position}.img" for position in range(len(contents))]
    for position, path, content in zip((1, 3), paths, contents):
        path.write_bytes(content)
        prepared.disks.append(Disk(path, position))
    return run(prepared), [path.read_bytes() for path in paths]


def test_unknown_disks_are_unchanged(machine, tmp_path):
    second_ext2 = images.RootTree(tmp_path / "tree").make_image(tmp_path / "ext2.img", 2 * MIB)
    contents = [random.Random(1).randbytes(MIB), second_ext2.read_bytes()]
    assert page_beside(machine, tmp_path, contents)[1] == contents


@pytest.mark.parametrize("headers", [
    (swap_header(version=7), swap_header(last_page=0)),
    (swap_header(last_page=0xffffffff), swap_header(bad_count=0xffffffff)),
    (swap_header(bad_count=1, bad=[4000]), swap_header(bad_count=1, bad=[0])),
], ids=["version and empty", "too large", "bad list"])
def test_damaged_swap_headers_are_refused(machine, tmp_path, headers):
    contents = [header.ljust(MIB, b"\x55") for header in headers]
    result, after = page_beside(machine, tmp_path, contents)
    assert after == contents
    assert len(re.findall(r"(?im)^.*swap.*header|^.*header.*swap", result.output)) == 2


def test_a_root_with_a_stale_swap_signature_draws_no_advice_to_wipe_it(machine):
    prepared = machine("busybox", "echo", "booted")
    with prepared.disk("root").path.open("r+b") as root:
        root.seek(PAGE - len(b"SWAPSPACE2"))
        root.write(b"SWAPSPACE2")
    output = run(prepared).output
    assert "hda is left alone" in output and "booted" in output and "mkswap" not in output


def test_the_header_and_the_listed_bad_pages_are_left_alone(machine, tmp_path):
    bad = [1, 17, 255]
    content = swap_header(bad_count=len(bad), bad=bad).ljust(2 * MIB, b"\x55")
    after = page_beside(machine, tmp_path, [content])[1][0]
    changed = {page for page in range(len(content) // PAGE)
               if after[page * PAGE:(page + 1) * PAGE] != content[page * PAGE:(page + 1) * PAGE]}
    assert changed and changed <= set(range(1, 256)) - set(bad)
