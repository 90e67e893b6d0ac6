"""The file of a recording: a line that gives its version, and then a ZIP archive.

People open each other's recordings. So members are read under fixed names into files that we name,
and what the description says reaches QEMU only as a checked value of an option that we chose.
"""

import contextlib
import errno
import json
import os
import re
import shutil
import struct
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import IO, Any

from ..host import GIB, KIB, MIB, TidemarkError
from ..machine import COMMAND_LINE_MAX, CPU_MODEL
from ..result import Outcome

MAGIC = b"Tidemark recording "
VERSION = 1

_EXTENT = struct.Struct("<QI")  # a disk is a series of these, each followed by so many bytes
_EXTENT_MOST = 64 * KIB
_DESCRIPTION_MOST = 4 * MIB
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, struct.error,
           RuntimeError, OverflowError)


@dataclass
class Description:
    """All that a recording says in words."""

    qemu: str  # its version
    command: list[str]
    command_line: str
    memory: int
    cpu: str
    disks: list[list[int]]  # the ATA position and the size of each; the first is the root
    terminal: bool  # the console was shown as it came, and did not pass for a pipe
    sources: dict[str, str] = field(default_factory=dict)
    outcome: str = ""
    status: int | None = None


def _is_number(value: Any, least: int, most: int) -> bool:
    return type(value) is int and least <= value <= most


def _is_text(value: Any, pattern: str = r"[^\0]*") -> bool:
    """Only bytes that were not UTF-8 may have become surrogates."""
    return (isinstance(value, str) and re.fullmatch(pattern, value, re.ASCII) is not None
            and not re.search("[\ud800-\udc7f\udd00-\udfff]", value))


def _are_disks(disks: Any) -> bool:
    return (isinstance(disks, list) and len(disks) > 0
            and all(isinstance(disk, list) and len(disk) == 2 and _is_number(disk[0], 0, 3)
                    and _is_number(disk[1], 1, 1 << 44) for disk in disks)
            and len({position for position, _ in disks}) == len(disks))


def _checked(data: Any) -> Description:
    if not isinstance(data, dict) or set(data) != {each.name for each in fields(Description)}:
        raise ValueError("its description has the wrong fields")
    it = Description(**data)
    for name, good in {
        "qemu": _is_text(it.qemu, r"\d{1,4}(\.\d{1,4}){2}"),
        "command": isinstance(it.command, list) and all(map(_is_text, it.command)),
        "command_line": _is_text(it.command_line) and len(it.command_line) <= COMMAND_LINE_MAX,
        "memory": _is_number(it.memory, MIB, 64 * GIB),
        "cpu": _is_text(it.cpu, CPU_MODEL),
        "disks": _are_disks(it.disks),
        "terminal": isinstance(it.terminal, bool),
        "sources": isinstance(it.sources, dict),
        "outcome": _is_text(it.outcome) and it.outcome in Outcome.__members__,
        "status": _is_number(it.status, 0, 255) if it.outcome == "EXITED" else it.status is None,
    }.items():
        if not good:
            raise ValueError(f"its description has a bad value for `{name}`")
    return it


def is_recording(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(MAGIC)) == MAGIC


def _extents(image: IO[bytes]) -> Iterator[tuple[int, bytes]]:
    """The parts of a sparse image that are not zeros."""
    at = 0
    while True:
        try:
            at = os.lseek(image.fileno(), at, os.SEEK_DATA)
        except OSError as error:
            if error.errno == errno.ENXIO:  # no more data
                return
            raise
        data = os.pread(image.fileno(), _EXTENT_MOST, at)
        if data != bytes(len(data)):
            yield at, data
        at += len(data)


class Writer:
    def __init__(self, file: IO[bytes]) -> None:
        file.write(MAGIC + b"%d\n" % VERSION)
        self._zip = zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1)

    def add_file(self, name: str, path: Path) -> None:
        with path.open("rb") as source, self._zip.open(name, "w", force_zip64=True) as member:
            shutil.copyfileobj(source, member)

    def add_disk(self, position: int, path: Path) -> None:
        with (path.open("rb") as image,
              self._zip.open(f"disk{position}", "w", force_zip64=True) as member):
            for offset, data in _extents(image):
                member.write(_EXTENT.pack(offset, len(data)) + data)

    def describe(self, description: Description, console: bytes) -> None:
        self._zip.writestr("console", console)
        self._zip.writestr("description", json.dumps(asdict(description), indent=1))

    def close(self) -> None:
        self._zip.close()


class Reader:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._check_version()
        with self._member("description") as member:
            self.description = _checked(json.loads(member.read(_DESCRIPTION_MOST)))

    def _check_version(self) -> None:
        path = self.path
        if not path.is_file():
            raise TidemarkError(f"{path}: {'not a file' if path.exists() else 'no such file'}")
        with path.open("rb") as file:
            line = file.readline(len(MAGIC) + 10)
        if not line:
            raise TidemarkError(f"{path} is empty")
        if not MAGIC.startswith(line[:len(MAGIC)]):
            raise TidemarkError(f"{path} is not a Tidemark recording; "
                                "make one with: tidemark run --record FILE PROGRAM")
        if not (version := re.fullmatch(rb"([1-9]\d*)\n", line[len(MAGIC):])):
            raise TidemarkError(f"{path} is damaged or cut short: it gives no version")
        if int(version[1]) > VERSION:
            raise TidemarkError(f"{path} is a version {int(version[1])} recording, and this "
                                f"Tidemark reads up to version {VERSION}; use a newer one")

    @contextlib.contextmanager
    def _member(self, name: str) -> Iterator[IO[bytes]]:
        """Reading one to its end checks its CRC."""
        if not zipfile.is_zipfile(self.path):
            raise TidemarkError(f"{self.path} is cut short or damaged: its end is missing")
        try:
            with contextlib.ExitStack() as stack:
                try:
                    archive = stack.enter_context(zipfile.ZipFile(self.path))
                    if archive.getinfo(name).compress_type != zipfile.ZIP_DEFLATED:
                        raise ValueError(f"its {name} is not deflated")
                    member = stack.enter_context(archive.open(name))
                except OSError as error:  # a seek to where the archive's index points
                    raise ValueError("its index is wrong") from error
                yield member
        except _DAMAGE as error:
            raise TidemarkError(f"{self.path} is damaged: {error}") from error

    def extract(self, name: str, destination: Path) -> None:
        with self._member(name) as member, destination.open("wb") as file:
            shutil.copyfileobj(member, file)

    def extract_disk(self, position: int, size: int, destination: Path) -> None:
        with self._member(f"disk{position}") as member, destination.open("wb") as image:
            image.truncate(size)
            while header := member.read(_EXTENT.size):
                offset, length = _EXTENT.unpack(header)
                if length > _EXTENT_MOST or offset + length > size:
                    raise ValueError(f"disk {position} has data beyond its end")
                image.seek(offset)
                image.write(member.read(length))
