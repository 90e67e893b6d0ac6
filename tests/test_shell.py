"""`tidemark shell`, which is what `make run` ends in."""

import os
import pty
import re
import select
import signal

import pytest

from conftest import TIMEOUT_SCALE
from test_launcher import LAUNCHER, tidemark
from tidemarklib import images
from tidemarklib.commands.shell import GREETING


@pytest.fixture
def disk(tmp_path):
    yield tmp_path / "my disk.img"
    (tmp_path / "my disk.img").unlink(missing_ok=True)


def shell(disk, commands):
    done = tidemark("shell", "--disk", disk, stdin=commands.encode())
    assert done.returncode == 0, done
    return done.stdout.decode().partition(GREETING + "\n")[2]


class Terminal:
    """The shell on a pseudo-terminal, as a person has it."""

    def __init__(self, disk):
        self.pid, self.descriptor = pty.fork()
        if self.pid == 0:
            os.execv(LAUNCHER, [LAUNCHER, "shell", "--disk", disk])
        self.unread = b""

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.pid:
            os.kill(self.pid, signal.SIGTERM)
            self.wait()
        os.close(self.descriptor)

    def converse(self, keys, answer):
        os.write(self.descriptor, keys)
        while answer not in self.unread:
            assert select.select([self.descriptor], [], [], 60 * TIMEOUT_SCALE)[0], self.unread
            self.unread += os.read(self.descriptor, 4096)
        self.unread = self.unread.partition(answer)[2]

    def wait(self):
        pid, self.pid = self.pid, 0
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])


def test_the_greetings_suggestions_work(disk):
    suggestions = re.findall(r"^  (\S.*?)  ", GREETING, re.MULTILINE)
    assert len(suggestions) == 3
    commands = "\n".join(suggestions).replace("--passes 99", "--passes 1")
    output = shell(disk, f"set -e\n{commands}\n")
    assert "sweep: 96 MiB" in output and "sweep: every page verified" in output
    assert int(re.findall(r"^pswpin (\d+)", output, re.MULTILINE)[-1]) > 16384


def test_files_survive_and_programs_are_refreshed(disk):
    shell(disk, "echo kept > note; echo stale > /bin/sweep; rm /bin/ls")
    assert shell(disk, "cat note\n/bin/ls\nsweep --help | head -1\n") == \
        "kept\nnote\nusage: sweep [options]\n"
    assert images.fsck(disk)[0] == 0


def test_a_foreign_file_is_left_alone(disk):
    disk.write_text("my thesis")
    done = tidemark("shell", "--disk", disk)
    assert done.returncode == 125 and b"ext2" in done.stderr
    assert disk.read_text() == "my thesis"


def test_on_a_terminal(disk):
    with Terminal(disk) as terminal:
        terminal.converse(b"", b"Ctrl-A and then x")
        terminal.converse(b"", b"tidemark:/root# ")
        terminal.converse(b"sh -c 'echo $((6*77\x7f)); exec sleep 1000'\r", b"42\r\n")
        terminal.converse(b"\x03", b"tidemark:/root# ")
        terminal.converse(b"echo safe > note; sync; echo $((7*8))\r", b"56\r\n")

        second = tidemark("shell", "--disk", disk)
        assert second.returncode == 125 and b"another shell" in second.stderr

        terminal.converse(b"\x01x", b"switched off")
        assert terminal.wait() == 130
    with Terminal(disk) as terminal:
        terminal.converse(b"", b"running e2fsck")
        terminal.converse(b"", b"tidemark:/root# ")
        terminal.converse(b"cat note\r", b"safe\r\n")
        terminal.converse(b"false; exit\r", b"init exited")
        assert terminal.wait() == 0
