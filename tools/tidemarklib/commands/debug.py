"""Run a program on the debug kernel, under gdb.

The machine starts stopped, and gdb runs it as far as kernel_main. They talk through a socket in a
private directory, so any number of people can do this on one host. Without a PROGRAM, the machine
runs `sweep --size 48M`. In gdb, `help vm` lists our commands.

With --replay, the machine is a recording's, kernel included, and it does again exactly what it did.
"""

import argparse
import contextlib
import shlex
import signal
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

from .. import attach, launch, recording
from ..console import OutputCleaner
from ..host import DEBUG_KERNEL, PROJECT, TidemarkError, find_tool
from ..machine import Machine
from ..qemu import Qemu
from ..replay import sources
from ..replay.play import Replay
from ..replay.session import Session
from ..result import Outcome, Result, Snapshot
from . import run

DEFAULT_PROGRAM = ["sweep", "--size", "48M"]
COMMANDS = PROJECT / "tools" / "gdb" / "commands.py"
_POLL_SECONDS = 0.05
_PARTING_SECONDS = 1  # for gdb to show where the machine stopped, before QEMU goes

# What became of the machine, and gdb's status, if that is the one to return.
Ending = tuple[Result, int | None]

_GDB_SCRIPT = """\
set confirm off
set pagination off
set breakpoint pending on
set trust-readonly-sections on
{settings}
target remote {directory}/socket
python gdb.execute("skip -gfile lib/string.c", to_string=True)
break panic
thbreak kernel_main
continue
echo `vm start` runs to the first program, `help vm` lists our commands, `quit` ends it all.\\n
"""
_LIVE_SETTINGS = """\
set $guest_root = "{directory}/tree"
set $traced = {traced:d}"""
# Any change would make a replay go astray. QEMU offers reverse execution, but it can hang.
_REPLAY_SETTINGS = """\
set $guest_disk = "{disk}"
set $replay_socket = "{directory}/socket"
set $replay_control = {control}
set may-write-memory off
set may-write-registers off
set may-call-functions off
set remote reverse-continue-packet off
set remote reverse-step-packet off"""
_WITH_REPLAY = {"replay", "event", "ex", "batch", "timeout", "verbose"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    run.add_arguments(parser)
    parser.set_defaults(kernel=DEBUG_KERNEL)
    group = parser.add_argument_group("gdb")
    group.add_argument("--replay", type=Path, metavar="FILE",
                       help="debug a recording, in place of a PROGRAM")
    group.add_argument("--event", type=int, metavar="N",
                       help="go on to this event of the recording's trace")
    group.add_argument("--two-terminals", action="store_true",
                       help="keep this terminal for the console, and print how to start gdb")
    group.add_argument("--ex", action="append", default=[], metavar="COMMAND",
                       help="have gdb run a command once at kernel_main; may be repeated")
    group.add_argument("--batch", action="store_true", help="quit after those commands")


def _gdb_command(directory: Path, kernel: Path, settings: str,
                 arguments: argparse.Namespace) -> list[str]:
    script = directory / "start.gdb"
    script.write_text(_GDB_SCRIPT.format(directory=directory, settings=settings))
    commands = [*([f"vm event {arguments.event}"] if arguments.event else []), *arguments.ex]
    return [find_tool("gdb"), "-q", "-iex", "set auto-load off", "-d", str(PROJECT),
            str(kernel.absolute()), "-x", str(COMMANDS), "-x", str(script),
            *(word for command in commands for word in ("-ex", command)),
            *(["-batch"] if arguments.batch else [])]


def _live_gdb_command(directory: Path, arguments: argparse.Namespace) -> list[str]:
    settings = _LIVE_SETTINGS.format(directory=directory, traced=arguments.trace is not None)
    return _gdb_command(directory, arguments.kernel, settings, arguments)


def _stub_arguments(directory: Path) -> list[str]:
    path = str(directory / "socket").replace(",", ",,")
    return ["-chardev", f"socket,id=gdb,path={path},server=on,wait=off", "-gdb", "chardev:gdb"]


def _in_two_terminals(machine: Machine, directory: Path, arguments: argparse.Namespace) -> Ending:
    command = shlex.join(_live_gdb_command(directory, arguments))
    starter = directory / "gdb"
    starter.write_text(f'#!/bin/sh\nexec {command} "$@"\n')
    starter.chmod(0o700)
    print(f"tidemark: the machine is stopped. In another terminal, run {starter}", file=sys.stderr)
    return attach.run_attached(machine, arguments, paused=True), None


def _in_one_terminal(machine: Machine, directory: Path, arguments: argparse.Namespace) -> Ending:
    """gdb has the keyboard, so the guest reads an empty input. Its output joins gdb's."""
    cleaner = OutputCleaner()

    def show(data: bytes) -> None:
        sys.stdout.buffer.write(cleaner.feed(data))
        sys.stdout.flush()

    command = _live_gdb_command(directory, arguments)
    result = Result(Outcome.KILLED, None, b"", Snapshot(), {}, None)
    attach.show_command(machine, arguments)
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is for gdb: it stops the machine.
    with Qemu(machine, arguments.timeout or None, show, paused=True) as qemu:
        qemu.pipe(b"")
        with subprocess.Popen(command) as gdb:
            with contextlib.suppress(TidemarkError):  # gdb's `kill` ends QEMU without a word.
                while gdb.poll() is None and qemu.poll(_POLL_SECONDS):
                    pass
                with contextlib.suppress(subprocess.TimeoutExpired):
                    gdb.wait(_PARTING_SECONDS)
                qemu.power_off()
                result = qemu.wait()
                if result.outcome is Outcome.TIMEOUT:
                    gdb.terminate()
                    return result, None
                if result.outcome is not Outcome.KILLED:
                    print(f"tidemark: {result.describe()}", flush=True)
            return result, gdb.wait()


def _debug_replay(arguments: argparse.Namespace) -> int:
    parser = argparse.ArgumentParser()
    add_arguments(parser)
    for name, default in vars(parser.parse_args([])).items():
        if name not in _WITH_REPLAY and getattr(arguments, name) != default:
            what = {"command": "a PROGRAM", "programs": "--with"}.get(name, f"--{name}")
            raise TidemarkError(f"--replay cannot go with {what.replace('_', '-')}: "
                                "the recording says what the machine is, and all that it does")
    ours, theirs = socket.socketpair()
    with ours, theirs, tempfile.TemporaryDirectory(prefix="tidemark-") as scratch:
        directory = Path(scratch)
        replay = Replay(arguments.replay, directory)
        if warning := sources.warning(replay.description.sources):
            print(f"tidemark: warning: {warning}", file=sys.stderr)
        settings = _REPLAY_SETTINGS.format(directory=directory, disk=replay.root,
                                           control=theirs.fileno())
        command = _gdb_command(directory, replay.kernel, settings, arguments)
        signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is for gdb: it stops the machine.
        return Session(replay, _stub_arguments(directory), ours, arguments).run(
            lambda: subprocess.Popen(command, pass_fds=[theirs.fileno()]))


def main(arguments: argparse.Namespace) -> int:
    if not COMMANDS.is_file():
        raise TidemarkError("debugging needs the kernel's source: run `make debug` in a checkout")
    if arguments.event is not None and (arguments.replay is None or arguments.event < 1):
        raise TidemarkError("--event needs --replay FILE, and a number from 1 up")
    if arguments.replay is not None:
        return _debug_replay(arguments)
    if arguments.record is not None:
        raise TidemarkError("a run under gdb cannot be recorded; use `tidemark run --record FILE`, "
                            "and then `tidemark debug --replay FILE`")
    if not arguments.kernel.is_file():
        raise TidemarkError(f"there is no kernel at {arguments.kernel}; `make debug` builds it")
    if arguments.copy_out:
        raise TidemarkError("files cannot be copied out of a machine under gdb; use `tidemark run`")
    command = run.command_of(arguments) if arguments.command else DEFAULT_PROGRAM
    setup = run.setup_of(arguments)
    setup.terminal = setup.terminal and arguments.two_terminals
    setup.whole_tree = True
    setup.options = {"debugger": 1, **setup.options}
    with (tempfile.TemporaryDirectory(prefix="tidemark-") as scratch,  # Only we can enter it.
          recording.Recording(setup, arguments, command) as trace):
        directory = Path(scratch)
        machine = launch.prepare(directory, command, setup)
        machine.qemu_args += _stub_arguments(directory)
        start = _in_two_terminals if arguments.two_terminals else _in_one_terminal
        result, status = start(machine, directory, arguments)
        trace.result = result
    return attach.exit_status(result, trace.unmet, status)
