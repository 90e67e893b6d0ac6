"""Images of the installed part of a root disk, kept between runs.

    KEY.json    for one Wants: its image, and the signature of each host file behind it
    DIGEST.img  an image, named after its contents, so that several Wants can share it

Both are written under another name and then renamed, and an image is never written again, so
launchers need no lock. A run gets a copy. Any of the files may be deleted at any time.
"""

import contextlib
import hashlib
import json
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from ..host import GIB
from ..images import RootTree
from . import system
from .selection import Selection, signature

LIMIT = 4 * GIB  # beyond which the images that were used longest ago are deleted
_SEAL = 1_000_000_000  # An image's modification time. With another, something has written to it.
_ABANDONED_SECONDS = 24 * 3600


def find_directory() -> Path | None:
    """A directory that is ours alone and that we can write, if there is one."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for directory in (Path(home, "tidemark"),
                      Path(tempfile.gettempdir(), f"tidemark-cache-{os.getuid()}")):
        with contextlib.suppress(OSError):
            if directory.is_absolute() and directory.parent.parent.is_dir():
                directory.mkdir(mode=0o700, parents=True, exist_ok=True)
                status = directory.stat()
                if (status.st_uid == directory.lstat().st_uid == os.getuid()
                        and not status.st_mode & 0o022 and os.access(directory, os.W_OK)):
                    return directory
    return None


def _digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:32]


def _launcher_version() -> list[object]:
    here = Path(__file__).parent
    sources = [*sorted(here.glob("*.py")), here.parent / "images.py", here.parent / "programs.py"]
    return [hashlib.sha256(source.read_bytes()).digest() for source in sources]


@contextlib.contextmanager
def _replacing(path: Path) -> Iterator[Path]:
    descriptor, name = tempfile.mkstemp(dir=path.parent, suffix=".part")
    try:
        yield Path(name)
        os.fsync(descriptor)
        os.replace(name, path)
    finally:
        os.close(descriptor)
        Path(name).unlink(missing_ok=True)


def _open_sealed(path: Path) -> BinaryIO | None:
    with contextlib.suppress(OSError):
        if path.stat().st_mtime == _SEAL:
            os.utime(path, (time.time(), _SEAL))
            return path.open("rb")
    return None


def _open_current(index: Path) -> BinaryIO | None:
    with contextlib.suppress(OSError, ValueError, TypeError, AttributeError):
        name, watched = json.loads(index.read_bytes())
        if all(signature(path) == known for path, known in watched.items()):
            return _open_sealed(index.with_name(name))
    return None


def _build(selection: Selection, path: Path, block_size: int, room: int) -> BinaryIO:
    with tempfile.TemporaryDirectory(prefix="tidemark-") as scratch, _replacing(path) as part:
        tree = RootTree(Path(scratch))
        system.install(selection, tree)
        tree.make_image(part, tree.default_size() + room, block_size)
        part.chmod(0o400)
        os.utime(part, (time.time(), _SEAL))
        return part.open("rb")


def _trim(directory: Path) -> None:
    files = []
    for path in directory.iterdir():
        with contextlib.suppress(OSError):
            files.append((path.stat(), path))
    total = 0
    for status, path in sorted(files, key=lambda file: -file[0].st_atime):
        if path.suffix == ".part":
            if status.st_ctime < time.time() - _ABANDONED_SECONDS:
                path.unlink(missing_ok=True)
        elif path.suffix in (".img", ".json"):
            if total > LIMIT:
                path.unlink(missing_ok=True)
            total += status.st_blocks * 512


def open_image(directory: Path, wants: system.Wants, block_size: int, room: int) -> BinaryIO:
    """An image of the system as the host has it now, with `room` bytes more than the default."""
    shape = (_launcher_version(), block_size, room)
    index = directory / (_digest(shape, wants, os.environ.get("LD_LIBRARY_PATH")) + ".json")
    if image := _open_current(index):
        return image
    selection = system.select(wants)
    contents = sorted((path, selection.watched[path])
                      for path in (*selection.files, *selection.links))
    path = directory / (_digest(shape, contents, sorted(selection.directories)) + ".img")
    image = _open_sealed(path) or _build(selection, path, block_size, room)
    with _replacing(index) as part:
        part.write_text(json.dumps([path.name, selection.watched]))
    _trim(directory)
    return image
