"""Debian's own binaries in 32 MiB, each with more data than that, against the host's answers."""

import os
import random
import re
import subprocess
from pathlib import Path

import pytest

from conftest import TIMEOUT_SCALE
from tidemarklib import images
from tidemarklib.host import MIB, PROJECT

PROGRAMS = PROJECT / "tests" / "programs"
MEMORY = 32 * MIB


@pytest.fixture
def compare(boot, tmp_path):
    """Run a command here and on Tidemark, in a directory holding `files`; outputs must match."""
    def run(*argv, files=None, host_files=(), **setup):
        files = files or {}
        host = tmp_path / "host"
        host.mkdir()
        for name, data in files.items():
            (host / name).write_bytes(data)
        expected = subprocess.run(argv, cwd=host, env={"PATH": os.environ["PATH"]}, check=True,
                                  stdout=subprocess.PIPE, timeout=120 * TIMEOUT_SCALE).stdout
        for path in host.iterdir():
            path.unlink()
        files = {**files, **{str(path): path for path in host_files}}
        result = boot(*argv, files=files, memory=MEMORY, timeout=240, **setup)
        assert expected and result.data == expected
        assert result.final.total().read_bytes > 8 * MIB, "the data fitted in memory"
        assert images.fsck(result.root)[0] == 0
        return result

    return run


def source(name):
    return {name: (PROGRAMS / name).read_bytes()}


def test_busybox_pipeline(compare):
    result = compare("busybox", "sh", "pipeline.sh", files=source("pipeline.sh"))
    assert result.final.total("swap").write_bytes > 8 * MIB


@pytest.mark.parametrize("mmap_size", [0, 256 * MIB], ids=["read", "mmap"])
def test_sqlite(compare, mmap_size):
    result = compare("sqlite3", "test.db", f"PRAGMA mmap_size={mmap_size}", ".read database.sql",
                     files=source("database.sql"))
    assert result.output.startswith(f"{mmap_size}\n") and "\nok\n" in result.output
    assert len(result.read_file("/test.db")) > MEMORY


def test_lua(compare):
    result = compare("lua5.4", "strings.lua", files=source("strings.lua"))
    assert result.final.total("swap").write_bytes > 8 * MIB


def test_xz(compare):
    """A dictionary larger than memory, with matches that reach far back into it."""
    generator = random.Random(1)
    blocks = [generator.randbytes(64) * 1024 for _ in range(100)]
    data = b"".join(generator.choices(blocks, k=36 * MIB // len(blocks[0])))
    compare("busybox", "sh", "-ec",
            '"$(which xz)" -T1 --lzma2=preset=0,dict=4MiB,nice=273 data; md5sum data.xz; '
            '"$(which xz)" -d data.xz; md5sum data',
            files={"data": data}, programs=["xz"])


def test_tcc_compiles_and_runs_in_memory(compare):
    libraries = Path("/usr/lib/x86_64-linux-gnu")
    runtime = [libraries / name for name in ("libc.so", "libc_nonshared.a", "tcc/libtcc1.a")]
    compare("tcc", "-run", "recurrence.c", files=source("recurrence.c"), host_files=runtime)


def test_memtester(boot):
    result = boot("busybox", "env", "MEMTESTER_TEST_MASK=0x83", "/bin/memtester", "2M", "1",
                  programs=["memtester"])
    assert "locked." in result.output and "Done." in result.output
    assert "FAILURE" not in result.output


@pytest.mark.parametrize("stressor", [
    "--vm 1 --vm-bytes 40M --vm-method modulo-x --vm-ops 1",
    "--mmap 1 --mmap-bytes 40M --mmap-ops 1",
], ids=["vm", "mmap"])
def test_stress_ng(boot, stressor):
    result = boot("stress-ng", *stressor.split(), "--verify", "--metrics", "--yaml", "/metrics",
                  timeout=240)
    assert "successful run completed" in result.output and "unsuccessful" not in result.output
    news = re.sub(r"(skipped|failed): 0\n", "", result.output)  # Some versions count them.
    assert "skip" not in news and "fail" not in news
    assert int(re.search(rb"bogo-ops: (\d+)", result.read_file("/metrics"))[1]) > 0
    assert result.final.total("swap").write_bytes > 8 * MIB
