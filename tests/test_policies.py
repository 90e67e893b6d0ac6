"""The replacement policies in the booted kernel, judged by what QEMU's disks saw."""

import re
import shutil
import subprocess

from tidemarklib.host import MIB, PROJECT


def test_clockpro_and_tide_hold_part_of_a_loop(boot):
    memory = 16 * MIB
    counters = boot("busybox", "cat", "/proc/vmstat", memory=memory).counters
    loop_pages = (counters["nr_total_pages"] - counters["nr_kernel"]) * 5 // 4

    def pages_read(policy):
        result = boot("sweep", "--size", f"{loop_pages * 4}K", "--passes", "6", memory=memory,
                      options={"policy": policy})
        assert "every page verified" in result.output
        return result.final.total("swap").pages_read

    clock = pages_read("clock")
    assert pages_read("clockpro") < clock / 2
    assert pages_read("tide") < clock / 2


def test_the_manuals_new_policy_takes_one_file_and_one_line(tmp_path):
    for directory in ("lib", "mm", "tools/pagesim"):
        shutil.copytree(PROJECT / directory, tmp_path / directory)
    source, = re.findall(r"```c\n(.*?)```", (PROJECT / "docs/policies.md").read_text(), re.S)
    (tmp_path / "mm/policy/mru.c").write_text(source)
    with open(tmp_path / "mm/policies.def", "a") as table:
        table.write("POLICY(mru)\n")
    subprocess.run(["make", "-f", "tools/pagesim/pagesim.mk", "BUILD=build", "build/pagesim"],
                   cwd=tmp_path, check=True)
    output = subprocess.check_output(
        [tmp_path / "build/pagesim", "--tsv", "-p", "lru,mru", "-f", "3", "-s", "1 2 3 4 " * 3],
        text=True)
    assert [row.split()[3] for row in output.splitlines()[1:]] == ["12", "8"]


def test_tide_gives_stale_file_cache_to_new_memory(boot):
    script = "dd if=/dev/zero of=/file bs=64k count=512 && sync && sweep --size 10M --counters"
    counters = boot("busybox", "sh", "-c", script, programs=["sweep"], memory=16 * MIB,
                    options={"policy": "tide"}).counters
    assert counters["pages_evicted"] >= 2000
    assert counters["pswpout"] <= 128
