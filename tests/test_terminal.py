"""The terminal: line editing, signals from keys, job control, and input that arrives early."""

import contextlib
import hashlib
import random

import pytest

from conftest import TIMEOUT_SCALE
from tidemarklib.qemu import Qemu


@pytest.fixture
def terminal(machine):
    """terminal(ARG...) boots busybox on an ordinary terminal and returns the running machine."""
    with contextlib.ExitStack() as stack:
        yield lambda *argv: stack.enter_context(
            Qemu(machine("busybox", *argv, terminal=True), 60 * TIMEOUT_SCALE))


def test_lines_are_edited_before_a_program_sees_them(terminal):
    qemu = terminal("sh", "-c", "cat > /typed")
    qemu.type(b"helx\x7flo\r" b"wrong\x15right\n" b"one two  \x17three\n" b"\x7f\x7f\xc3\xa9\x7fe\n"
              b"\x16\x03\x16\x7f\n" b"half\x04\x7f line\n" b"\x04")
    result = qemu.wait()
    assert result.read_file("/typed") == b"hello\nright\none three\ne\n\x03\x7f\nhalf line\n"
    assert b"helx\b \blo\r\n" in result.console and b"^C^?\r\n" in result.console


def test_raw_mode_passes_every_key_and_times_out(terminal):
    qemu = terminal("sh", "-c", "stty raw -echo; echo ready; head -c 5 | od -An -tx1;"
                    "stty min 0 time 1; cat; stty rows 50 cols 132; stty size")
    qemu.expect("ready\n")
    qemu.type(b"\x03\x04\r\x7f\x1a")
    qemu.expect("^ 03 04 0d 7f 1a\n50 132\n")


def test_keys_interrupt_and_stop_the_foreground_job(terminal):
    qemu = terminal("sh", "-i")
    qemu.type(b"sh -c 'echo $((6*7)); exec sleep 100'\n")
    qemu.expect(r"42\r\n")
    qemu.type(b"\x1a")
    qemu.expect("Stopped")
    qemu.type(b"kill -9 %1; cat &\n")
    qemu.type(b"until jobs > /jobs; grep -q 'tty input' /jobs; do :; done;"
              b"echo $((7*8)); fg %cat\n")
    qemu.expect(r"56\r\n")
    qemu.type(b"echoed\n")
    qemu.expect(r"echoed\r\nechoed\r\n")
    qemu.type(b"\x03")
    qemu.expect(r"\^C")
    qemu.type(b"exit $?\n")
    assert qemu.wait().status == 130


def test_input_typed_far_ahead_survives_the_shells_mode_switches(terminal):
    qemu = terminal("sh", "-i")
    lines = [f"line {number} {'x' * 60}\n".encode() for number in range(80)]
    for line in lines:
        qemu.type(b"read -r text; echo \"$text\" >> /log\n" + line)
    qemu.type(b"\x04")
    assert qemu.wait().read_file("/log") == b"".join(lines)


def test_piped_bytes_arrive_unchanged(boot):
    data = random.Random(1).randbytes(30000) + b"y" * 10000
    assert hashlib.md5(data).hexdigest() in boot("busybox", "md5sum", stdin=data).output


def test_a_line_longer_than_the_buffer_is_kept(terminal):
    qemu = terminal("sh", "-c", "stty -echo; wc -c")
    qemu.type(b"z" * 10000 + b"\n\x04")
    qemu.expect(r"10001\r\n")
