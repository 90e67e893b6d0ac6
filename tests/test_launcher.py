"""tools/tidemark, run as a user runs it."""

import contextlib
import os
import random
import select
import shutil
import signal
import subprocess

import pytest

from conftest import TIMEOUT_SCALE
from tidemarklib.console import OutputCleaner
from tidemarklib.host import KERNEL, PROJECT, find_tool

LAUNCHER = PROJECT / "tools" / "tidemark"


def tidemark(*arguments, stdin=b"", **keywords):
    return subprocess.run([LAUNCHER, *arguments], input=stdin, capture_output=True,
                          timeout=120 * TIMEOUT_SCALE, **keywords)


def stub_kernel(directory, message, *flags):
    subprocess.run(["cc", "-c", f'-DMESSAGE="{message}"', *flags,
                    PROJECT / "tests/launcher/stub.S", "-o", directory / "stub.o"], check=True)
    subprocess.run(["objcopy", "-O", "binary", "-j", ".text", directory / "stub.o",
                    directory / "stub"], check=True)
    return directory / "stub"


def test_output_status_and_awkward_arguments():
    words = ["two words", "", 'a "quote"', "back\\slash", "new\nline", "it's", "--", "x=y", "é"]
    done = tidemark("run", "busybox", "sh", "-c", 'printf "[%s]" "$@"; exit 7', "sh", *words)
    assert (done.returncode, done.stderr) == (7, b"")
    assert done.stdout.decode() == "".join(f"[{word}]" for word in words)


def test_any_bytes_pass_through_the_console():
    data = random.Random(1).randbytes(12000) + b"x" * 9000 + b"\r\n\r\r\n\r"
    done = tidemark("run", "cat", stdin=data)
    assert (done.returncode, done.stdout) == (0, data)


def test_end_of_input_lasts():
    done = tidemark("run", "busybox", "sh", "-c", "cat; cat; wc -c", stdin=b"once\n")
    assert (done.returncode, done.stdout) == (0, b"once\n0\n")


def test_files_go_in_and_come_out(tmp_path):
    (tmp_path / "in put").mkdir()
    (tmp_path / "in put" / "a").write_text("pear\n")
    (tmp_path / "b").write_text("apple\n")
    script = tmp_path / "job"
    script.write_text("#!/bin/sh\nsort 'in put/a' /data/b > sorted; mkdir d; echo x > d/x\n")
    done = tidemark("run", "-i", "in put", "-i", "b:/data/", "-w", "sort", "-w", "mkdir",
                    "-o", "sorted", "-o", "/d:out dir", "./job", cwd=tmp_path)
    assert done.returncode == 0, done
    assert (tmp_path / "sorted").read_text() == "apple\npear\n"
    assert (tmp_path / "out dir" / "x").read_text() == "x\n"


def test_a_missing_output_is_an_error_and_the_others_still_come(tmp_path):
    done = tidemark("run", "-o", "absent", "-o", "made", "busybox", "touch", "made", cwd=tmp_path)
    assert done.returncode == 125 and b"/absent" in done.stderr
    assert os.listdir(tmp_path) == ["made"]


def test_machine_options_reach_the_guest(tmp_path):
    kernel = shutil.copy(KERNEL, tmp_path / "my kernel, copied.elf")
    done = tidemark("run", "--kernel", kernel, "-m", "16M", "--swap", "8", "--swap-disks", "3",
                    "--policy", "fifo", "--set", "prefault=3", "--throttle", "5000,500M",
                    "busybox", "sh", "-c", "cd /proc; cat sys/vm/prefault policy; "
                    "awk '/^(Mem|Swap)Total/ { print $2 }' meminfo")
    prefault, policy, memory, swap = done.stdout.split()
    assert (prefault, policy) == (b"3", b"fifo")
    assert 13 * 1024 < int(memory) <= 16 * 1024 and 23 * 1024 < int(swap) < 24 * 1024


@pytest.mark.parametrize("message, flags, status, words", [
    (r"panic: out of cheese\r\n", [], 121, b"panicked"),
    (r"hello\r\n", ["-DTRIPLE_FAULT"], 122, b"triple fault"),
    (r"init exited with status 0\r\npanic: late\r\n", [], 121, b"panicked"),
])
def test_crashes_are_told_apart(tmp_path, message, flags, status, words):
    done = tidemark("run", "--kernel", stub_kernel(tmp_path, message, *flags), "sweep")
    assert done.returncode == status and words in done.stderr


def test_a_program_may_print_the_kernels_phrases():
    text = "panic: not really\ninit exited with status 9\nmore"
    done = tidemark("run", "busybox", "echo", text)
    assert (done.returncode, done.stdout.decode()) == (0, text + "\n")


def test_time_out():
    done = tidemark("run", "--timeout", "0.5", "busybox", "sleep", "1000")
    assert done.returncode == 124 and b"timed out" in done.stderr


def with_qemu(directory, script):
    """An environment in which QEMU is this shell script."""
    (directory / "qemu").write_text(f"#!/bin/sh\n{script}\n")
    (directory / "qemu").chmod(0o755)
    return {**os.environ, "QEMU": str(directory / "qemu")}


def await_end(pid):
    with contextlib.suppress(ProcessLookupError), open(os.pidfd_open(pid)) as process:
        assert select.select([process], [], [], 30 * TIMEOUT_SCALE)[0], f"{pid} still runs"


@pytest.mark.parametrize("script", [
    'sleep 1000 & echo $! >"$0.pid"; wait',
    'exec 3<&0; qemu-system-x86_64 "$@" <&3 & echo $! >"$0.pid"; sleep 0.7; kill -STOP $!; wait',
], ids=["from the start", "later"])
def test_time_out_ends_a_qemu_that_says_nothing(tmp_path, script):
    done = tidemark("run", "-t", "1", "busybox", "sleep", "1000", env=with_qemu(tmp_path, script))
    assert done.returncode == 124 and b"timed out" in done.stderr
    await_end(int((tmp_path / "qemu.pid").read_text()))


def test_time_out_ends_a_machine_whose_output_nobody_reads(tmp_path):
    environment = with_qemu(tmp_path, 'echo $$; exec qemu-system-x86_64 "$@"')
    with subprocess.Popen([LAUNCHER, "run", "-t", str(3 * TIMEOUT_SCALE), "busybox", "yes"],
                          stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, pipesize=4096,
                          env=environment) as launcher:
        await_end(int(launcher.stdout.readline()))
        assert launcher.stdout.read().startswith(b"y\n") and launcher.wait() == 124


def test_a_machine_that_cannot_switch_itself_off_still_ends():
    done = tidemark("run", "--qemu-arg=-machine", "--qemu-arg=pc,acpi=off",
                    "busybox", "sh", "-c", "sleep 2.5; echo awake; exit 7")
    assert (done.returncode, done.stdout) == (7, b"awake\n")


def test_qemus_warnings_are_passed_on():
    done = tidemark("run", "--qemu-arg=-cpu", "--qemu-arg=qemu64,+vmx", "busybox", "true")
    assert done.returncode == 0 and b"warning" in done.stderr and b"vmx" in done.stderr


def cramped(tool, kib):
    """A script that runs a tool whose files cannot grow beyond a size, as on a full disk."""
    return f'trap "" XFSZ; ulimit -f {2 * kib}; exec {find_tool(tool)} "$@"'


def test_a_disk_that_the_host_cannot_write_is_an_error(tmp_path):
    done = tidemark("run", "busybox", "sh", "-c", "echo lost >file",
                    env=with_qemu(tmp_path, cramped("qemu-system-x86_64", 32)))
    assert done.returncode == 125 and b"the disk root: File too large" in done.stderr


def test_a_trace_that_the_host_cannot_write_is_an_error(tmp_path):
    done = tidemark("run", "--trace", tmp_path / "t", "sweep", "--size", "16M",
                    env=with_qemu(tmp_path, cramped("qemu-system-x86_64", 512)))
    assert done.returncode == 125 and b"did not write all of the trace" in done.stderr


@pytest.mark.parametrize("status, expected", [(0, 125), (3, 3)])
def test_a_trace_that_never_began_is_an_error(tmp_path, status, expected):
    kernel = stub_kernel(tmp_path, rf"init exited with status {status}\r\n")
    done = tidemark("run", "--kernel", kernel, "--trace", tmp_path / "t", "sweep")
    assert done.returncode == expected and b"no trace was written" in done.stderr
    assert not list(tmp_path.glob("t*"))


def test_a_copy_that_the_host_cannot_write_is_an_error(tmp_path):
    (tmp_path / "debugfs").write_text("#!/bin/sh\n" + cramped("debugfs", 32))
    (tmp_path / "debugfs").chmod(0o755)
    done = tidemark("run", "-o", "/bin/busybox", "busybox", "true", cwd=tmp_path,
                    env={**os.environ, "PATH": f"{tmp_path}:{os.environ['PATH']}"})
    assert done.returncode == 125 and b"File too large" in done.stderr
    assert not (tmp_path / "busybox").exists()


def test_a_link_that_leads_nowhere_is_copied_and_never_followed(tmp_path):
    (tmp_path / "d").mkdir()
    (tmp_path / "d/link").symlink_to(tmp_path / "absent")
    done = tidemark("run", "-i", "d", "busybox", "readlink", "d/link", cwd=tmp_path)
    assert (done.returncode, done.stdout.decode()) == (0, f"{tmp_path}/absent\n")
    done = tidemark("run", "-i", "d", "-i", f"{KERNEL}:d/link/a/b", "sweep", cwd=tmp_path)
    assert done.returncode == 125 and b"symbolic link" in done.stderr
    assert os.listdir(tmp_path) == ["d"]


def test_two_programs_cannot_share_a_name(tmp_path):
    done = tidemark("run", "-w", shutil.copy("/bin/true", tmp_path / "sweep"), "sweep")
    assert done.returncode == 125 and b"cannot both be /bin/sweep" in done.stderr


def test_the_most_swap_that_is_accepted_is_all_used():
    done = tidemark("run", "-m", "8M", "--swap", "224M", "grep", "SwapTotal", "/proc/meminfo")
    assert int(done.stdout.split()[1]) == 2 * (224 * 1024 - 4)


def test_refused_boot_lists_the_choices():
    done = tidemark("run", "--policy", "psychic", "sweep")
    assert done.returncode == 123 and b"psychic" in done.stdout and b"clock" in done.stdout


def test_missing_qemu(tmp_path):
    done = tidemark("run", "sweep", env={**os.environ, "PATH": str(tmp_path)})
    assert done.returncode == 127 and b"apt install qemu-system-x86" in done.stderr


@pytest.mark.parametrize("arguments, words", [
    ([], "name a program"),
    (["no-such-program"], "no such program"),
    ([str(PROJECT / "LICENSE")], "neither a 64-bit ELF"),
    (["-m", "lots", "sweep"], "'lots' is not a size"),
    (["-m", "64K", "sweep"], "cannot hold the kernel"),
    (["-m", "25G", "sweep"], "at most 24G of memory"),
    (["-m", "8M", "--swap", "225M", "sweep"], "at most 448M of swap"),
    (["-s", "init=/bin/sh", "sweep"], "cannot choose init"),
    (["-p", "clock", "-s", "policy=fifo", "sweep"], "contradicts"),
    (["-s", "trace=1", "sweep"], "nowhere to record"),
    (["-s", "trace=0", "--trace", "t", "sweep"], "contradicts"),
    (["-i", "/bin/true:x", "-i", "/bin/false:/x", "sweep"], "cannot copy both"),
    (["-i", "/bin/true:/proc/", "sweep"], "would hide it"),
    (["-o", "a/x", "-o", "b/x", "sweep"], "cannot copy both"),
    (["--root-size", "big", "sweep"], "'big' is not a size"),
    (["--set", "prezero", "sweep"], "NAME=VALUE"),
    (["-i", "absent", "sweep"], "cannot copy absent in"),
    (["-o", "x:/absent/x", "sweep"], "directory is missing"),
    (["--kernel", "absent", "sweep"], "no kernel at absent"),
    (["--qemu-arg=-nonsense", "sweep"], "invalid option"),
    (["sweep", "x" * 5000], "the limit is 4095"),
])
def test_mistakes_are_named(arguments, words):
    done = tidemark("run", *arguments)
    assert done.returncode in (2, 125)
    assert words.encode() in done.stderr and b"Traceback" not in done.stderr


def test_nothing_is_left_when_the_launcher_is_stopped(tmp_path):
    with subprocess.Popen([LAUNCHER, "run", "busybox", "sh", "-c", "echo up; sleep 100"],
                          stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                          env={**os.environ, "TMPDIR": str(tmp_path)}) as launcher:
        assert launcher.stdout.readline() == b"up\n"
        with open(f"/proc/{launcher.pid}/task/{launcher.pid}/children") as children:
            qemu = int(children.read())
        launcher.send_signal(signal.SIGTERM)
    assert not os.path.exists(f"/proc/{qemu}") and os.listdir(tmp_path) == []


def test_output_is_cleaned_wherever_it_is_split():
    console = b"a\r\r\ninit exited with status 1\r\ninit\rinit exited with status 12\r\n"
    for size in range(1, len(console)):
        cleaner = OutputCleaner()
        pieces = [cleaner.feed(console[at:at + size]) for at in range(0, len(console), size)]
        assert b"".join(pieces) + cleaner.finish() == b"a\r\ninit exited with status 1\ninit\r"
