"""Trace files: recording one from a machine, and reading it. docs/seeing.md has the format."""

import enum
import os
import re
import shlex
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from .host import TidemarkError

MAGIC = b"Tidemark trace\n\0"
VERSION = 1
RECORD_SIZE = 32  # the file's header takes as much
FRAMES_MAX = 1 << 24  # 64 GiB: more than the kernel can use, so more means damage

_HEADER = struct.Struct("<16sI12x")
_PAGE_RECORD = struct.Struct("<BBBBIIIQQ")
RANGE_RECORD = struct.Struct("<BBxB4xQQII")
_STATISTIC = struct.Struct("<8xQQ8x")
_TEXT = struct.Struct("<B7x24s")
PID_SHIFT = 48
_CHUNK_RECORDS = 1 << 17


class Type(enum.IntEnum):
    FAULT = 1
    REFERENCE = 2
    QUEUE = 3
    TRANSFER = 4
    EVICT = 5
    FRAME = 6
    CLUSTER = 7
    PROGRAM = 8
    STATISTIC = 9
    SAMPLE = 10
    TEXT = 11
    END = 12
    WEIGHT = 13
    PROCESS = 14
    RANGE = 15


class Flag(enum.IntFlag):
    DIRTY = 1
    FILE = 2
    SHARED = 4
    STACK = 8
    ASKED = 16
    LOADING = 32
    REFERENCED = 64


EXECUTE = 4  # in a range's protection

_EVENT_TYPES = (Type.FAULT, Type.REFERENCE, Type.QUEUE, Type.TRANSFER, Type.EVICT, Type.CLUSTER,
                Type.WEIGHT, Type.PROCESS)


class PageRecord(NamedTuple):
    type: int
    detail: int
    weight: int
    flags: int
    microseconds: int
    frame: int
    object: int
    offset: int
    pid: int
    address: int


@dataclass
class Trace:
    """What a trace says of itself. The records stay in the file."""

    path: Path
    records: int = 0
    events: int = 0
    complete: bool = False
    lines: dict[str, list[str]] = field(default_factory=dict)  # its description, by first word
    statistics: dict[str, int] = field(default_factory=dict)  # the last value of each
    executed: list[int] = field(default_factory=list)  # the objects of files mapped as code
    name: str = ""  # for people

    def value(self, kind: str) -> str:
        return self.lines.get(kind, [""])[0]

    def file_names(self) -> dict[int, str]:
        """The path by which each file was last opened, by the number of its object."""
        return {int(found[1]): found[2] for line in self.lines.get("file", [])
                if (found := re.fullmatch(r"([0-9]{1,20}) (.*)", line))}

    def debug_command(self) -> str | None:
        """What opens gdb at the event whose number follows, if the run was recorded."""
        name = self.value("recording")
        name = "./" + name if name.startswith("-") else name
        return f"tidemark debug --replay {shlex.quote(name)} --event" if name else None

    def warnings(self) -> list[str]:
        found = []
        if not self.complete:
            found.append("the trace stops short: the machine did not shut down, "
                         "or the file was cut")
        if dropped := self.statistics.get("trace_dropped"):
            found.append(f"{dropped:,} events were dropped at the limit set by trace_events; "
                         "queue sizes and counters still cover the whole run")
        return found

    def chunks(self) -> Iterator[bytes]:
        """Runs of whole records, in order."""
        with self.path.open("rb") as file:
            file.seek(RECORD_SIZE)
            for first in range(0, self.records, _CHUNK_RECORDS):
                yield file.read(min(self.records - first, _CHUNK_RECORDS) * RECORD_SIZE)

    def find(self, *wanted: Type) -> Iterator[tuple[bytes, int]]:
        """Each record of these types: its chunk, and where it starts there."""
        for chunk in self.chunks():
            for at in _positions(chunk[::RECORD_SIZE], *wanted):
                yield chunk, at

    def page_records(self) -> Iterator[PageRecord]:
        for chunk in self.chunks():
            for fields in _PAGE_RECORD.iter_unpack(chunk):
                if Type.FAULT <= fields[0] <= Type.FRAME:
                    place = fields[-1] if fields[0] == Type.FAULT else 0
                    yield PageRecord._make(fields[:-1] + divmod(place, 1 << PID_SHIFT))


def _count_records(path: Path) -> int:
    """Check the header, and return how many whole records follow it."""
    if not path.is_file():
        raise TidemarkError(f"{path}: {'not a file' if path.exists() else 'no such file'}")
    with path.open("rb") as file:
        header = file.read(RECORD_SIZE)
    if not header:
        raise TidemarkError(f"{path} is empty: the kernel never began to record")
    if not MAGIC.startswith(header[:len(MAGIC)]):
        raise TidemarkError(f"{path} is not a Tidemark trace; "
                            "make one with: tidemark run --trace FILE PROGRAM")
    if len(header) < RECORD_SIZE:
        raise TidemarkError(f"{path} is cut short within its header")
    _, version = _HEADER.unpack(header)
    if version > VERSION:
        raise TidemarkError(f"{path} is a version {version} trace, and this Tidemark reads "
                            f"up to version {VERSION}; use a newer one")
    return path.stat().st_size // RECORD_SIZE - 1


def _positions(types: bytes, *wanted: Type) -> Iterator[int]:
    pattern = b"[%b]" % b"".join(b"\\x%02x" % kind for kind in wanted)
    return (match.start() * RECORD_SIZE for match in re.finditer(pattern, types))


def load(path: Path) -> Trace:
    """Open a trace. One that is cut short gives what it has, and a warning."""
    trace = Trace(path, _count_records(path), name=path.name)
    text = bytearray()
    values: dict[int, int] = {}
    executed: dict[int, None] = {}
    for chunk in trace.chunks():
        types = chunk[::RECORD_SIZE]
        trace.events += sum(types.count(kind) for kind in _EVENT_TYPES)
        trace.complete |= Type.END in types
        for at in _positions(types, Type.TEXT):
            text += _TEXT.unpack_from(chunk, at)[1].rstrip(b"\0")
        for at in _positions(types, Type.RANGE):
            _, protection, flags, _, _, source, _ = RANGE_RECORD.unpack_from(chunk, at)
            if protection & EXECUTE and flags & Flag.FILE:
                executed[source] = None
        for at in _positions(types, Type.STATISTIC):
            index, number = _STATISTIC.unpack_from(chunk, at)
            values[index] = number
    for line in text.decode(errors="replace").split("\n")[:-1]:
        kind, _, value = line.partition(" ")
        trace.lines.setdefault(kind, []).append(value)
    if not values:
        raise TidemarkError(f"{path} is cut short before its first sample: there is nothing in it")
    frames = trace.value("frames")
    if not (re.fullmatch(r"[0-9]{1,9}", frames) and 0 < int(frames) <= FRAMES_MAX
            and "queue" in trace.lines and "statistic" in trace.lines):
        raise TidemarkError(f"{path} is damaged: it does not describe its machine")
    trace.executed = list(executed)
    trace.statistics = {name: values.get(index, 0)
                        for index, name in enumerate(trace.lines["statistic"])}
    return trace


def qemu_arguments(path: Path) -> list[str]:
    """Give a machine the port to which a kernel booted with trace=1 records.

    Without ioeventfd, QEMU writes a buffer out before the guest's next instruction.
    """
    return ["-chardev", "file,id=trace,path=" + str(path.absolute()).replace(",", ",,"),
            "-device", "virtio-serial-pci,max_ports=1,vectors=0,ioeventfd=off",
            "-device", "virtconsole,chardev=trace"]


def add_lines(path: Path, lines: Iterable[str]) -> None:
    """Add to a recorded trace's description what the kernel does not know."""
    text = b"".join(os.fsencode(line.replace("\n", " ") + "\n") for line in lines)
    step = RECORD_SIZE - 8
    with path.open("r+b") as file:
        file.seek((_count_records(path) + 1) * RECORD_SIZE)
        for at in range(0, len(text), step):
            file.write(_TEXT.pack(Type.TEXT, text[at:at + step]))


def add_line(path: Path, kind: str, value: str) -> None:
    add_lines(path, [f"{kind} {value}"])
