"""Run a program on the debug kernel, under gdb.

The machine starts stopped, and gdb runs it as far as kernel_main. They talk through a socket in a
private directory, so any number of people can do this on one host. Without a PROGRAM, the machine
runs `sweep --size 48M`. In gdb, `help vm` lists our commands.
"""

import argparse
import contextlib
import shlex
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from .. import attach, launch, recording
from ..console import OutputCleaner
from ..host import DEBUG_KERNEL, PROJECT, TidemarkError, find_tool
from ..machine import Machine
from ..qemu import Qemu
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
set trust-readonly-sections on
set $guest_root = "{directory}/tree"
target remote {directory}/socket
python gdb.execute("skip -gfile lib/string.c", to_string=True)
break panic
thbreak kernel_main
continue
echo `vm start` runs to the first program, `help vm` lists our commands, `quit` ends it all.\\n
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    run.add_arguments(parser)
    parser.set_defaults(kernel=DEBUG_KERNEL)
    group = parser.add_argument_group("gdb")
    group.add_argument("--two-terminals", action="store_true",
                       help="keep this terminal for the console, and print how to start gdb")
    group.add_argument("--ex", action="append", default=[], metavar="COMMAND",
                       help="have gdb run a command once at kernel_main; may be repeated")
    group.add_argument("--batch", action="store_true", help="quit after those commands")


def _gdb_command(directory: Path, arguments: argparse.Namespace) -> list[str]:
    script = directory / "start.gdb"
    script.write_text(_GDB_SCRIPT.format(directory=directory))
    return [find_tool("gdb"), "-q", "-iex", "set auto-load off", "-d", str(PROJECT),
            str(arguments.kernel.absolute()), "-x", str(COMMANDS), "-x", str(script),
            *(word for command in arguments.ex for word in ("-ex", command)),
            *(["-batch"] if arguments.batch else [])]


def _in_two_terminals(machine: Machine, directory: Path, arguments: argparse.Namespace) -> Ending:
    starter = directory / "gdb"
    starter.write_text(f'#!/bin/sh\nexec {shlex.join(_gdb_command(directory, arguments))} "$@"\n')
    starter.chmod(0o700)
    print(f"tidemark: the machine is stopped. In another terminal, run {starter}", file=sys.stderr)
    return attach.run_attached(machine, arguments, paused=True), None


def _in_one_terminal(machine: Machine, directory: Path, arguments: argparse.Namespace) -> Ending:
    """gdb has the keyboard, so the guest reads an empty input. Its output joins gdb's."""
    cleaner = OutputCleaner()

    def show(data: bytes) -> None:
        sys.stdout.buffer.write(cleaner.feed(data))
        sys.stdout.flush()

    command = _gdb_command(directory, arguments)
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


def main(arguments: argparse.Namespace) -> int:
    if not COMMANDS.is_file():
        raise TidemarkError("debugging needs the kernel's source: run `make debug` in a checkout")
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
        socket = str(directory / "socket").replace(",", ",,")
        machine.qemu_args += ["-chardev", f"socket,id=gdb,path={socket},server=on,wait=off",
                              "-gdb", "chardev:gdb"]
        start = _in_two_terminals if arguments.two_terminals else _in_one_terminal
        result, status = start(machine, directory, arguments)
        trace.result = result
    return attach.exit_status(result, trace.unmet, status)
