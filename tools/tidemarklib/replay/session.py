"""A replay under gdb, which may ask for it to begin again."""

import argparse
import select
import socket
import subprocess
import sys
import time
from collections.abc import Callable

from .. import attach
from ..console import OutputCleaner
from ..monitor import MonitorLost
from ..qemu import Qemu
from ..result import Outcome
from .play import Replay

_POLL_SECONDS = 0.05


class Session:
    """gdb asks with a byte on `control`, and gets one back when a new machine waits for it."""

    def __init__(self, replay: Replay, stub: list[str], control: socket.socket,
                 arguments: argparse.Namespace) -> None:
        self._replay, self._stub, self._control, self._arguments = replay, stub, control, arguments
        self._deadline = time.monotonic() + (arguments.timeout or float("inf"))
        self._cleaner = OutputCleaner()
        self._shown = 0

    def _show(self, data: bytes) -> None:
        """Output that an earlier pass has shown is not repeated."""
        self._replay.check_output(data)
        if (fresh := self._replay.seen - self._shown) > 0:
            attach.write(self._cleaner.feed(data[-fresh:]))
            self._shown += fresh

    def _serve(self, qemu: Qemu, gdb: "subprocess.Popen[bytes]") -> bool:
        """True if gdb asks to begin again. It can still do so when the machine has ended."""
        running = True
        while gdb.poll() is None and time.monotonic() < self._deadline:
            if select.select([self._control], [], [], 0 if running else _POLL_SECONDS)[0]:
                return bool(self._control.recv(1))
            try:
                running = running and self._replay.poll(qemu, _POLL_SECONDS)
            except MonitorLost as error:  # gdb's `kill` ends it too.
                print(f"tidemark: {error}; `vm event N` starts it again", file=sys.stderr)
                running = False
            qemu.drain()
        return False

    def run(self, start_gdb: Callable[[], "subprocess.Popen[bytes]"]) -> int:
        """Returns gdb's status."""
        gdb, again = None, True
        try:
            while again:
                machine = self._replay.machine()
                machine.qemu_args += self._stub
                attach.show_command(machine, self._arguments)
                with self._replay.boot(machine, self._show, paused=True) as qemu:
                    if gdb is None:
                        gdb = start_gdb()
                    else:
                        self._control.send(b"\n")
                    again = self._serve(qemu, gdb)
                    qemu.drain()
            if gdb is not None and gdb.returncode is not None:
                return gdb.returncode
            print(f"tidemark: {Outcome.TIMEOUT.value}", file=sys.stderr)
            return attach.STATUS_OF_OUTCOME[Outcome.TIMEOUT]
        finally:
            self._control.close()
            if gdb is not None:
                gdb.terminate()
                gdb.wait()
