"""QEMU's monitor: commands, answers and events in QMP, over a connected socket."""

import json
import re
import socket
from collections.abc import Callable
from typing import Any

from .host import TidemarkError

_CHUNK = 65536
_PATIENCE = 60  # seconds, for an answer
_INTERRUPT_FLAG = 1 << 9


class MonitorLost(TidemarkError):
    """QEMU has ended, or does not answer."""


class Monitor:
    """`on_event` gets each event's name and data. `last_words` gives what QEMU complained of."""

    def __init__(self, connection: socket.socket, on_event: Callable[[str, Any], None],
                 last_words: Callable[[], str]) -> None:
        connection.settimeout(_PATIENCE)
        self.connection = connection
        self._on_event = on_event
        self._last_words = last_words
        self._unfinished = b""

    def lost(self) -> MonitorLost:
        return MonitorLost(
            f"QEMU failed: {self._last_words() or 'it ended or hung without a message'}")

    def read(self) -> list[dict[str, Any]]:
        """Wait for more from QEMU, and return the messages that are now whole."""
        try:
            data = self.connection.recv(_CHUNK)
        except (ConnectionError, TimeoutError):
            data = b""
        if not data:
            raise self.lost()
        *lines, self._unfinished = (self._unfinished + data).split(b"\n")
        messages = [json.loads(line) for line in lines]
        for message in messages:
            if "event" in message:
                self._on_event(message["event"], message.get("data"))
        return messages

    def send(self, command: str, **arguments: object) -> None:
        try:
            self.connection.sendall(
                json.dumps({"execute": command, "arguments": arguments}).encode())
        except ConnectionError as error:
            raise self.lost() from error

    def execute(self, command: str, **arguments: object) -> Any:
        """Run a command and return its answer."""
        self.send(command, **arguments)
        while True:
            for message in self.read():
                if "error" in message:
                    raise TidemarkError(f"QEMU refused {command}: {message['error']['desc']}")
                if "return" in message:
                    return message["return"]

    def cpu_has_halted(self) -> bool:
        """Whether it has halted with interrupts off, as it does where it cannot cut the power."""
        registers = self.execute("human-monitor-command", **{"command-line": "info registers"})
        flags = re.search(r"[ER]FL=([0-9a-f]+) .* HLT=1", registers)
        return flags is not None and not int(flags[1], 16) & _INTERRUPT_FLAG
