"""Names for addresses: the heap, the stack, each file and mapping, and the program's symbols."""

import bisect
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

from ..result import PAGE_SIZE
from ..trace import EXECUTE, PID_SHIFT, RANGE_RECORD, Flag, Trace, Type

_PROGRAM = struct.Struct("<8xQ16s")
_LARGE = 16 * PAGE_SIZE  # A variable of this size is a region of its own.

_T = TypeVar("_T")


class Symbol(NamedTuple):
    address: int
    size: int
    name: str


def printable(text: str) -> str:
    """Whatever a trace says, it does not steer the terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


class Spans(Generic[_T]):
    """Values for stretches of addresses. A later stretch hides those under it."""

    def __init__(self) -> None:
        self._starts: list[int] = []
        self._spans: list[tuple[int, int, _T]] = []

    def _overlapping(self, start: int, end: int) -> slice:
        first = bisect.bisect_right(self._starts, start)
        first -= first > 0 and self._spans[first - 1][1] > start
        return slice(first, bisect.bisect_left(self._starts, end))

    def put(self, start: int, end: int, value: _T) -> None:
        if start >= end:
            return
        place = self._overlapping(start, end)
        old = self._spans[place]
        new = [*((low, start, kept) for low, _, kept in old[:1] if low < start),
               (start, end, value),
               *((end, high, kept) for _, high, kept in old[-1:] if high > end)]
        self._spans[place], self._starts[place] = new, [span[0] for span in new]

    def within(self, start: int, end: int) -> list[tuple[int, int, _T]]:
        return [(max(low, start), min(high, end), value)
                for low, high, value in self._spans[self._overlapping(start, end)]]

    def at(self, address: int) -> _T | None:
        return next((value for _, _, value in self.within(address, address + 1)), None)


class Range(NamedTuple):
    name: str
    is_mapping: bool = False  # anonymous, and perhaps several that the kernel has joined
    has_variables: bool = False


@dataclass(eq=False)
class Process:
    """A process, from one exec to the next."""

    pid: int
    name: str = "process"
    is_named: bool = False  # for good: its threads may have names of their own
    ranges: Spans[Range] = field(default_factory=Spans)
    mappings: Spans[str] = field(default_factory=Spans)  # as mmap() made them
    program: str = ""  # its key in Layout.symbols
    origin: int = 0  # of its symbols' addresses


def _symbols_of(trace: Trace) -> dict[str, list[Symbol]]:
    programs = trace.lines.get("program", [])
    symbols: dict[str, list[Symbol]] = {}
    for line in trace.lines.get("symbol", []):
        found = re.fullmatch(r"([0-9]{1,4}) ([0-9a-f]{1,12}) ([0-9a-f]{1,12}) (.+)", line)
        if found and int(found[1]) < len(programs):
            symbols.setdefault(programs[int(found[1])], []).append(
                Symbol(int(found[2], 16), int(found[3], 16), found[4]))
    return symbols


def _mapping_name(flags: int, start: int) -> str:
    return f"{'shared memory' if flags & Flag.SHARED else 'mapping'} at {start:#x}"


class Layout:
    """As of the last record that it was given."""

    def __init__(self, trace: Trace) -> None:
        self.processes: dict[int, Process] = {}
        self.files = trace.file_names()
        self.symbols = _symbols_of(trace)
        self._variables: dict[str, Spans[str]] = {path: Spans() for path in self.symbols}
        self._inherited: dict[str, Spans[str]] = {}  # A child has its parent's name and mappings.
        for path, symbols in self.symbols.items():
            for address, size, name in symbols:
                if size >= _LARGE:
                    self._variables[path].put(address, address + size, f"variable {name}")

    def process(self, pid: int) -> Process:
        if pid not in self.processes:
            self.processes[pid] = Process(pid)
        return self.processes[pid]

    def file_name(self, number: int) -> str:
        if number in self.files:
            return f"file {self.files[number]}"
        return "metadata and unopened files" if self.files else f"file {number}"

    def read(self, chunk: bytes, at: int) -> None:
        """Take in a record of the type PROGRAM or RANGE."""
        if chunk[at] == Type.PROGRAM:
            pid, name = _PROGRAM.unpack_from(chunk, at)
            if not (process := self.process(pid)).is_named:
                process.name = name.partition(b"\0")[0].decode(errors="replace")
            return
        _, protection, flags, place, end, source, offset = RANGE_RECORD.unpack_from(chunk, at)
        pid, start = divmod(place, 1 << PID_SHIFT)
        process, heap_start = self.process(pid), offset << 32 | source
        if flags & Flag.LOADING and process.is_named:  # If that fails, the old ranges still hold.
            process = self.processes[pid] = Process(pid, process.name, ranges=process.ranges)
        process.is_named = not flags & Flag.LOADING
        if flags & Flag.ASKED:
            for spans in process.mappings, self._inherited.setdefault(process.name, Spans()):
                spans.put(start, end, _mapping_name(flags, start))
        elif flags & Flag.STACK:
            process.ranges.put(start, end, Range("stack"))
        elif flags & Flag.FILE:
            process.ranges.put(start, end, Range(self.file_name(source), has_variables=True))
            if protection & EXECUTE and self.files.get(source) in self.symbols:
                process.program, process.origin = self.files[source], start - offset * PAGE_SIZE
        elif not flags & Flag.SHARED and start <= heap_start <= end:
            process.ranges.put(start, heap_start, Range("bss", has_variables=True))
            process.ranges.put(heap_start, end, Range("heap"))
        else:
            process.ranges.put(start, end, Range(_mapping_name(flags, start),
                                                 is_mapping=not flags & Flag.SHARED))

    def _parts(self, process: Process, it: Range, start: int,
               end: int) -> Iterator[tuple[int, int, str]]:
        """Names for a part of one range, each more exact than those before."""
        yield start, end, it.name
        if it.is_mapping:
            for spans in self._inherited.get(process.name), process.mappings:
                yield from spans.within(start, end) if spans else ()
        elif it.has_variables and process.program:
            shift = process.origin
            for low, high, name in self._variables[process.program].within(start - shift,
                                                                           end - shift):
                yield low + shift, high + shift, name

    def region_at(self, process: Process, address: int) -> str:
        if (it := process.ranges.at(address)) is None:
            return "anonymous memory"
        return list(self._parts(process, it, address, address + 1))[-1][2]

    def regions(self, process: Process) -> list[tuple[int, int, str]]:
        everything, names = (0, 1 << PID_SHIFT), Spans[str]()
        for start, end, it in process.ranges.within(*everything):
            for part in self._parts(process, it, start, end):
                names.put(*part)
        return names.within(*everything)


def final_layout(trace: Trace) -> Layout:
    """The last that each process had at each address."""
    layout = Layout(trace)
    for chunk, at in trace.find(Type.PROGRAM, Type.RANGE):
        layout.read(chunk, at)
    return layout
