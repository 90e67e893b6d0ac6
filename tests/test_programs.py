"""Debian's own binaries in 32 MiB, each with more data than that, against the host's answers."""

import os
import random
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from conftest import TIMEOUT_SCALE
from tidemarklib import images
from tidemarklib.host import BUILD, MIB, PROJECT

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


@pytest.fixture
def unaided(boot, tmp_path, monkeypatch):
    """Run a command on Tidemark as the launcher does with no flags, and then here.

    It starts in a directory with tests/programs in it, must page, and must print the same.
    """
    monkeypatch.chdir(shutil.copytree(PROGRAMS, tmp_path / "programs"))

    def run(*argv, memory=MEMORY, **setup):
        result = boot(*argv, furnished=True, memory=memory, timeout=240, **setup)
        environment = {"PATH": os.environ["PATH"], "LSAN_OPTIONS": "detect_leaks=0"}
        expected = subprocess.run(argv, check=True, stdout=subprocess.PIPE, env=environment,
                                  timeout=120 * TIMEOUT_SCALE).stdout
        assert expected and result.data == expected
        assert result.final.total("swap").write_bytes > MIB, "the data fitted in memory"
        assert images.fsck(result.root)[0] == 0

    return run


# Not PIE: older ASan runtimes crash at random under newer kernels' address randomisation.
@pytest.mark.parametrize("flags", [[], ["-fsanitize=address,undefined", "-no-pie"]],
                         ids=["plain", "sanitized"])
def test_glibc_threads(unaided, flags):
    subprocess.run(["gcc", "-O1", "-pthread", *flags, "threads.c"], check=True)
    unaided("./a.out")


def test_go(unaided):
    subprocess.run(["go", "build", "workers.go"], check=True,
                   env={**os.environ, "GOCACHE": str(BUILD / "cache" / "go")})
    unaided("./workers")


def test_pythons_pools_and_event_loop(unaided):
    unaided("/usr/bin/python3", "pools.py")


def test_perl_with_modules(unaided):
    unaided("perl", "-e", 'use strict; use Digest::MD5 "md5_hex"; use List::Util "sum"; '
            "my @rows = map { chr($_) x 200000 } 1..100; "
            "print sum(map { hex substr md5_hex(substr $_, -9), 0, 4 } @rows), `echo x`",
            memory=16 * MIB)


def test_gawk_runs_commands(unaided):
    unaided("gawk", 'BEGIN { s = "x"; while (length(s) < 99999) s = s s; '
            'for (i = 0; i < 150; i++) a[i] = s i; system("echo x"); '
            'for (i in a) print substr(a[i], length(s)) | "sort" }', memory=16 * MIB)


def test_make_runs_gcc_in_parallel(unaided, tmp_path):
    project = tmp_path / "project"
    (project / "include").mkdir(parents=True)
    (project / "include/answer.h").write_text("int answer(void);\n")
    (project / "answer.c").write_text("int answer(void) { return 42; }\n")
    (project / "main.c").write_text('#include <stdio.h>\n#include "answer.h"\n'
                                    'int main(void) { printf("%d\\n", answer()); }\n')
    (project / "Makefile").write_text("CFLAGS = -Iinclude\nrun: main\n\t./main | tac\n"
                                      "main: $(patsubst %.c,%.o,$(wildcard *.c))\n")
    unaided("make", "-s", "-j2", "-C", "../project", memory=12 * MIB)


def test_threads_of_xz(unaided):
    unaided("sh", "-c", "seq 200000 | xz -T3 -3 --block-size=400K | xz -d -T2 | md5sum",
            memory=8 * MIB)


def test_procps_sees_the_paging(boot):
    """The first line of vmstat has the averages since the boot."""
    script = "sweep --size 24M --passes 1 >/dev/null; vmstat; pmap -x $$; top -bn1"
    output = boot("sh", "-ec", script, furnished=True, memory=16 * MIB).output
    names, values = output.splitlines()[1:3]
    figures = dict(zip(names.split(), map(int, values.split())))
    assert all(figures[name] > 0 for name in ("si", "so", "bi", "bo", "in", "cs")), output
    size, resident, dirty = map(int, re.search(r"total kB +(\d+) +(\d+) +(\d+)", output).groups())
    assert size > resident > dirty > 0 and "[ stack ]" in output
    assert re.search(r"^ +\d+ root .* top$", output, re.MULTILINE)
