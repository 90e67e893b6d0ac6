"""Connect a machine's console to our own standard input and output."""

import argparse
import contextlib
import os
import select
import shlex
import sys
import termios
import tty
from collections.abc import Iterator, Sequence

from .console import OutputCleaner
from .host import STATUS_ERROR
from .machine import Machine
from .qemu import Qemu
from .result import Outcome, Result

STDIN, STDOUT = 0, 1
_ESCAPE = b"\x01"  # Ctrl-A, as in QEMU's own console

STATUS_OF_OUTCOME = {
    Outcome.PANIC: 121,
    Outcome.TRIPLE_FAULT: 122,
    Outcome.STOPPED: 123,
    Outcome.TIMEOUT: 124,
    Outcome.KILLED: 130,
}


def is_interactive() -> bool:
    """Whether a person is at both ends. If not, the guest's console should pass for a pipe."""
    return os.isatty(STDOUT) and os.isatty(STDIN) and not _in_background()


def _in_background() -> bool:
    """Whether touching our terminal would stop us, as under `&` or timeout(1)."""
    try:
        return os.tcgetpgrp(STDIN) != os.getpgrp()
    except OSError:
        return False


def write(data: bytes) -> None:
    while data:
        select.select([], [STDOUT], [])
        data = data[os.write(STDOUT, data):]


@contextlib.contextmanager
def _raw_terminal() -> Iterator[None]:
    saved = termios.tcgetattr(STDIN)
    tty.setraw(STDIN, termios.TCSANOW)
    try:
        yield
    finally:
        with contextlib.suppress(termios.error):  # The terminal may have hung up.
            termios.tcsetattr(STDIN, termios.TCSADRAIN, saved)


def _run_on_terminal(machine: Machine, timeout: float | None, paused: bool) -> Result:
    """Every key goes to the guest, Ctrl-C too, but for Ctrl-A x."""
    escaped = False

    def deliver(keys: bytes) -> None:
        nonlocal escaped
        for key in (bytes([code]) for code in keys):
            if escaped and key in b"xX":
                qemu.power_off()
            elif escaped and key != _ESCAPE:
                qemu.type(_ESCAPE + key)
            elif escaped or key != _ESCAPE:
                qemu.type(key)
            escaped = key == _ESCAPE and not escaped

    print("tidemark: to switch the machine off at once, press Ctrl-A and then x", file=sys.stderr)
    with Qemu(machine, timeout, write, paused) as qemu, _raw_terminal():
        qemu.forward(STDIN, deliver)
        return qemu.wait()


def _run_on_pipes(machine: Machine, timeout: float | None, paused: bool) -> Result:
    cleaner = OutputCleaner()
    with Qemu(machine, timeout, lambda data: write(cleaner.feed(data)), paused) as qemu:
        if sys.stdin is None or _in_background():
            qemu.pipe(b"")
        else:
            qemu.forward(STDIN, qemu.pipe)
        result = qemu.wait()
    try:
        write(cleaner.finish())
    except BrokenPipeError:
        if not result.log_is_whole:
            raise
    return result


def show_command(machine: Machine, arguments: argparse.Namespace) -> None:
    if arguments.verbose:
        print(shlex.join(machine.qemu_command()), file=sys.stderr)


def run_attached(machine: Machine, arguments: argparse.Namespace, paused: bool = False) -> Result:
    """Boot a machine under the options of add_machine_options(), and wait for it."""
    show_command(machine, arguments)
    run = _run_on_terminal if is_interactive() else _run_on_pipes
    return run(machine, arguments.timeout or None, paused)


def _status_of(result: Result) -> int:
    """Return init's status. If it has none, say what happened and return a status for that."""
    if result.status is not None:
        return result.status
    detail = f" after {result.final.seconds:.1f} s" if result.outcome is Outcome.TIMEOUT else ""
    newline = "\n" if result.console[-1:] not in b"\n" else ""
    print(f"{newline}tidemark: {result.describe()}{detail}", file=sys.stderr)
    return STATUS_OF_OUTCOME[result.outcome]


def exit_status(result: Result, unmet: Sequence[str] = (), status: int | None = None) -> int:
    """Report on a run, and return its status: by default, init's.

    `unmet` tells of what the user asked for and did not get. With any of that a run has not
    succeeded, but one that failed by itself keeps its own status.
    """
    status = _status_of(result) if status is None else status
    if result.qemu_warnings:
        print(result.qemu_warnings, file=sys.stderr)
    failures = [*(f"the host could not read or write the disk {name}: {reason}"
                  for name, reason in result.disk_errors.items()), *unmet]
    for failure in failures:
        print(f"tidemark: {failure}", file=sys.stderr)
    return status or (STATUS_ERROR if failures else 0)
