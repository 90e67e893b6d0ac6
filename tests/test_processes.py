"""What a user sees of processes from outside: messages, init's end, /proc through real tools, and
the manual's list of calls. tests/guest/process_*.c test the calls themselves."""

import re
from pathlib import Path

import pytest

from tidemarklib.host import BUILD, MIB, PROJECT

CRASH = BUILD / "guest/hostile/crash"
# procps's top needs this even in batch mode. Debian 13 has moved it.
TERMINFO = next((path for path in [Path("/lib/terminfo/d/dumb")] if path.exists()),
                Path("/usr/share/terminfo/d/dumb"))
MANUAL = (PROJECT / "docs/system-calls.md").read_text()
CALLS = [(name, int(number)) for table in ("kernel/syscalls.def", "kernel/fs/syscalls.def")
         for number, name in re.findall(r"^SYSCALL(?:_AS)?\((\d+), (\w+),",
                                        (PROJECT / table).read_text(), re.M)]


def names_in_first_column(heading):
    section = MANUAL.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return [name for cell in re.findall(r"^\| (`.*?) \|", section, re.M)
            for name in re.findall(r"`(.*?)`", cell)]


def test_the_manual_lists_exactly_the_calls():
    assert sorted(names_in_first_column("Calls")) == sorted(name for name, _ in CALLS)


def test_the_numbers_are_linuxs():
    header = Path("/usr/include/x86_64-linux-gnu/asm/unistd_64.h")
    if not header.exists():
        pytest.skip("no x86-64 Linux headers here")
    linux = dict(re.findall(r"__NR_(\w+) (\d+)", header.read_text()))
    assert CALLS == [(name, int(linux[name])) for name, _ in CALLS]


def test_the_manual_lists_exactly_the_proc_files(boot):
    script = "cd /proc; ls -d [a-z]* sys/kernel/* 1/*"
    found = set(boot("busybox", "sh", "-c", script, programs=["busybox"]).output.split())
    listed = {name.replace("PID/", "1/") for name in names_in_first_column("/proc")}
    assert found - {"sys", "1/fd"} == listed - {"sys/vm/NAME", "1/fd/N"}


def test_a_killed_program_is_told_why(boot):
    output = boot(CRASH).output
    for message in ("SIGSEGV: write to address 0x10: nothing is mapped there",
                    "SIGSEGV: execution of address 0x70000000: the mapping's protection",
                    "SIGBUS: read of address 0x70001000: beyond the end of the mapped file",
                    "SIGSEGV: write to address 0x7fffff7f[0-9a-f]+: stack overflow",
                    "SIGSEGV: general protection fault",
                    "SIGSEGV: cannot run a signal handler",
                    "SIGILL: an instruction that this CPU does not have"):
        assert re.search(rf"crash \(pid \d+\) killed by {message}", output), output


def test_missing_calls_are_logged_once_and_only_on_request(boot):
    logged = boot(CRASH, "missing_calls", options={"log_missing_calls": 1}).output
    assert re.findall(r"missing system call (99\d)", logged) == ["998", "999"]
    assert "missing system call" not in boot(CRASH, "missing_calls").output


def test_inits_end_ends_everything(boot):
    script = "sleep 1000 & (while :; do :; done) & sleep 1000 & kill -STOP $!; kill -USR1 $$"
    boot("busybox", "sh", "-c", script, programs=["busybox"], status=128 + 10)


def test_the_cpu_is_shared_between_process_groups(boot):
    """The guest's clock counts instructions here, so a busy host cannot skew its accounts."""
    boot(BUILD / "guest/hostile/fair_share", qemu_args=["-icount", "shift=6"])


def test_tunables_can_be_set(boot):
    script = """cd /proc/sys/vm; echo 7 > read_around; cat read_around
                echo 999 > read_around || echo many > read_around || cat read_around"""
    output = boot("busybox", "sh", "-c", script, programs=["busybox"]).output
    assert re.findall(r"^\d+$", output, re.M) == ["7", "7"]
    assert output.count("Invalid argument") == 2


@pytest.mark.parametrize("prefix", ["busybox ", "/bin/"], ids=["busybox", "procps"])
def test_free_ps_and_top(boot, prefix):
    tools = ["/usr/bin/free", "/usr/bin/ps", "/usr/bin/top"] if prefix == "/bin/" else []
    files = {str(TERMINFO): TERMINFO} if tools else {}
    script = f"""sleep 1000 & until grep -q nanosleep /proc/$!/wchan; do :; done
                 {prefix}free; {prefix}ps -A -o pid,ppid,stat,args; {prefix}top -b -n 1"""
    output = boot("busybox", "sh", "-ec", script, programs=["busybox", *tools], files=files,
                  memory=32 * MIB, swap=[16 * MIB]).output
    assert 30_000 < int(re.search(r"^Mem: +(\d+) ", output, re.M)[1]) <= 32 * 1024
    assert re.search(r"^Swap: +16380 +0 +16380", output, re.M)
    assert re.search(r"^ +2 +1 S\b.*sleep 1000$", output, re.M)
    assert re.search(r"^ +\d+ .* R .*top", output, re.M)


def test_the_long_listing_of_coreutils_has_no_complaints(boot):
    output = boot("/usr/bin/ls", "-ld", "/tmp").output
    assert re.fullmatch(r"d\S+ .* /tmp\s*", output)
