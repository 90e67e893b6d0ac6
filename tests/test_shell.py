"""`tidemark shell`, which is what `make run` ends in."""

import os
import pty
import re
import select
import subprocess

import pytest

from conftest import TIMEOUT_SCALE
from test_launcher import LAUNCHER, tidemark
from tidemarklib import images
from tidemarklib.commands.shell import GREETING, system_tree
from tidemarklib.host import MIB

PROMPT = rb"tidemark:(/root|~)# "  # Versions of busybox differ on how to write the home.


@pytest.fixture
def disk(tmp_path):
    yield tmp_path / "my disk.img"
    (tmp_path / "my disk.img").unlink(missing_ok=True)


def shell(disk, commands, *options):
    done = tidemark("shell", "--disk", disk, *options, stdin=commands.encode())
    assert done.returncode == 0, done
    return done.stdout.decode().partition(GREETING + "\n")[2]


class Terminal:
    """The shell on a pseudo-terminal, as a person has it."""

    def __init__(self, disk):
        self.descriptor, theirs = pty.openpty()
        self.launcher = subprocess.Popen(["setsid", "--ctty", LAUNCHER, "shell", "--disk", disk],
                                         stdin=theirs, stdout=theirs, stderr=theirs)
        os.close(theirs)
        self.unread = b""

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.launcher.terminate()
        self.wait()
        os.close(self.descriptor)

    def converse(self, keys, answer):
        os.write(self.descriptor, keys)
        while not (match := re.search(answer, self.unread)):
            assert select.select([self.descriptor], [], [], 60 * TIMEOUT_SCALE)[0], self.unread
            self.unread += os.read(self.descriptor, 4096)
        self.unread = self.unread[match.end():]

    def wait(self):
        return self.launcher.wait(60 * TIMEOUT_SCALE)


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


def test_what_is_brought_stays_and_the_users_own_files_are_kept(disk, tmp_path):
    """The disk starts as those of earlier releases do, with no /usr and an empty /etc."""
    system_tree(tmp_path / "tree").make_image(disk, 128 * MIB)
    (tmp_path / "words").write_text("pear\n")
    shell(disk, "echo mine > /etc/hostname; rm /bin/awk; echo 'echo mine' > /bin/awk")
    command = "gawk -l ordchr '{ print ord($0) }' words; cat /etc/hostname /bin/awk; whoami\n"
    expected = "112\nmine\necho mine\nroot\n"
    assert shell(disk, command, "-w", "gawk", "-i", f"{tmp_path}/words:words") == expected
    assert shell(disk, command) == expected
    assert images.fsck(disk)[0] == 0


def test_a_failed_script_is_told_what_to_copy_in(disk, tmp_path):
    (tmp_path / "words").write_text("pear\n")
    done = tidemark("shell", "--disk", disk, stdin=b"cat words\n", cwd=tmp_path)
    assert done.returncode == 1 and done.stderr.endswith(b"  --copy-in words\n")


def test_a_program_that_does_not_fit_is_an_error_only_if_it_was_asked_for(disk, tmp_path):
    system_tree(tmp_path / "tree").make_image(disk, 24 * MIB)
    (tmp_path / "large").write_bytes(b"#!/bin/sh\n" + b"#" * 24 * MIB)
    done = tidemark("shell", "--disk", disk, "--with", tmp_path / "large")
    assert done.returncode == 125 and b"without --with" in done.stderr
    assert shell(disk, "echo room can be made") == "room can be made\n"


def test_a_foreign_file_is_left_alone(disk):
    disk.write_text("my thesis")
    done = tidemark("shell", "--disk", disk)
    assert done.returncode == 125 and b"ext2" in done.stderr
    assert disk.read_text() == "my thesis"


def test_on_a_terminal(disk):
    with Terminal(disk) as terminal:
        terminal.converse(b"", b"Ctrl-A and then x")
        terminal.converse(b"", PROMPT)
        terminal.converse(b"sh -c 'echo $((6*77\x7f)); exec sleep 1000'\r", b"42\r\n")
        terminal.converse(b"\x03", PROMPT)
        terminal.converse(b"echo safe > note; sync; echo $((7*8))\r", b"56\r\n")

        second = tidemark("shell", "--disk", disk)
        assert second.returncode == 125 and b"another shell" in second.stderr

        terminal.converse(b"\x01x", b"switched off")
        assert terminal.wait() == 130
    with Terminal(disk) as terminal:
        terminal.converse(b"", b"running e2fsck")
        terminal.converse(b"", PROMPT)
        terminal.converse(b"cat note\r", b"safe\r\n")
        terminal.converse(b"false; exit\r", b"init exited")
        assert terminal.wait() == 0
