"""A running machine: QEMU with its console on pipes and its QMP monitor on a socket pair.

Nothing listens on a port or a path, so any number of machines can run side by side.
"""

import contextlib
import os
import re
import select
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from .console import END_OF_FILE, ERASE, EXIT_PREFIX, encode_input
from .host import TidemarkError
from .machine import IMAGE_PREFIX, Machine
from .monitor import Monitor, MonitorLost
from .result import DiskStats, Outcome, Result, Snapshot

# "@mark NAME" takes a snapshot of the disks' statistics. "@sync NAME" does too, and is answered
# with a newline: a guest that waits for the answer gets an exact count.
_MARK = re.compile(rb"@(mark|sync) (\S+)\r?\n")
_EXIT_LINE = re.compile(EXIT_PREFIX + rb"(\d+)\r?\n")
_CHUNK = 65536
_CREDIT_PORT = 0xea
_LONGEST_WAIT = threading.TIMEOUT_MAX / 2
_GRACE = 2  # seconds after the time-out, for QEMU to give its statistics before it is killed
_LOG_GRACE = 30  # the same, when a kill would lose the log of a recording
_QUIET = 1  # seconds without output, after which we look whether the CPU has halted for good


class Qemu:
    """Use in a `with` statement, which boots the machine and makes sure that it ends.

    The guest's output is collected while wait() or expect() runs. `on_output` sees it as it comes.
    """

    def __init__(self, machine: Machine, timeout: float | None = 60,
                 on_output: Callable[[bytes], None] | None = None, paused: bool = False) -> None:
        self.machine = machine
        self.console = bytearray()
        self.marks: dict[str, Snapshot] = {}
        self._timeout = timeout
        self._on_output = on_output
        self._paused = paused
        self._keys = bytearray()  # typed, and not yet taken by QEMU
        if "serial_fifo=1" in machine.command_line:
            self._keys += ERASE  # Turning the UART's FIFO on drops the byte that waits in it.
        self._input_ended = False
        self._source: tuple[int, Callable[[bytes], None]] | None = None
        self._marks_scanned = 0
        self._expect_scanned = 0
        self._disk_errors: dict[str, str] = {}
        self._overdue = False  # the watchdog has killed QEMU
        self._ending: Outcome | None = None
        self._recording = machine.journal is not None and machine.journal.mode == "record"
        self._credit = 0  # while recording: how many keys the guest has room for
        self._handlers: dict[int, Any] = {}

    def __enter__(self) -> "Qemu":
        command = self.machine.qemu_command()
        if setpriv := shutil.which("setpriv"):  # QEMU must not outlive us, however we die.
            command = [setpriv, "--pdeathsig", "KILL", *command]
        self._errors = tempfile.TemporaryFile()
        ours, theirs = socket.socketpair()
        self._monitor = Monitor(ours, self._on_event, self._complaints)
        self._started = self._last_alive = time.monotonic()
        self._credits, credits_end = socket.socketpair()
        if self._recording:  # See give_credit() in drivers/console.c.
            command += ["-chardev", f"socket,id=credit,fd={credits_end.fileno()}",
                        "-device", f"isa-debugcon,chardev=credit,iobase={_CREDIT_PORT}"]
        with theirs, credits_end:
            self._process = subprocess.Popen(
                [*command, "-S", "-no-shutdown", "-chardev", f"socket,id=qmp,fd={theirs.fileno()}",
                 "-qmp", "chardev:qmp"],
                pass_fds=[theirs.fileno(), *[credits_end.fileno()] * self._recording],
                stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=self._errors,
                cwd=self.machine.journal.directory if self.machine.journal else None,
                start_new_session=True)
        assert self._process.stdin and self._process.stdout
        self._keyboard = self._process.stdin.fileno()
        self._screen = self._process.stdout.fileno()
        os.set_blocking(self._keyboard, False)
        # poll() keeps the time-out, but not while we wait for a silent QEMU or a slow reader.
        grace = _LOG_GRACE if self._recording else _GRACE
        self._watchdog = threading.Timer(min((self._timeout or 0) + grace, _LONGEST_WAIT),
                                         self._kill_overdue)
        try:
            if self._recording:
                self._catch_signals()
            if self._timeout is not None:
                self._watchdog.start()
            with self._unless_overdue():
                self.qmp("qmp_capabilities")
                if not self._paused:
                    self.qmp("cont")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        with self._process, self._monitor.connection, self._credits, self._errors:
            self._restore_signals()
            self._end_process()

    # The process

    def _kill(self) -> None:
        """Kill its whole group, since $QEMU may be a script that started the real one."""
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self._process.pid, signal.SIGKILL)

    def _kill_overdue(self) -> None:
        self._overdue = True
        self._kill()

    def _end_process(self) -> None:
        self._watchdog.cancel()
        if self._watchdog.is_alive():
            self._watchdog.join()
        if self._process.returncode is None:  # Once waited for, its number may be another's.
            self._kill()
            self._process.wait()

    def _catch_signals(self) -> None:
        """The first only switches the machine off, so that its log is finished."""
        def switch_off(*_: object) -> None:
            self._restore_signals()
            self.power_off()

        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            self._handlers[number] = signal.signal(number, switch_off)

    def _restore_signals(self) -> None:
        while self._handlers:
            signal.signal(*self._handlers.popitem())

    def _finish_log(self) -> bool:
        """Have QEMU exit by itself. Once stopped, the guest does nothing that a replay won't."""
        with contextlib.suppress(MonitorLost, subprocess.TimeoutExpired):
            self._monitor.send("stop")
            self._monitor.send("quit")
            while select.select([self._screen], [], [], _LOG_GRACE)[0] and self._read_console():
                pass
            return self._process.wait(_LOG_GRACE) == 0
        return False

    @contextlib.contextmanager
    def _unless_overdue(self) -> Iterator[None]:
        """Losing a QEMU that the watchdog has killed is a time-out, and no failure."""
        try:
            yield
        except MonitorLost:
            if not self._overdue:
                raise
            self._ending = self._ending or Outcome.TIMEOUT

    def _complaints(self) -> str:
        self._errors.seek(0)
        return self._errors.read().decode(errors="replace").strip()

    # The monitor

    def qmp(self, command: str, **arguments: object) -> Any:
        """Run a QMP command and return its answer."""
        return self._monitor.execute(command, **arguments)

    def _on_event(self, name: str, data: Any) -> None:
        if name == "SHUTDOWN" and self._ending is None:
            reset = data["reason"] == "guest-reset"
            self._ending = Outcome.TRIPLE_FAULT if reset else Outcome.STOPPED
        elif name == "BLOCK_IO_ERROR":
            self._disk_errors.setdefault(data.get("device", ""), data["reason"])

    def _look_for_halt(self) -> None:
        if time.monotonic() >= self._last_alive + _QUIET:
            self._last_alive = time.monotonic()
            # After a panic, a kernel that expects a debugger halts to wait for it.
            if "debugger=1" not in self.machine.command_line and self._monitor.cpu_has_halted():
                self._ending = self._ending or Outcome.STOPPED

    def snapshot(self) -> Snapshot:
        seconds = time.monotonic() - self._started
        keys = ("rd_bytes", "rd_operations", "wr_bytes", "wr_operations", "flush_operations")
        return Snapshot(seconds, {disk["device"]: DiskStats(*(disk["stats"][key] for key in keys))
                                  for disk in self.qmp("query-blockstats")
                                  if not disk["device"].startswith(IMAGE_PREFIX)})

    def instructions(self) -> int:
        """How many a machine with a journal has executed."""
        return int(self.qmp("query-replay")["icount"])

    def waits_for_debugger(self) -> bool:
        return self._paused and not self.qmp("query-status")["running"]

    # The console

    def type(self, keys: bytes) -> None:
        """Type on the console. Control characters have their usual effect."""
        self._keys += keys

    def pipe(self, data: bytes) -> None:
        """Give the guest `data` to read, unchanged. As with read(2), no data means the end."""
        self._keys += encode_input(data)
        self._input_ended = not data

    def forward(self, descriptor: int, deliver: Callable[[bytes], None]) -> None:
        """Pass what `descriptor` yields to `deliver`, no faster than the guest takes it."""
        self._source = (descriptor, deliver)

    def _read_console(self) -> bool:
        data = os.read(self._screen, _CHUNK)
        self.console += data
        self._last_alive = time.monotonic()
        if data and self._on_output:
            try:
                self._on_output(data)
            except OSError:  # Our reader has gone, but the run so far is worth keeping.
                if not self._recording:
                    raise
                self._on_output = None
                self.power_off()
        return bool(data)

    def _take_marks(self) -> None:
        for match in _MARK.finditer(self.console, self._marks_scanned):
            self.marks[match[2].decode(errors="replace")] = self.snapshot()
            if match[1] == b"sync":
                self.type(b"\n")
        self._marks_scanned = max(self._marks_scanned,
                                  self.console.rfind(b"\n", self._marks_scanned))

    def _write_keys(self) -> None:
        # A terminal's end of file is used up by one read, but a pipe's lasts. So keep them coming.
        keys = self._keys[:_CHUNK] or END_OF_FILE * select.PIPE_BUF
        try:
            sent = os.write(self._keyboard, keys[:self._credit] if self._recording else keys)
        except BrokenPipeError as error:
            raise self._monitor.lost() from error
        del self._keys[:sent]
        self._credit -= sent

    def _read_source(self, descriptor: int, deliver: Callable[[bytes], None]) -> None:
        data = os.read(descriptor, _CHUNK)
        if not data:
            self._source = None
        deliver(data)

    def poll(self, longest: float | None = None) -> bool:
        """Wait for one event and handle it. Return whether the machine is still running."""
        longest = _QUIET if longest is None else longest
        if self._timeout is not None and self._ending is None:
            left = self._started + self._timeout - time.monotonic()
            longest = min(left, longest)
            if left <= 0:
                self._ending = Outcome.TIMEOUT
        if self._ending is not None:
            return False
        with self._unless_overdue():
            self._handle_event(longest)
        return True

    def _handle_event(self, longest: float) -> None:
        readers = [self._screen, self._monitor.connection.fileno()]
        if self._source and len(self._keys) < _CHUNK:
            readers.append(self._source[0])
        writers = [self._keyboard] if self._keys or self._input_ended else []
        if self._recording and self._credit == 0:
            readers, writers = [*readers, self._credits.fileno()], []
        readable, writable, _ = select.select(readers, writers, [], longest)
        if self._monitor.connection.fileno() in readable:
            self._monitor.read()
        if self._screen in readable and self._read_console():
            self._take_marks()
        if self._source and self._source[0] in readable:
            self._read_source(*self._source)
        if self._credits.fileno() in readable:
            self._credit += sum(self._credits.recv(_CHUNK))
        if writable:
            self._write_keys()
        self._look_for_halt()

    def expect(self, pattern: str) -> re.Match[str]:
        """Run until output that no earlier call has matched matches a regular expression."""
        while True:
            text = self.console[self._expect_scanned:].decode("latin-1")
            if match := re.search(pattern, text):
                self._expect_scanned += match.end()
                return match
            if not self.poll() and not self.drain():
                raise TidemarkError(f"{self.wait().describe()} before printing {pattern!r}; "
                                    f"its last output was:\n{text[-4000:]}")

    def drain(self) -> bool:
        """Take any output that waits."""
        return bool(select.select([self._screen], [], [], 0)[0]) and self._read_console()

    # The end

    def power_off(self) -> None:
        """Cut the power: the guest gets no warning. wait() then returns at once."""
        self._ending = self._ending or Outcome.KILLED

    def wait(self) -> Result:
        """Run until the machine stops, and say why it did."""
        while self.poll():
            pass
        assert self._ending is not None
        self.drain()  # QEMU cannot answer while it is blocked on a full console pipe.
        final = Snapshot(time.monotonic() - self._started)
        if self._ending is not Outcome.KILLED:
            with self._unless_overdue():
                final = self.snapshot()
        log_is_whole = self._recording and self._finish_log()
        self._end_process()
        while self._read_console():
            pass
        outcome, status = _judge(self._ending, bytes(self.console))
        root = next((disk.path for disk in self.machine.disks if disk.name == "root"), None)
        return Result(outcome, status, bytes(self.console), final, self.marks, root,
                      self._disk_errors, self._complaints(), log_is_whole)


def _judge(ending: Outcome, console: bytes) -> tuple[Outcome, int | None]:
    """Refine what QEMU reported by the kernel's last words. A program may print either phrase."""
    if ending is not Outcome.STOPPED:
        return ending, None
    exits = list(_EXIT_LINE.finditer(console))
    if exits and exits[-1].start() > console.rfind(b"panic:"):
        return Outcome.EXITED, int(exits[-1][1])
    return Outcome.PANIC if b"panic:" in console else Outcome.STOPPED, None
