"""The symbols of the guest's programs and libraries, which follow the running process.

They are brought up to date at every stop. While a breakpoint is meant for a program, that is also
done at each exec and whenever the dynamic loader has changed its list.
"""

import atexit
import re
import shutil
import struct
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import gdb

import kernel_memory as kernel
from kernel_memory import number

_ELF_TYPE_OFFSET, _ELF_POSITION_INDEPENDENT = 16, 3
_EXECUTE = 4
_SOURCES = ("guest_root", "guest_disk")
_LOADER_HOOK = "_dl_debug_state"


class Image(NamedTuple):
    """A file with code, as it is mapped."""

    path: str
    inode: int
    start: int
    end: int


_scratch = Path(tempfile.mkdtemp(prefix="tidemark-"))
atexit.register(shutil.rmtree, _scratch, ignore_errors=True)
_loaded: dict[Image, Path | None] = {}
_loader_stops: dict[Image, gdb.Breakpoint] = {}
_last_seen: tuple[int, ...] = ()


def _images(vm_map: gdb.Value) -> list[Image]:
    found: dict[int, Image] = {}
    with_code: dict[int, Image] = {}
    for vm_range in kernel.ranges(vm_map):
        for link in kernel.chain(vm_range["object"]):
            if str(link["type"]) != "VM_OBJECT_FILE" or not link["owner"]:
                continue
            inode = int(kernel.pointer(number(link["owner"]), "struct inode")["number"])
            start, end = number(vm_range["start"]), number(vm_range["end"])
            if not vm_range["offset"] and inode not in with_code:
                found[inode] = Image(kernel.file_path(link) or "", inode, start, end)
            if inode in found and int(vm_range["protection"]) & _EXECUTE:
                with_code[inode] = found[inode]._replace(end=end)
    return list(with_code.values())


def have_files() -> bool:
    return any(gdb.convenience_variable(name) is not None for name in _SOURCES)


def _fetch(image: Image) -> Path | None:
    """A host file with the image's contents. Its name is ours: the guest's may be anything."""
    root, disk = map(gdb.convenience_variable, _SOURCES)
    if not have_files():
        raise gdb.GdbError('say where the guest\'s files are: set $guest_root = "DIRECTORY"')
    file = Path(tempfile.mkdtemp(dir=_scratch),
                re.sub(r"[^\w.+-]|^\.|^$", "_", image.path.rpartition("/")[2][:100], flags=re.A))
    if root is not None and ".." not in image.path.split("/"):
        if (original := Path(root.string() + image.path)).is_file():
            shutil.copyfile(original, file)
    elif disk is not None:
        debugfs = shutil.which("debugfs") or "/sbin/debugfs"
        with file.open("wb") as copy:
            subprocess.run([debugfs, "-R", f"cat <{image.inode}>", disk.string()], stdout=copy,
                           stderr=subprocess.DEVNULL)
    return file if file.is_file() else None


def _load(image: Image) -> None:
    file = _fetch(image)
    _loaded[image] = None
    if file is None:
        return
    with file.open("rb") as stream:
        header = stream.read(_ELF_TYPE_OFFSET + 2)
    if not header.startswith(b"\x7fELF") or len(header) < _ELF_TYPE_OFFSET + 2:
        return
    movable = struct.unpack_from("<H", header, _ELF_TYPE_OFFSET)[0] == _ELF_POSITION_INDEPENDENT
    gdb.execute(f'add-symbol-file "{file}" -o {image.start if movable else 0:#x}', to_string=True)
    _loaded[image] = file
    if file.name.startswith("ld-") and image not in _loader_stops:
        try:
            hook = number(gdb.parse_and_eval(f"&{_LOADER_HOOK}"))
        except gdb.error:
            return
        _loader_stops[image] = _Change(f"*{hook:#x}")


def _unload(image: Image) -> None:
    if file := _loaded.pop(image):
        gdb.execute(f'remove-symbol-file "{file}"', to_string=True)
        shutil.rmtree(file.parent)


def _places_wanted() -> list[int | None]:
    """Where the user's breakpoints in programs are. None is for one that has no place yet."""
    places: list[int | None] = []
    for each in gdb.breakpoints():
        if each.visible and each.enabled and each.location:
            places += [None] if each.pending else [
                place.address for place in each.locations if place.address < kernel.USER_END]
    return places


def load(vm_map: gdb.Value, insist: bool) -> dict[Image, bool]:
    """Load what a process has mapped, and tell which files have symbols.

    Programs share addresses, so one's symbols push out another's. But unless we `insist`, those
    that hold a breakpoint stay.
    """
    images, places = _images(vm_map), [] if insist else _places_wanted()
    for image in images:
        rivals = [other for other in _loaded if other.start < image.end and image.start < other.end]
        if image not in _loaded and not any(place and other.start <= place < other.end
                                            for other in rivals for place in places):
            for other in rivals:
                _unload(other)
            _load(image)
    return {image: _loaded.get(image) is not None for image in images}


def forget() -> None:
    for image in list(_loaded):
        _unload(image)


def refresh() -> bool:
    """Load for the running process, if its map has changed. True if that brought any symbols."""
    global _last_seen
    before = set(_loaded)
    try:
        vm_map = kernel.find_map()
        seen = (number(vm_map), *(int(vm_map[name]) for name in ("pid", "range_count", "size")))
        if seen != _last_seen and vm_map["heap_start"]:  # Until then, exec is still at work.
            _last_seen = seen
            load(vm_map, insist=False)
    except (gdb.error, gdb.GdbError, OSError):  # There is no process, or nowhere to get files.
        return False
    return any(_loaded[image] for image in _loaded.keys() - before)


class _Change(kernel.OwnBreakpoint):
    def stop(self) -> bool:
        if _places_wanted():
            refresh()
        return False


def _on_stop(_: gdb.StopEvent) -> None:
    if refresh() and number(gdb.newest_frame().pc()) < kernel.USER_END:
        gdb.execute("frame")  # gdb has just said where it is, without them.


def register() -> None:
    _Change("process_replace_image")
    gdb.events.stop.connect(_on_stop)
