"""The symbols of the programs that a traced run used, so that the trace can name addresses."""

import re
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from .host import TidemarkError, find_tool, run_tool
from .images import debugfs_quote
from .trace import Trace

_PROGRAMS_MOST = 16
_SYMBOLS_MOST = 20_000  # of one program; the largest are kept


def _symbols(program: Path) -> list[tuple[int, int, str]]:
    """Address, size and name. Addresses count from where the file's first byte would be mapped
    if it went with the code, since any process is seen to map that."""
    listing = run_tool("readelf", "--wide", "--segments", "--symbols", program)
    code = re.search(r"^ *LOAD +0x(\w+) 0x(\w+) .* [R ][W ]E 0x", listing, re.MULTILINE)
    if not code:
        return []
    origin = int(code[2], 16) - int(code[1], 16)
    found = {(int(value, 16) - origin, int(size, 0), name) for value, size, name in re.findall(
        r"^ *\d+: (\w+) +(\w+) (?:OBJECT|FUNC) +\w+ +\w+ +\d+ ([^@\s]+)", listing, re.MULTILINE)}
    return sorted(sorted(found, key=lambda each: (-each[1], each))[:_SYMBOLS_MOST])


def lines(trace: Trace, root: Path) -> Iterator[str]:
    """Lines for the trace's description, from the files on the run's root disk."""
    names = trace.file_names()
    paths = dict.fromkeys(names.get(number, "") for number in trace.executed)
    programs = [path for path in paths if path and not re.search(r"\.so(\.|$)", path)]
    with tempfile.TemporaryDirectory(prefix="tidemark-") as scratch:
        for number, path in enumerate(programs[:_PROGRAMS_MOST]):
            yield f"program {path}"
            copy = Path(scratch, "program")
            try:
                with copy.open("wb") as file:
                    subprocess.run([find_tool("debugfs"), "-R", f"cat {debugfs_quote(path)}", root],
                                   stdout=file, stderr=subprocess.DEVNULL)
                found = _symbols(copy)
            except TidemarkError:  # It has gone, or is no ELF file.
                continue
            for address, size, name in found:
                yield f"symbol {number} {address:x} {size:x} {name}"
