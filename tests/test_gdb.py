"""Real gdb, in batch mode, on the debug kernel: stepping, backtraces and every `vm` command."""

import os
import re
import subprocess

import pytest

from conftest import TIMEOUT_SCALE
from tidemarklib import trace
from tidemarklib.host import BUILD, PROJECT

TIDEMARK = PROJECT / "tools/tidemark"
DEBUGGEE = BUILD / "debuggee"
CRASH = BUILD / "crash"
TIMEOUT = 120 * TIMEOUT_SCALE
VM_COMMANDS = "event follow map object page queues rmap start swap symbols threads walk".split()


def session(commands, *program, cwd=None):
    """Run gdb commands, separated by semicolons, and return what each of them printed."""
    commands = [command.strip() for command in commands.split(";")]
    options = [word for command in commands for word in ("--ex", r"echo @@\n", "--ex", command)]
    done = subprocess.run([TIDEMARK, "debug", "--batch", *options, *(program or [DEBUGGEE])],
                          stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, cwd=cwd,
                          stderr=subprocess.STDOUT, text=True, timeout=TIMEOUT)
    greeting, *answers = done.stdout.split("@@\n")
    assert "kernel_main" in greeting and "warning" not in greeting, done.stdout
    assert "Python Exception" not in done.stdout and "Traceback" not in done.stdout, done.stdout
    assert len(answers) == len(commands), done.stdout
    return answers


def functions(backtrace):
    return re.findall(r"^#\d+ +(?:0x\w+ in )?(\w+) \(", backtrace, re.MULTILINE)


def test_help_and_mistakes(tmp_path):
    (tmp_path / ".gdbinit").write_text("quit\n")
    mistakes = {"vm map": "no process is running", "vm queues": "not started", "vm start": "",
                "vm map 99": "no process 99", "vm walk": "Usage: vm walk",
                "vm walk 1L<<50": "not canonical", "vm page nonsense": "No symbol",
                "vm page 0x70000000": "no range holds", "vm page frame -1": "no frame",
                "vm queues full": "the queues are free", "vm follow &tunables": "no user address",
                "vm event 5": "needs --trace", "vm event 0": "the first is 1"}
    answers = session(";".join([*mistakes, *(f"help vm {name}" for name in VM_COMMANDS)]),
                      cwd=tmp_path)
    for expected, answer in zip([*mistakes.values(), *(f"Usage: vm {n}" for n in VM_COMMANDS)],
                                answers):
        assert expected in answer


def test_a_page_in_swap():
    *_, swap, chain, walk, page, free = session(
        "vm start; break after_swapping; continue; "
        "vm swap; vm object pages; vm walk pages; vm page pages; vm queues free 2")
    slot = re.search(r"in swap slot (\d+)", chain)[1]
    assert re.match(r"1 of \d+ slots in use", swap) and f"slots {slot} to {slot}" in swap
    assert "1 resident, 1 swapped" in chain
    assert re.search(r"PML4 .* present.*PDPT .*PD .*PT +\[\d+\] = 0+  not present", walk, re.DOTALL)
    assert f"has no frame (in swap slot {slot})" in page
    assert len(re.findall(r"frame 0x\w+, free", free)) == 2


def test_copy_on_write():
    *_, queues, ranges, chain, own, parents, rmap, page, threads, kernel = session(
        "vm start; break in_child; continue; vm queues; vm map; vm object pages; vm walk pages; "
        "vm walk pages 1; vm rmap pages+4096; vm page pages; vm threads; vm walk &tunables")
    sizes = {name: int(size) for name, size in re.findall(r"^(\w+) +(\d+)", queues, re.MULTILINE)}
    assert sizes.pop("total") == sum(sizes.values()) and sizes["active"] > 0

    assert ranges.startswith("process 2:") and f"(file {DEBUGGEE})" in ranges
    assert re.search(r"rw- +4  object \d+ \(private\) -> object \d+ \(private\)\n", ranges)
    front, back = re.findall(r"at offset \w+: frame (\w+)", chain)
    assert front != back and "shadows object" in chain
    assert f"in frame {front}" in own and re.search(r"PT .* present writable user.* dirty", own)
    assert f"in frame {back}" in parents and re.search(r"PT .* present user", parents)
    assert page.startswith(f"frame {front}, active") and "mapped 1" in page
    assert sorted(re.findall(r"process (\d) at \w+: present user", rmap)) == ["1", "2"]

    assert re.search(r"kpageout: asleep on \w+\n(    .*\n)*?    vm_pageout_thread at mm/", threads)
    assert re.search(r"\(process 1\): .*\n(    .*\n)*?    user mode: ", threads)
    assert "(process 2): running" in threads
    assert "user" not in kernel and "no-execute" in kernel


def test_following_a_page_to_swap_and_back():
    answers = session("vm start; tbreak main; continue; next; vm follow pages; break fork; "
                      "python while gdb.newest_frame().name() != 'fork': gdb.execute('continue'); "
                      "vm follow off")
    story = "".join(answers).partition("in fork")[0]
    states = re.findall(r"  now: (.*)", story)
    assert "untouched: zeros; not mapped" in answers[4]
    assert re.findall(r"  was: (.*)", story)[1:] == states[:-1]
    remaining = iter(states)
    for stage in ["active.*mapped writable", "inactive", "dirty.*not mapped", "busy.*swap slot",
                  "^in swap slot", "frame.*busy", "active.*swap slot.*; mapped"]:
        assert any(re.search(stage, state) for state in remaining), (stage, states)
    reasons = re.findall(r"  why: (.*)", story)
    assert len(reasons) == len(states) and "see the backtrace" not in reasons
    assert {"a fault", "used", "deactivated: advised away", "being written: advised away",
            "evicted: advised away"} <= set(reasons)


@pytest.mark.parametrize("program", ["debuggee", "debuggee-dynamic"])
def test_backtraces_cross_into_the_program(program):
    *_, call, _, _, fault = session(
        "vm start; tbreak main; continue; vm symbols; tbreak sys_madvise; continue; backtrace; "
        "break vm_fault if address == (long)pages; continue; backtrace", BUILD / program)
    assert functions(call)[0] == "sys_madvise" and functions(call)[-1] == "main"
    assert functions(fault)[-3:] == ["trap_dispatch", "touch", "main"]
    assert "??" not in call + fault


def test_symbols_load_by_themselves():
    """The program is not the first, is position-independent, and calls a library."""
    *_, in_main, in_library, calls = session(
        "tbreak main; break store; continue; continue; backtrace",
        "-w", CRASH, "busybox", "sh", "-c", "busybox true; crash null")
    assert "main (argc=2" in in_main and "store (where=0x0) at tests/gdb/crash.c" in in_library
    assert functions(calls) == ["store", "main"]


@pytest.mark.parametrize("how, words, line", [
    ("null", "SIGSEGV: write to address 0x0: nothing is mapped.*null pointer", "*where = 1;"),
    ("read-only", "SIGSEGV: write to .*protection forbids it.* r-- ", "*page = 2;"),
    ("beyond", "SIGSEGV: read of .*byte 3 past the end of this range", "page[4096 + 2];"),
    ("abort", r"SIGABRT: it called abort\(\)", "abort();"),  # after a fault that it handled
])
def test_a_fatal_signal_stops_at_the_faulting_line(how, words, line):
    stop, frame, _, end = session("continue; frame; break vm_shutdown; continue", CRASH, how)
    assert re.search(f"crash \\(process 1\\) is being killed by {words}", stop, re.DOTALL)
    assert line in frame and "vm_shutdown" in end


def test_threads():
    stop, threads, _, end = session("continue; vm threads; break vm_shutdown; continue", CRASH,
                                    "threads")
    assert "SIGFPE: integer division by zero" in stop and "100 / (long)divisor" in stop
    assert re.findall(r"^thread (\d), crash \(process 1\)", threads, re.MULTILINE) == list("123")
    assert "thread 3, crash (process 1), killed: running" in threads
    assert "vm_shutdown" in end  # and did not stop again for each thread

    *_, threads = session("break divide; continue; vm threads", CRASH, "threads")
    assert re.search(r"thread 2, crash \(process 1\): asleep on futex\n(    .*\n)*?"
                     r"    .* at kernel/futex.c.*\n(    .*\n)*?    user mode: ", threads)


def test_backtraces_cross_the_c_library():
    calls = session("vm start; break descriptor_transfer; continue; backtrace", "sweep")[-1]
    assert functions(calls)[-2:] == ["printf", "main"] and "??" not in calls


def test_stepping_meets_no_interrupt_and_nothing_optimized_out():
    """The scheduler is where the kernel lets interrupts in."""
    answers = session("vm start; tbreak scheduler_switch; continue; "
                      + "step; backtrace full 1; " * 20 + "tbreak choose_next; continue; "
                      + "step; backtrace full 1; " * 20 + "tbreak vm_fault; continue; "
                      + "step; backtrace full 1; " * 30 + "backtrace")
    steps = "".join(answers[3:])
    assert {"cpu_take_interrupts", "choose_next", "vm_fault"} < set(functions(steps))
    assert "optimized out" not in steps
    assert not {"trap_vectors", "trap_entry", "clock_interrupt"} & set(functions(steps))


@pytest.mark.parametrize("place, damage, words", [
    ("*syscall_dispatch", "set $rsp = current_thread->stack + 8", "kernel stack overflow"),
    ("vm_queue_move", "set var queue = 100", "undefined behaviour: index 100 is out of bounds"),
    ("vm_queue_move", "set var page = 0", "page fault in the kernel: read at 0x"),
])
def test_a_kernel_bug_is_a_panic_with_a_backtrace(place, damage, words):
    answers = session(f"vm start; tbreak {place}; continue; {damage}; continue; "
                      "tbreak panic_wait_for_debugger; continue; backtrace")
    assert "panic (" in answers[4] and place.lstrip("*") in functions(answers[-1])
    assert words in "".join(answers) and place.lstrip("*") + "+0x" in "".join(answers)


def test_a_debug_trap_on_the_programs_stack_is_survived():
    """Some CPUs deliver one just after `syscall`. QEMU does not, so gdb sets the trap flag."""
    answers = session("vm start; tbreak *syscall_entry; continue; set $eflags |= 0x100; "
                      "tbreak *debug_entry; continue; print *(void **)($rsp + 16); continue; echo",
                      "busybox", "echo", "survived")
    assert "<syscall_entry+" in answers[6]
    assert "survived\n" in "".join(answers) and "panic" not in "".join(answers)


def test_two_terminals():
    with subprocess.Popen([TIDEMARK, "debug", "--two-terminals", "-t", str(TIMEOUT), "busybox",
                           "echo", "hello"], stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                          stderr=subprocess.PIPE, text=True) as machine:
        try:
            starter = machine.stderr.readline().split()[-1]
            assert os.stat(os.path.dirname(starter)).st_mode & 0o077 == 0
            gdb = subprocess.run([starter, "-batch", "-ex", "vm start", "-ex", "vm map"],
                                 capture_output=True, text=True, timeout=TIMEOUT)
            assert "/bin/busybox" in gdb.stdout, gdb.stderr
            assert machine.stdout.read() == "hello\n" and machine.wait() == 0
        finally:
            machine.terminate()


def debug(*arguments):
    return subprocess.run([TIDEMARK, "debug", "--batch", *arguments], stdin=subprocess.DEVNULL,
                          capture_output=True, text=True, timeout=TIMEOUT)


def test_a_run_under_gdb_is_recorded(tmp_path):
    done = debug("-v", "--trace", tmp_path / "t", "--ex", "continue", "--ex", "echo", "true")
    assert done.returncode == 0 and " -kernel " in done.stderr, done
    assert trace.load(tmp_path / "t").complete


def test_the_time_out_ends_gdb_too():
    done = debug("-t", "1", "--ex", "continue", "sleep", "1000")
    assert done.returncode == 124 and "timed out" in done.stderr, done


def test_a_kernel_stack_keeps_nothing_of_its_frames_past():
    """What is left of a program's code in a stack makes QEMU ten times slower."""
    unused = "(unsigned long *)current_thread->stack + 8"
    *_, stack = session(f"break sys_sync; continue; p/x *({unused})@500",
                        "-m", "16M", "-s", "prezero=0", "-w", "sweep", "busybox", "sh", "-c",
                        "sweep --size 16M --passes 0 --quiet; /bin/sync; true")
    assert "{0x0 <repeats 500 times>}" in stack
