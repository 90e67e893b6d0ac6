"""Results and files that are slow to make, kept under a hash of all that they depend on.

Several checkouts and threads may share the directory, so an entry appears whole or not at all.
"""

import fcntl
import hashlib
import json
from collections.abc import Callable
from functools import cache
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any

Key = list[object]


class Cache:
    def __init__(self, directory: Path) -> None:
        self.directory = directory.absolute()
        directory.mkdir(parents=True, exist_ok=True)

    def _path(self, key: Key, suffix: str = ".json") -> Path:
        return self.directory / (hashlib.sha256(repr(key).encode()).hexdigest()[:24] + suffix)

    def load(self, key: Key) -> Any:
        """The value stored under `key`, or None."""
        path = self._path(key)
        return json.loads(path.read_text()) if path.exists() else None

    def store(self, key: Key, value: object) -> None:
        with NamedTemporaryFile("w", dir=self.directory, delete=False) as partial:
            json.dump(value, partial)
        Path(partial.name).replace(self._path(key))

    def file(self, key: Key, suffix: str, write: Callable[[Path], object]) -> Path:
        """The file kept under `key`. If there is none, one caller writes it and the rest wait."""
        path = self._path(key, suffix)
        if not path.exists():
            with path.with_suffix(".lock").open("w") as lock:
                fcntl.flock(lock, fcntl.LOCK_EX)
                if not path.exists():
                    write(path.with_suffix(".partial"))
                    path.with_suffix(".partial").replace(path)
                path.with_suffix(".lock").unlink(missing_ok=True)
        return path

    def value(self, key: Key, compute: Callable[[], object]) -> Any:
        """The value stored under `key`, computed first if there is none."""
        self.file(key, ".json", lambda path: path.write_text(json.dumps(compute())))
        return self.load(key)


@cache
def file_hash(path: Path | str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()
