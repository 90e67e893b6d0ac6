"""Read the kernel's structures through gdb. Nothing here changes the machine."""

import contextlib
import struct
from collections.abc import Iterator

import gdb

PAGE_SHIFT = 12
PAGE_SIZE = 1 << PAGE_SHIFT
DIRECT_MAP_BASE = 0xffff800000000000
KSTACK_BASE = 0xffffc00000000000
USER_END = 0x7ffffffff000
WORD_MASK = (1 << 64) - 1

RADIX_SHIFT = 6
RADIX_FANOUT = 1 << RADIX_SHIFT
ENTRY_WHITEOUT = 1

TABLE_NAMES = ("PT", "PD", "PDPT", "PML4")  # by level
PTE_ADDRESS = 0x000ffffffffff000
PTE_PRESENT, PTE_WRITABLE, PTE_LARGE = 1 << 0, 1 << 1, 1 << 7
PTE_BITS = {0: "present", 1: "writable", 2: "user", 3: "write-through", 4: "uncached",
            5: "accessed", 6: "dirty", 7: "large", 8: "global", 9: "locked", 10: "device",
            63: "no-execute"}

FRAMES_MOST = 64


class OwnBreakpoint(gdb.Breakpoint):  # type: ignore[misc]
    """One that the user does not see, and that gdb therefore does not list."""

    made: list[gdb.Breakpoint] = []

    def __init__(self, place: str) -> None:
        super().__init__(place, internal=True)
        self.silent = True
        self.made.append(self)


def variable(name: str, file: str | None = None) -> gdb.Value:
    """A kernel global, whatever locals or user programs have called their own."""
    if file is not None:
        return gdb.parse_and_eval(f"'{file}'::{name}")
    symbol = gdb.lookup_global_symbol(name) or gdb.lookup_static_symbol(name)
    if symbol is None:
        raise gdb.GdbError(f"this kernel has no symbol {name}")
    return symbol.value()


def number(value: gdb.Value) -> int:
    return int(value) & WORD_MASK


def pointer(address: int, type_name: str) -> gdb.Value:
    return gdb.Value(address).cast(gdb.lookup_type(type_name).pointer())


def words(address: int, count: int) -> tuple[int, ...]:
    return struct.unpack(f"<{count}Q", gdb.selected_inferior().read_memory(address, 8 * count))


def word(address: int) -> int:
    return words(address, 1)[0]


def container(address: int, type_name: str, member: str) -> gdb.Value:
    """The structure whose `member`, which may be dotted, lies at `address`."""
    field = pointer(0, type_name)
    for name in member.split("."):
        field = field[name]
    return pointer(address - number(field.address), type_name)


def members(head: gdb.Value, type_name: str, member: str) -> Iterator[gdb.Value]:
    """The members of a `struct list`. A list that is damaged, or being changed, ends early."""
    seen = {number(head.address), 0}
    link = number(head["next"])
    while link not in seen:
        seen.add(link)
        yield container(link, type_name, member)
        link = word(link)


def enum_names(type_name: str, prefix: str) -> dict[int, str]:
    return {field.enumval: field.name.removeprefix(prefix).lower()
            for field in gdb.lookup_type(type_name).fields()}


def frames() -> list[gdb.Frame]:
    """The stack, innermost first."""
    found = [gdb.newest_frame()]
    with contextlib.suppress(gdb.error):  # A program's stack may be paged out, or wrecked.
        while len(found) < FRAMES_MOST and (older := found[-1].older()):
            found.append(older)
    return found


# Processes and maps

def threads() -> Iterator[gdb.Value]:
    return members(variable("all_threads"), "struct thread", "all_link")


def maps() -> Iterator[gdb.Value]:
    return members(variable("vm_maps"), "struct vm_map", "link")


def loaded_root() -> int:
    return number(gdb.parse_and_eval("$cr3")) & PTE_ADDRESS


def find_map(pid: int | None = None) -> gdb.Value:
    """A process's map; by default the running one's or, in a kernel thread, the last to run."""
    if pid is not None:
        for thread in threads():
            if thread["map"] and pid in (int(thread["id"]), int(thread["process"]["pid"])):
                return thread["map"]
        raise gdb.GdbError(f"there is no process {pid}; `vm threads` lists them")
    if variable("current_thread")["map"]:
        return variable("current_thread")["map"]
    for vm_map in maps():
        if number(vm_map["pmap"]["root"]) == loaded_root():
            return vm_map
    raise gdb.GdbError("no process is running; `vm start` runs to the first one")


def ranges(vm_map: gdb.Value) -> Iterator[gdb.Value]:
    def below(node: gdb.Value) -> Iterator[gdb.Value]:
        if node:
            yield from below(node["child"][0])
            yield container(number(node), "struct vm_range", "node")
            yield from below(node["child"][1])
    return below(vm_map["ranges"]["root"])


def find_range(vm_map: gdb.Value, address: int) -> gdb.Value | None:
    node = vm_map["ranges"]["root"]
    while node:
        vm_range = container(number(node), "struct vm_range", "node")
        if number(vm_range["start"]) <= address < number(vm_range["end"]):
            return vm_range
        node = node["child"][int(address >= number(vm_range["end"]))]
    return None


def offset_of(vm_range: gdb.Value, address: int) -> int:
    return number(vm_range["offset"]) + (address - number(vm_range["start"])) // PAGE_SIZE


# Objects

def objects() -> Iterator[gdb.Value]:
    return members(variable("vm_objects"), "struct vm_object", "link")


def chain(vm_object: gdb.Value) -> Iterator[gdb.Value]:
    """An object and those behind it."""
    while vm_object:
        yield vm_object
        vm_object = vm_object["backing"]


def entry_path(vm_object: gdb.Value, offset: int) -> list[int]:
    """The addresses of the words that lead to an object's entry, as far as they exist."""
    radix = vm_object["entries"]
    path = [number(radix["root"].address)]
    height = int(radix["height"])
    if 0 <= offset - number(radix["base"]) < 1 << height * RADIX_SHIFT:
        while height > 0 and (node := word(path[-1])):
            height -= 1
            path.append(node + (offset >> height * RADIX_SHIFT) % RADIX_FANOUT * 8)
    return path


def entry(vm_object: gdb.Value, offset: int) -> int:
    """A vm_entry_t: 0, a page's address, a whiteout, or a swap slot shifted and odd."""
    path = entry_path(vm_object, offset)
    return word(path[-1]) if 1 < len(path) > int(vm_object["entries"]["height"]) else 0


def entries(vm_object: gdb.Value) -> Iterator[tuple[int, int]]:
    """Every offset that has an entry, with the entry."""
    def below(node: int, height: int, base: int) -> Iterator[tuple[int, int]]:
        for index, value in enumerate(words(node, RADIX_FANOUT) if node else ()):
            offset = base + (index << (height - 1) * RADIX_SHIFT)
            if height > 1:
                yield from below(value, height - 1, offset)
            elif value:
                yield offset, value
    radix = vm_object["entries"]
    return below(number(radix["root"]), int(radix["height"]), number(radix["base"]))


def entry_page(value: int) -> gdb.Value | None:
    return pointer(value, "struct vm_page") if value and not value & 1 else None


def entry_slot(value: int) -> int:
    return value >> 1 if value & 1 else 0


def visible_entry(vm_range: gdb.Value, address: int) -> int:
    """The first entry for an address along the range's chain: what a fault would find."""
    offset = offset_of(vm_range, address)
    return next(filter(None, (entry(link, offset) for link in chain(vm_range["object"]))), 0)


def file_path(vm_object: gdb.Value) -> str | None:
    """The guest path of a file object, as far as the kernel remembers it."""
    if str(vm_object["type"]) != "VM_OBJECT_FILE" or not vm_object["owner"]:
        return None
    inode, path = pointer(number(vm_object["owner"]), "struct inode"), ""
    first = inode
    while inode and inode["name"]:
        path = "/" + inode["name"].string(errors="replace") + path
        inode = inode["parent"]
    return path or f"inode {first['number']}"


# Frames and page tables

def page_at(frame: int) -> gdb.Value:
    count = number(variable("vm_frame_count"))
    if not 0 <= frame < count:
        raise gdb.GdbError(f"there is no frame {frame:#x}; the machine has {count:#x}")
    return variable("vm_pages") + frame


def frame_of(page: gdb.Value) -> int:
    return int(page - variable("vm_pages"))


def walk(root: int, address: int) -> Iterator[tuple[int, int, int]]:
    """What the MMU would read: each level, the direct-map address of its entry, and the entry."""
    table = root
    for level in reversed(range(len(TABLE_NAMES))):
        place = DIRECT_MAP_BASE + table + (address >> PAGE_SHIFT + 9 * level) % 512 * 8
        value = word(place)
        yield level, place, value
        if not value & PTE_PRESENT or level and value & PTE_LARGE:
            return
        table = value & PTE_ADDRESS


def mappings(page: gdb.Value) -> Iterator[tuple[int, int, int]]:
    """The reverse map: the process, the address and the PTE of each of a page's mappings."""
    def below(link: gdb.Value) -> list[int]:
        if not link:
            return []
        return [number(link["pte"]), *below(link["child"][0]), *below(link["child"][1])]
    for place in filter(None, [number(page["pte"]), *below(page["more_ptes"])]):
        table = page_at((place - DIRECT_MAP_BASE) // PAGE_SIZE)
        vm_map = container(number(table["table"]["pmap"]), "struct vm_map", "pmap")
        address = (number(table["offset"]) + place % PAGE_SIZE // 8) * PAGE_SIZE
        yield int(vm_map["pid"]), address, word(place)
