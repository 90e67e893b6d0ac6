"""The life of the page at one address, event by event."""

import difflib
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from ..host import TidemarkError
from ..result import PAGE_SIZE
from ..trace import Trace, Type
from .history import FREED, Event, History, Page
from .layout import Layout, Process

_SECTORS_PER_PAGE = 8
_FAULTS = ("minor fault: found in memory", "major fault: waited for the disk",
           "fault: filled with zeros", "write fault: copied from a shared page",
           "mapped without a fault")
_RESCUED_FROM = ("inactive", "laundry", "stuck", "cache")
_MOVES = {"laundry": "found dirty: waits to be written", "stuck": "dirty, and swap is full",
          "cache": "clean, so unmapped and cached", "wired": "locked by mlock",
          "ahead": "arrived; waits for its first use"}


@dataclass
class Place:
    """An address in one process, and the pages that were mapped there, by event."""

    process: Process
    address: int
    region: str
    pages: list[tuple[int, int]] = field(default_factory=list)


class _Finder:
    """Watches faults for those at an address, which a symbol makes different in each process."""

    def __init__(self, text: str) -> None:
        found = re.fullmatch(r"&?([^+]+?)(?:\+(0x[0-9a-f]+|[0-9]+))?", text, re.IGNORECASE)
        if not found:
            raise TidemarkError(f"'{text}' is no address; write 0x401000, NAME or NAME+4096")
        self.name = found[1]
        self.offset = int(found[2] or "0", 16 if "x" in (found[2] or "").lower() else 10)
        self.places: dict[int, Place] = {}
        self._addresses: dict[str, int] = {}  # by program
        self._number: int | None = None

    def prepare(self, layout: Layout) -> None:
        self._addresses = {path: symbol.address for path, symbols in layout.symbols.items()
                           for symbol in symbols if symbol.name == self.name}
        if self._addresses:
            return
        if re.fullmatch(r"[0-9]{1,20}", self.name):
            self._number = int(self.name)
        elif re.fullmatch(r"(0x|(?=[0-9]))[0-9a-f]+", self.name, re.IGNORECASE):
            self._number = int(self.name, 16)
        elif not layout.symbols:
            raise TidemarkError(f"the trace has no symbols to find {self.name} in: its programs "
                                "were stripped, or it is from an older Tidemark")
        else:
            close = difflib.get_close_matches(
                self.name, {symbol.name for each in layout.symbols.values() for symbol in each})
            raise TidemarkError(f"there is no symbol {self.name} in {', '.join(layout.symbols)}"
                                + (f"; did you mean {' or '.join(close)}?" if close else ""))

    def _address_in(self, process: Process) -> int | None:
        if self._number is not None:
            return self._number + self.offset
        if process.program in self._addresses:
            return process.origin + self._addresses[process.program] + self.offset
        return None

    def __call__(self, history: History, page: Page, event: Event) -> None:
        if event.type != Type.FAULT:
            return
        process = history.layout.process(event.pid)
        address = self._address_in(process)
        if address is None or address & -PAGE_SIZE != event.address:
            return
        place = self.places.get(event.pid)
        if place is None or place.process is not process:  # After an exec, the later program's.
            place = self.places[event.pid] = Place(process, event.address,
                                                   history.layout.region_at(process, address))
        if not place.pages or place.pages[-1][1] != page.number:
            place.pages.append((event.number, page.number))


class _Teller:
    """Puts in words the events of a place's pages, each until another takes its place."""

    def __init__(self, place: Place) -> None:
        self.lines: list[str] = []
        self.decision: int | None = None  # the event at which it was first given up
        self._pid = place.process.pid
        self._queue: dict[Page, str] = {}
        self._spans: dict[int, list[tuple[float, float]]] = {}
        starts = [0, *(number for number, _ in place.pages), float("inf")]
        for index, (_, page) in enumerate(place.pages):
            self._spans.setdefault(page, []).append((starts[index], starts[index + 2]))

    def __call__(self, history: History, page: Page, event: Event) -> None:
        if any(first < event.number < end for first, end in self._spans.get(page.number, ())):
            if words := self._words(history, page, event):
                self.lines.append(f"{event.number:9} {event.seconds:9.4f}  {words}")

    def _words(self, history: History, page: Page, event: Event) -> str | None:
        why = f": {history.reason(event.why)}" if event.why else ""
        if event.type == Type.FAULT:
            other = history.layout.process(event.pid)
            return ((_FAULTS[event.detail] if event.detail < len(_FAULTS) else "mapped")
                    + (f", in {other.name} ({other.pid})" if event.pid != self._pid else ""))
        if event.type == Type.QUEUE and event.detail < len(history.queues):
            return self._move(page, event, history.queues[event.detail], why)
        if event.type == Type.TRANSFER:
            return self._transfer(history, page, event) + why
        if event.type in (Type.EVICT, FREED):
            self._queue.pop(page, None)
            return f"evicted from frame {event.frame:#x}{why}" if event.type else "thrown away"
        if event.type == Type.WEIGHT:
            return f"weight {event.weight}"
        return "seen to have been used" if event.type == Type.REFERENCE else None

    def _move(self, page: Page, event: Event, queue: str, why: str) -> str | None:
        before, self._queue[page] = self._queue.get(page), queue
        if queue == "active":
            return (f"rescued from {before}: used again" if before in _RESCUED_FROM
                    else "unlocked" if before == "wired" else "used: handed to the policy")
        if queue == "inactive" and before in ("active", "ahead"):
            self.decision = self.decision or event.number
            return f"deactivated{why}"
        if queue == "ahead" and before is None:
            return f"made before it was asked for{why}"
        if queue == "transit":
            return None  # The transfer or the end that it leads to has a line.
        return _MOVES.get(queue, f"put on the {queue} queue")

    def _transfer(self, history: History, page: Page, event: Event) -> str:
        disk = "its file" if page.is_file else "swap"
        others = -(-event.cluster // _SECTORS_PER_PAGE) - 1
        company = f" with {others} more" if others > 0 else " alone"
        if event.detail:
            return f"written to {disk}{company}"
        self._queue[page] = "transit"
        since = "" if page.left_at is None else \
            f", {history.evictions - page.left_at:,} evictions after it left"
        return f"read from {disk}{company}{since}"


def tell(trace: Trace, address: str, pid: int | None) -> tuple[list[str], int | None]:
    """The lines, and an event that is worth a look in gdb."""
    finder = _Finder(address)
    finder.prepare(Layout(trace))
    History(trace, finder)
    places = finder.places
    if not places or pid is not None and pid not in places:
        where = "" if pid is None else f" in process {pid}"
        raise TidemarkError(f"no page was mapped at {address}{where}" + (
            f"; there was one in {_some(places)}" if places else
            ". Memory that is untouched, or only read while it is zeros, has no page"))
    place = places.pop(next(iter(places)) if pid is None else pid)
    teller = _Teller(place)
    History(trace, teller)
    return list(_lines(place, teller, places if pid is None else {})), teller.decision


def _some(places: dict[int, Place]) -> str:
    pids = [str(pid) for pid in places]
    return f"process {', '.join(pids[:8])}{' and more' if pids[8:] else ''}"


def _lines(place: Place, teller: _Teller, others: dict[int, Place]) -> Iterator[str]:
    yield f"{place.address:#x} of {place.process.name} ({place.process.pid}), in {place.region}"
    if others:
        yield f"There is also a page at that address in {_some(others)}: add the PID to see it."
    yield ""
    yield f"{'event':>9} {'seconds':>9}"
    yield from teller.lines
