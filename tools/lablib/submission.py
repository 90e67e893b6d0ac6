"""Finding a student's tree in what was handed in: a folder or an archive, wrapped or not.

Archives are read and never unpacked, so the names in them cannot lead anywhere.
"""

import codecs
import contextlib
import functools
import io
import lzma
import os
import re
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from tidemarklib.host import MIB, TidemarkError

from . import stamp

ARCHIVE = re.compile(r"\.(zip|tgz|tar(\.(gz|xz|bz2))?)$", re.IGNORECASE)
MAX_BYTES = 32 * MIB  # of all that is read; the whole of mm/ is a hundredth of it

# Plain names only: make would run one such as `$(shell ...).c`.
_SOURCE = re.compile(r"mm(/[\w-][\w.-]*)+\.(c|h|def)")
# A project may add counters and tunables.
_TABLES = ("kernel/base/counters.def", "kernel/base/tunables.def")
# Read to tell which lab and version a tree is, and never built or run.
_EVIDENCE = re.compile(rf"{stamp.PATH}|labs/assigned|(labs/\w+|tools/lablib)/\w+\.(c|py)")
_NOT_WORK = {".git", "__MACOSX"}
_DAMAGE = (zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError, EOFError, OSError,
           RuntimeError, ValueError)  # RuntimeError: a password, or an unknown compression

_Listing = dict[str, Callable[[], IO[bytes] | None]]


@dataclass(frozen=True)
class Submission:
    files: dict[str, bytes]  # by their names in the tree, with Unix line ends

    @property
    def sources(self) -> dict[str, bytes]:
        return {name: data for name, data in self.files.items() if _SOURCE.fullmatch(name)}

    @property
    def tables(self) -> dict[str, bytes]:
        return {name: data for name, data in self.files.items() if name in _TABLES}

    def text(self, name: str) -> str:
        return self.files.get(name, b"").decode(errors="replace")

    def write_sources(self, directory: Path) -> None:
        (directory / "mm").mkdir(parents=True)
        for name, data in {**self.sources, **self.tables}.items():
            (directory / name).parent.mkdir(parents=True, exist_ok=True)
            (directory / name).write_bytes(data)


def _list_folder(top: Path) -> _Listing:
    def fail(error: OSError) -> None:
        raise error

    found: _Listing = {}
    for folder, folders, names in os.walk(top, onerror=fail):
        folders[:] = set(folders) - _NOT_WORK
        for path in (Path(folder, name) for name in names):
            if stat.S_ISREG(path.lstat().st_mode):  # A link could lead to our solution.
                found[str(path.relative_to(top))] = functools.partial(io.FileIO, path)
    return found


@contextlib.contextmanager
def _list_archive(path: Path) -> Iterator[_Listing]:
    try:
        if path.suffix.lower() == ".zip":
            with zipfile.ZipFile(path) as zipped:
                # Some of Windows' tools separate folders with backslashes.
                yield {entry.filename.replace("\\", "/"): functools.partial(zipped.open, entry)
                       for entry in zipped.infolist()
                       if not entry.is_dir() and not stat.S_ISLNK(entry.external_attr >> 16)}
        else:
            with tarfile.open(path) as tar:
                yield {entry.name: functools.partial(tar.extractfile, entry)
                       for entry in tar if entry.isfile()}
    except _DAMAGE as error:
        cause = "it needs a password" if "password" in str(error) else str(error).split("\n")[0]
        raise TidemarkError(f"cannot read the archive {path.name}: {cause}") from None


def _root(listing: _Listing) -> str | None:
    """What comes before the outermost mm/ that has sources in it."""
    roots = {name[:folder.start()] for name in listing if not _NOT_WORK & set(name.split("/"))
             for folder in re.finditer("(?<![^/])mm/", name)
             if _SOURCE.fullmatch(name, folder.start())}
    depth = min((root.count("/") for root in roots), default=0)
    outermost = sorted(root for root in roots if root.count("/") == depth)
    if len(outermost) > 1:
        raise TidemarkError(f"the submission holds {len(outermost)} trees, such as "
                            f"{outermost[0]!r} and {outermost[1]!r}; keep one, or grade a class "
                            "with SUBMISSIONS=")
    return outermost[0] if outermost else None


def _as_unix_text(data: bytes) -> bytes:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", errors="replace").encode()
    return re.sub(rb"\r\n?", b"\n", data.removeprefix(codecs.BOM_UTF8))


def _load(listing: _Listing, is_mm: bool = False) -> Submission:
    if is_mm or Path(stamp.PATH).name in listing:  # mm/ itself, or what was in it
        listing = {f"mm/{name}": opener for name, opener in listing.items()}
    root, room, files = _root(listing), MAX_BYTES, {}
    for path, opener in listing.items():
        name = path.removeprefix(root or "")
        wanted = _SOURCE.fullmatch(name) or _EVIDENCE.fullmatch(name) or name in _TABLES
        if root is not None and path.startswith(root) and wanted and (file := opener()):
            with file:
                data = file.read(room + 1)
            room -= len(data)
            if room < 0:
                raise TidemarkError(f"with {name}, the submission's sources pass the limit of "
                                    f"{MAX_BYTES // MIB} MiB")
            files[name] = _as_unix_text(data)
    return Submission(files)


def read(path: Path) -> Submission:
    """It has no files if no mm/ was found."""
    if path.is_dir():
        listing = _list_folder(path)
        found = _load(listing, is_mm=path.resolve().name == "mm" and _root(listing) is None)
        archives = sorted(name for name in listing
                          if ARCHIVE.search(name) and not Path(name).name.startswith("."))
        if found.files or not archives:
            return found
        if len(archives) > 1:
            raise TidemarkError(f"the submission holds {len(archives)} archives, such as "
                                f"{archives[0]!r} and {archives[1]!r}; keep one, or grade a "
                                "class with SUBMISSIONS=")
        path /= archives[0]  # Course sites give each student a folder with the upload in it.
    if not path.is_file() or not ARCHIVE.search(path.name):
        raise TidemarkError(f"the submission {path} is not a directory, a zip file or a tar file")
    with _list_archive(path) as listing:
        return _load(listing)
