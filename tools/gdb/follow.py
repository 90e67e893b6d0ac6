"""Stop whenever the state of one virtual page changes.

A watchpoint goes on every word that was read to find the state: the range's object, the entries
along the shadow chain, the page's record and the page tables. So the machine runs at full speed
in between, and stops on the very line that makes a change, whoever makes it.
"""

import re

import gdb

import describe
import kernel_memory as kernel
from kernel_memory import number

# The innermost of these functions that is on the stack says what is going on. The page's record
# holds the reasons that a trace would: its `own`, and that of its `transfer`.
_CAUSES = {
    "vm_page_evict": "evicted{own}",
    "vm_page_deactivate": "deactivated{own}",
    "vm_page_cache": "clean, and given up{own}",
    "vm_page_activate": "used",
    "vm_page_return": "unlocked, or it cannot go",
    "vm_page_wire": "locked by mlock",
    "vm_page_discard": "nobody wants its contents",
    "vm_page_dirty": "written to",
    "vm_page_reclaim": "about to be written{own}",
    "vm_cluster_append assign_swap vm_io_write": "being written{transfer}",
    "finish_segment": "its transfer has ended{transfer}",
    "vm_read_guess make_page": "guessed at before it is asked for{own}",
    "vm_prefault_around vm_prefault_writes vm_prefault_new_range": "mapped ahead of a fault",
    "scan_inactive": "still unused at its turn{own}",
    "vm_aging_depress": "a hint to the policy{own}",
    "vm_aging_deactivate vm_aging_tick": "aged by the policy",
    "push_out": "advised away",
    "vm_map_advise vm_file_advise": "advice from the program",
    "vm_map_remap": "moved by mremap",
    "vm_map_fork": "shared with a child, until one of them writes",
    "vm_map_remove vm_map_release": "unmapped",
    "vm_map_protect": "its protection was changed",
    "vm_drop_page_tables": "page tables took too much memory",
    "hold": "its process held",
    "trim_to_limit": "its process over RLIMIT_RSS",
    "vm_fault": "a fault",
    "vm_map_insert": "a range was mapped",
}


def _word_of(field: gdb.Value) -> int:
    return number(field.address) & ~7


def _contents(vm_range: gdb.Value, address: int, read: set[int]) -> str:
    read.update(_word_of(vm_range[name]) for name in ("start", "end", "object"))
    offset = kernel.offset_of(vm_range, address)
    for link in kernel.chain(vm_range["object"]):
        read.update(kernel.entry_path(link, offset))
        read.update((_word_of(link["backing"]), _word_of(link["entries"]["height"]),
                     _word_of(link["entries"]["base"])))
        value = kernel.entry(link, offset)
        if (page := kernel.entry_page(value)) is not None:
            # `busy` and the one-bit flags share a word with `queue`.
            read.update(map(_word_of, (page["queue"], page["slot"], page["policy"]["weight"])))
        if value:
            return describe.entry(value)
    return describe.absent(vm_range)


def observe(vm_map: gdb.Value, address: int) -> tuple[str, set[int]]:
    """The state of the page at `address`, and the words that it depends on."""
    if not vm_map["references"]:
        return "its address space is gone", set()
    read = {_word_of(vm_map["references"]), _word_of(vm_map["range_count"])}
    vm_range = kernel.find_range(vm_map, address)
    if vm_range is None:
        return "in no range", read
    contents = _contents(vm_range, address, read)
    steps = list(kernel.walk(number(vm_map["pmap"]["root"]), address))
    read.update(place for _, place, _ in steps)
    value = steps[-1][2]
    if not value & kernel.PTE_PRESENT:
        return f"{contents}; not mapped", read
    return f"{contents}; mapped {'writable' if value & kernel.PTE_WRITABLE else 'read-only'}", read


def _page_at(vm_map: gdb.Value, address: int) -> gdb.Value | None:
    vm_range = kernel.find_range(vm_map, address) if vm_map["references"] else None
    return None if vm_range is None else kernel.entry_page(kernel.visible_entry(vm_range, address))


def _reason(page: gdb.Value | None) -> str:
    """Why a page has just changed. `page` may be the record that it has just left."""
    own = describe.because(0 if page is None else int(page["policy"]["why"]))
    transfer = describe.because(0 if page is None else int(page["io_why"])) or own
    for frame in kernel.frames():
        for functions, words in _CAUSES.items():
            if frame.name() in functions.split():
                return words.format(own=own, transfer=transfer)
    return own.removeprefix(": ") or "see the backtrace"


class _Watch(gdb.Breakpoint):  # type: ignore[misc]
    def __init__(self, follower: "Follower", place: int) -> None:
        super().__init__(f"*(unsigned long *){place:#x}", gdb.BP_WATCHPOINT, gdb.WP_WRITE,
                         internal=True)
        self.silent = True
        self._follower = follower

    def stop(self) -> bool:
        return self._follower.changed()


class Follower:
    def __init__(self, vm_map: gdb.Value, address: int) -> None:
        self._map = kernel.pointer(number(vm_map), "struct vm_map")
        self._address = address
        self._name = f"{address:#x} of process {vm_map['pid']}"
        self._watches: dict[int, _Watch] = {}
        self._state, self._needed = observe(self._map, address)
        self._reported = self._state
        self._page = _page_at(self._map, address)
        self.place = (int(vm_map["pid"]), address)
        self._watch_needed()
        gdb.events.stop.connect(self._on_stop)
        print(f"following {self._name}: {self._state}")

    def _watch_needed(self) -> None:
        for place in self._needed - self._watches.keys():
            self._watches[place] = _Watch(self, place)

    def changed(self) -> bool:
        try:
            self._state, self._needed = observe(self._map, self._address)
        except gdb.MemoryError:  # Caught half way through an update; the next write will tell.
            return False
        self._watch_needed()
        return self._state != self._reported

    def _why(self, page: gdb.Value | None) -> str:
        weights = [re.search(r"weight (\d+)", state) for state in (self._reported, self._state)]
        reason = _reason(self._page if page is None else page)
        if not (weights[0] and weights[1]) or weights[0][1] == weights[1][1]:
            return reason
        # Another page's use may be what has set the policy to work.
        if int(weights[1][1]) > int(weights[0][1]):
            return "used, so the policy raised its weight"
        return "the policy lowered its weight"

    def _on_stop(self, _: gdb.StopEvent) -> None:
        if self._needed and self.changed() or self._state != self._reported:
            page = _page_at(self._map, self._address)
            print(f"{self._name}\n  was: {self._reported}\n  now: {self._state}\n"
                  f"  why: {self._why(page)}")
            self._reported, self._page = self._state, page
            gdb.execute("backtrace 4")
        # gdb forbids deleting a watchpoint while it decides whether to stop, so it is done here.
        for place in self._watches.keys() - self._needed:
            self._watches.pop(place).delete()

    def end(self) -> None:
        gdb.events.stop.disconnect(self._on_stop)
        for watch in self._watches.values():
            if watch.is_valid():
                watch.delete()
