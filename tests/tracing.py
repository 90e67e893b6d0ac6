"""What the tests of traces and of the report share."""

import lzma
import struct
import subprocess
from pathlib import Path

from conftest import TIMEOUT_SCALE
from tidemarklib.host import PROJECT

# A real recording in version 1 of the format. Never replace it: every release must open it.
VERSION_1 = lzma.decompress((Path(__file__).parent / "data" / "version1.trace.xz").read_bytes())


def tidemark(*arguments, status=0, cwd=None):
    done = subprocess.run([PROJECT / "tools" / "tidemark", *map(str, arguments)], cwd=cwd,
                          stdin=subprocess.DEVNULL, capture_output=True, text=True,
                          errors="replace", timeout=180 * TIMEOUT_SCALE)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def records_of(data):
    """A reader that follows docs/seeing.md alone: (type, detail, the last 24 bytes)."""
    return struct.iter_unpack("<BB6x24s", data[32:])
