"""What the tests of traces, replays and the report share."""

import lzma
import os
import struct
import subprocess
from pathlib import Path

from conftest import TIMEOUT_SCALE
from tidemarklib.host import PROJECT

# A real recording in version 1 of the format. Never replace it: every release must open it.
VERSION_1 = lzma.decompress((Path(__file__).parent / "data" / "version1.trace.xz").read_bytes())
TIDEMARK = PROJECT / "tools" / "tidemark"


def tidemark(*arguments, status=0, cwd=None, input="", **environment):
    done = subprocess.run([TIDEMARK, *map(str, arguments)], cwd=cwd, input=input,
                          env={**os.environ, **environment}, capture_output=True, text=True,
                          errors="surrogateescape", timeout=180 * TIMEOUT_SCALE)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr and "Python Exception" not in done.stderr
    return done


def records_of(data):
    """A reader that follows docs/seeing.md alone: (type, detail, the last 24 bytes)."""
    return struct.iter_unpack("<BB6x24s", data[32:])
