"""Between a pipe's bytes and a serial terminal's.

The guest's console is a terminal: it acts on control characters, holds a line until it ends, and
sends CR LF for LF. This module undoes all that, so that any data passes through unchanged.
"""

import re

END_OF_FILE = b"\x04"  # Ctrl-D. After other characters it only hands them to the reader.
ERASE = b"\x7f"  # does nothing at the start of a line
_LITERAL_NEXT = b"\x16"  # Ctrl-V
_LINE_PIECE = 200  # under the 255 characters that POSIX promises a line can hold

EXIT_PREFIX = b"init exited with status "


def encode_input(data: bytes) -> bytes:
    """Return the keystrokes that make a terminal's reader receive exactly `data`."""
    keys = bytearray()
    for piece in re.findall(rb"[^\n]{0,%d}\n|[^\n]{1,%d}" % (_LINE_PIECE, _LINE_PIECE), data):
        keys += re.sub(rb"[\x00-\x08\x0b-\x1f\x7f]", _LITERAL_NEXT + rb"\g<0>", piece)
        if not piece.endswith(b"\n"):
            keys += END_OF_FILE
    return bytes(keys)


class OutputCleaner:
    """Turns CR LF back into LF and drops the kernel's closing line, as the output streams by."""

    _UNDECIDED = re.compile(
        rb"(?:%b\d+\r?\n?|%b|\r)\Z" % (
            EXIT_PREFIX, b"|".join(EXIT_PREFIX[:n + 1] for n in range(len(EXIT_PREFIX)))))

    def __init__(self) -> None:
        self._held = b""

    def feed(self, data: bytes) -> bytes:
        """Return what is now known to be the program's output."""
        data = self._held + data
        match = self._UNDECIDED.search(data, max(0, len(data) - 2 * len(EXIT_PREFIX)))
        cut = match.start() if match else len(data)
        self._held = data[cut:]
        return data[:cut].replace(b"\r\n", b"\n")

    def finish(self) -> bytes:
        return b"" if self._held.endswith(b"\n") else self._held
