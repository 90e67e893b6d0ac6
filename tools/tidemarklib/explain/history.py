"""From a trace's records to its pages, and what happened to each."""

import struct
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ..trace import PID_SHIFT, RECORD_SIZE, Flag, Trace, Type
from .layout import Layout, Process

_RECORD = struct.Struct("<BBBBIIIQQ")
_WORD = (1 << 32) - 1
_FAULT, _QUEUE, _TRANSFER, _EVICT, _FRAME, _CLUSTER, _SAMPLE, _PROCESS = map(int, (
    Type.FAULT, Type.QUEUE, Type.TRANSFER, Type.EVICT, Type.FRAME, Type.CLUSTER, Type.SAMPLE,
    Type.PROCESS))
_ABOUT_A_PAGE = {*range(Type.FAULT, Type.FRAME + 1), int(Type.WEIGHT)}
_ABOUT_LAYOUT = {int(Type.PROGRAM), int(Type.RANGE)}
_FILE, _REFERENCED = int(Flag.FILE), int(Flag.REFERENCED)
_ADVISED = "advised away"  # which no amount of memory would have prevented

FREED = 0  # a type of our own: a page has been thrown away


@dataclass(slots=True, eq=False)
class Page:
    number: int  # in order of appearance
    name: tuple[int, int]  # its object and offset
    is_file: bool
    process: Process | None = None  # the first to map it, with the address and its region
    address: int = 0
    region: str = ""
    reads: int = 0
    writes: int = 0
    refaults: int = 0
    wasted: int = 0
    left_at: int | None = None  # the number of its last eviction
    left_for: int = 0  # and the reason
    guess: int | None = None  # until it is used: why it was brought in
    away: tuple[int, int] | None = None  # if that read it again: left_at, and the evictions by then


class Event(NamedTuple):
    number: int
    seconds: float
    type: int
    detail: int
    weight: int
    frame: int
    why: int
    pid: int  # of a fault, with the address
    address: int
    cluster: int  # of a transfer: the sectors in it


class ProcessEvent(NamedTuple):
    number: int
    detail: int
    process: Process
    why: int


class History:
    """Reads a whole trace. `watch` is told of each event of a page, before it is counted."""

    def __init__(self, trace: Trace, watch: Callable[["History", Page, Event], None] | None = None):
        self.trace = trace
        self.layout = Layout(trace)
        self.queues = trace.lines["queue"]
        self.pages: list[Page] = []
        self.seconds = 0.0
        self.evictions = 0
        self.evicted_objects: list[int] = []  # whose page each took
        self.absences: list[tuple[int, int]] = []  # Page.away, of reads for lack of memory
        self.distances: list[int] = []  # of each refault: how many evictions ago the page left
        self.evicted: Counter[int] = Counter()  # these five are by reason
        self.came_back: Counter[int] = Counter()
        self.written: Counter[int] = Counter()
        self.guessed: Counter[int] = Counter()
        self.wasted: Counter[int] = Counter()
        self.process_events: list[ProcessEvent] = []

        self._watch = watch
        self._in_frame: dict[int, Page] = {}
        self._by_name: dict[tuple[int, int], Page] = {}
        self._by_slot: dict[int, Page] = {}
        # By file. Its pages that had left by then would have gone too, had they still been there.
        self._advised_at: dict[int, int] = {}
        self._active, self._ahead, self._transit = (
            self.queues.index(name) if name in self.queues else -1
            for name in ("active", "ahead", "transit"))
        self._read()

    def reason(self, number: int) -> str:
        reasons = self.trace.lines.get("reason", [])
        return reasons[number] if number < len(reasons) else "no reason recorded"

    def _read(self) -> None:
        number = sectors = microseconds = 0
        for chunk in self.trace.chunks():
            for index, record in enumerate(_RECORD.iter_unpack(chunk)):
                kind, detail, weight, flags, stamp, frame, owner, offset, last = record
                if kind in _ABOUT_A_PAGE:
                    number += kind != _FRAME
                    page = self._in_frame.get(frame)
                    if page is not None and (not owner or kind == _FRAME
                                             and page.name != (owner, offset)):
                        kind, page = FREED, self._in_frame.pop(frame)
                    elif not owner or page is None and kind == _QUEUE and detail == self._transit:
                        continue  # A frame that was set aside for a read has held no page.
                    elif page is None or page.name != (owner, offset):
                        page = self._identify(frame, (owner, offset), flags, kind, last & _WORD)
                    pid, address = divmod(last, 1 << PID_SHIFT) if kind == _FAULT else (0, 0)
                    why = 0 if kind == _FAULT else last >> 32
                    if self._watch:
                        seconds = (microseconds + (stamp - microseconds & _WORD)) / 1e6
                        self._watch(self, page, Event(number, seconds, kind, detail, weight, frame,
                                                      why, pid, address, sectors))
                    if kind == _QUEUE:
                        self._moved(page, detail, why, flags)
                    elif kind == _FAULT and page.process is None:
                        page.process, page.address = self.layout.process(pid), address
                        page.region = self.layout.region_at(page.process, address)
                    elif kind == _TRANSFER:
                        self._transferred(page, detail, why)
                    elif kind == _EVICT:
                        self._evicted(self._in_frame.pop(frame), why, last & _WORD)
                    elif kind == FREED:
                        self._freed(page)
                elif kind == _CLUSTER:
                    number, sectors = number + 1, frame
                elif kind == _PROCESS:
                    number += 1
                    self.process_events.append(
                        ProcessEvent(number, detail, self.layout.process(frame), owner))
                elif kind == _SAMPLE:  # The clock wraps, but samples come far more often.
                    microseconds += stamp - microseconds & _WORD
                elif kind in _ABOUT_LAYOUT:
                    self.layout.read(chunk, index * RECORD_SIZE)
        self.seconds = microseconds / 1e6

    def _identify(self, frame: int, name: tuple[int, int], flags: int, kind: int,
                  slot: int) -> Page:
        """A shadow's collapse renames a page. It is then known by its frame, or its swap slot."""
        page = (self._in_frame.get(frame)
                or (self._by_slot.pop(slot, None) if kind == _TRANSFER else None)
                or self._by_name.get(name))
        if page is None:
            page = Page(len(self.pages), name, bool(flags & _FILE))
            self.pages.append(page)
        elif self._by_name.get(page.name) is page:
            del self._by_name[page.name]
        page.name = name
        self._in_frame[frame] = self._by_name[name] = page
        return page

    def _moved(self, page: Page, queue: int, why: int, flags: int) -> None:
        """A guess that is thrown away may have been used without anybody noticing until then."""
        if queue == self._active or queue == self._transit and flags & _REFERENCED:
            self._used(page)
        elif queue == self._ahead and page.guess is None and why:  # made ahead, with no read
            page.guess = why
            self.guessed[why] += 1

    def _used(self, page: Page) -> None:
        if page.away:
            page.refaults += 1
            self.distances.append(page.away[1] - page.away[0])
            self.came_back[page.left_for] += 1
        page.guess = page.away = None

    def _unused(self, page: Page) -> None:
        if page.guess is not None:
            page.wasted += 1
            self.wasted[page.guess] += 1
        page.guess = page.away = None

    def _transferred(self, page: Page, is_write: int, why: int) -> None:
        if is_write:
            page.writes += 1
            self.written[why] += 1
            return
        page.reads += 1
        page.guess = why
        self.guessed[why] += 1
        if page.left_at is not None:
            page.away = (page.left_at, self.evictions)
            if (self.reason(page.left_for) != _ADVISED
                    and page.left_at > self._advised_at.get(page.name[0], 0)):
                self.absences.append(page.away)
        page.left_at = None

    def _evicted(self, page: Page, why: int, slot: int) -> None:
        self.evictions += 1
        self.evicted_objects.append(page.name[0])
        self.evicted[why] += 1
        self._unused(page)
        page.left_at, page.left_for = self.evictions, why
        if page.is_file and self.reason(why) == _ADVISED:
            self._advised_at[page.name[0]] = self.evictions
        if slot:
            self._by_slot[slot] = page

    def _freed(self, page: Page) -> None:
        """Whatever next has an anonymous page's name is another page."""
        if "reason" not in self.trace.lines:  # So old a trace does not say whether it was used.
            page.guess = None
        self._unused(page)
        if not page.is_file and self._by_name.get(page.name) is page:
            del self._by_name[page.name]

    def region_of(self, page: Page) -> str:
        """The same for processes of one name, so that a family of forks is one line."""
        if page.is_file:
            return self.layout.file_name(page.name[0])
        if page.process is None:
            return "anonymous memory"
        copied = page.region.startswith("file ")
        region = f"changed copy of {page.region[5:]}" if copied else page.region
        return f"{page.process.name}: {region}"
