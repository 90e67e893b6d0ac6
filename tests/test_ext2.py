"""The root file system, judged from outside by e2fsck and debugfs."""

import hashlib
import random
import re
import shutil

import pytest

from conftest import TIMEOUT_SCALE
from tidemarklib import images, launch
from tidemarklib.host import BUILD, MIB, run_tool
from tidemarklib.qemu import Qemu
from tidemarklib.result import Outcome

WORK = BUILD / "guest/hostile/ext2_work"


def assert_clean(image):
    status, report = images.fsck(image)
    assert status == 0 and "? no" not in report, report
    assert re.search(r"Filesystem state: +clean\n", images.debugfs(image, "stats -h"))


def shell(machine, script, **setup):
    """Return a machine that will run the script, and its root image."""
    prepared = machine("busybox", "sh", "-c", script, **{"root_size": 16 * MIB, **setup})
    return prepared, prepared.disks[0].path


def run(prepared, status=0):
    result = launch.run(prepared, timeout=60 * TIMEOUT_SCALE)
    assert result.status == status, f"{result.describe()}\n{result.output}"
    return result


def reformat(image, *options):
    run_tool("mke2fs", "-qF", *options, "-d", image.parent / "tree", image)


@pytest.mark.parametrize("program", ["fs_data", "fs_names", "fs_streams"])
@pytest.mark.parametrize("block_size, options",
                         [(1024, {}), (2048, {}), (4096, {"force_yield": 1})])
def test_the_disk_is_clean_after_every_kind_of_call(boot, program, block_size, options):
    result = boot(BUILD / "guest" / program, block_size=block_size, root_size=32 * MIB,
                  options=options)
    assert_clean(result.root)


@pytest.mark.parametrize("block_size", [1024, 4096])
def test_a_full_disk_loses_nothing(boot, block_size):
    result = boot(WORK, "--helper", "fill_up", block_size=block_size, root_size=6 * MIB)
    assert_clean(result.root)


@pytest.mark.parametrize("block_size, root_size", [(1024, 3 * MIB), (4096, 32 * MIB)])
def test_racing_and_dying_processes_leave_the_disk_clean(boot, block_size, root_size):
    assert_clean(boot(BUILD / "guest/hostile/ext2_churn", memory=8 * MIB, block_size=block_size,
                      root_size=root_size, options={"force_yield": 1}).root)


def test_evicted_inodes_keep_their_data(boot):
    assert_clean(boot(WORK, "--helper", "many_files", memory=12 * MIB).root)


@pytest.mark.parametrize("block_size, readers", [(4096, 1), (1024, 3)])
def test_a_tree_from_mke2fs_is_read_in_few_commands(machine, block_size, readers):
    draw = random.Random(1)
    files = {f"/tree/{number // 40}/{number}": draw.randbytes(draw.randrange(14000))
             for number in range(400)}
    script = f"for i in $(seq {readers}); do find /tree -type f | xargs md5sum > /$i & done; wait;"
    prepared, root = shell(machine, f"{script} cat /1 /proc/vmstat", files=files,
                           block_size=block_size, options={"force_yield": int(readers > 1)})
    result = run(prepared)
    for name, data in files.items():
        assert f"{hashlib.md5(data).hexdigest()}  {name}\n" in result.output
    assert result.counters["neighbours_read"] > len(files) / 2
    assert_clean(root)


def data_runs(image, path):
    """Count the stretches in which a file is contiguous on the disk."""
    extents = re.findall(r"\((\d+)(?:-(\d+))?\):(\d+)", images.debugfs(image, f"stat {path}"))
    shifts = [int(block) - int(first) for first, _, block in extents]
    return 1 + sum(before != after for before, after in zip(shifts, shifts[1:]))


@pytest.mark.parametrize("block_size, most_runs", [(1024, 16), (4096, 8)])
def test_files_are_contiguous_however_they_are_written(boot, block_size, most_runs):
    root = boot(WORK, "--helper", "layout", block_size=block_size, memory=96 * MIB).root
    runs = {name: data_runs(root, name) for name in ("first", "second", "sparse")}
    assert 1 < max(runs.values()) <= most_runs, runs
    assert_clean(root)


def test_an_indexed_directory_can_be_changed(machine):
    files = {f"/{directory}/a-rather-long-name-{number}": b""
             for directory in ("changed", "read") for number in range(400)}
    prepared, root = shell(machine, "cd /changed; rm *7; mv *-13 moved; mkdir new; ls | wc -l;"
                           "ls /read | wc -l; ls /read/*-399", files=files, block_size=1024)
    run_tool("sh", "-c", 'PATH=$PATH:/sbin; e2fsck -fyD "$0"; test $? -le 1', root)
    assert "Flags: 0x1000" in images.debugfs(root, "stat changed")
    assert run(prepared).output.split() == ["361", "400", "/read/a-rather-long-name-399"]
    assert_clean(root)
    assert "Flags: 0x0" in images.debugfs(root, "stat changed")
    assert "Flags: 0x1000" in images.debugfs(root, "stat read")


def test_attribute_blocks_go_with_their_files(machine):
    prepared, root = shell(machine, "cat /link; rm /link /file", files={"/file": b"text"})
    images.debugfs(root, "symlink link file",
                   *(f"ea_set {name} user.big {'x' * 500}" for name in ("file", "link")),
                   write=True)
    assert "File ACL: 0" not in images.debugfs(root, "stat file", "stat link")
    assert run(prepared).output == "text"
    assert_clean(root)


def test_dev_and_proc_need_no_directories_on_the_disk(machine):
    prepared, root = shell(machine, "ls -d /d* /p*; head -c 3 /dev/zero | wc -c")
    images.debugfs(root, "rmdir dev", "rmdir proc", write=True)
    assert run(prepared).output.split() == ["/dev", "/proc", "3"]


@pytest.mark.parametrize("options, names", [
    (["-t", "ext4"], ["extent", "has_journal", "metadata_csum"]),
    (["-t", "ext3"], ["has_journal"]),
    (["-t", "ext2", "-O", "huge_file"], ["huge_file"]),
])
def test_unknown_features_are_refused_by_name(machine, options, names):
    prepared, root = shell(machine, "touch /x")
    reformat(root, *options)
    before = root.read_bytes()
    result = run(prepared, status=None)
    assert result.outcome is not Outcome.TIMEOUT
    assert set(names) <= set(re.search(r"features:(.*);", result.output)[1].split())
    assert root.read_bytes() == before


def test_reading_changes_nothing(machine):
    prepared, root = shell(machine, "cat /bin/busybox > /dev/null; ls -lR /bin; sync")
    before = root.read_bytes()
    run(prepared)
    assert root.read_bytes() == before


def test_a_power_cut_is_reported_until_the_disk_is_checked(machine):
    prepared, root = shell(machine, "test -e /x && exec rm /bin/ls;"
                           "echo > /x; sync; echo on; read x")
    with Qemu(prepared, 60 * TIMEOUT_SCALE) as qemu:
        qemu.expect("on")
        qemu.power_off()
    assert "not clean" in run(prepared).output
    assert "not clean" in images.debugfs(root, "stats -h")
    assert images.fsck(root, repair=True)[0] <= 1
    assert "not clean" not in run(prepared, status=1).output


DAMAGE = {
    "beyond": "sif beyond block[0] 99999999",
    "descriptors": "sif descriptors block[1] 1",
    "indirect": "sif indirect block[IND] 99999999",
    "huge": "sif huge size 0x7fffffffffffffff",
    "typeless": "sif typeless mode 0",
    "unlinked": "sif unlinked links_count 0",
    "chain/file": "zap_block -f chain -o 4 -l 2 -p 0 0",
    "hole/file": "sif hole block[0] 0",
}


def test_damage_gives_errors_and_spares_the_rest(machine):
    files = {f"/{name}": b"x" * 60000 for name in [*DAMAGE, "sound"]}
    script = (f"for f in {' '.join(DAMAGE)}; do cat $f 2>&1 > /dev/null; rm -f $f 2> /dev/null;"
              "done; cp sound copy; wc -c copy")
    prepared, root = shell(machine, script, files=files)
    images.debugfs(root, *DAMAGE.values(), write=True)
    output = run(prepared).output
    assert output.count("Input/output error") == len(DAMAGE), output
    assert "damaged ext2" in output and "60000 copy" in output
    assert "with errors" in images.debugfs(root, "stats -h")


@pytest.mark.parametrize("command, message", [
    ("ssv blocks_count 99999999", "does not fit the disk"),
    ("set_bg 0 inode_table 1", "bad descriptor"),
    ("sif <2> mode 0100644", "no directory"),
])
def test_a_wrecked_disk_is_refused_untouched(machine, command, message):
    prepared, root = shell(machine, "touch /x")
    images.debugfs(root, command, write=True)
    before = shutil.copy(root, root.with_name("before.img"))
    assert message in run(prepared, status=None).output
    assert root.read_bytes() == before.read_bytes()
