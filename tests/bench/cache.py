"""Results that do not depend on Tidemark, kept under a hash of all that they do depend on."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any


class Cache:
    def __init__(self, directory: Path) -> None:
        self.directory = directory

    def _path(self, key: list[object]) -> Path:
        return self.directory / f"{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}.json"

    def load(self, key: list[object]) -> Any:
        """The value stored under `key`, or None."""
        path = self._path(key)
        return json.loads(path.read_text()) if path.exists() else None

    def store(self, key: list[object], value: object) -> None:
        """Several checkouts may share the directory, so a file appears whole or not at all."""
        self.directory.mkdir(parents=True, exist_ok=True)
        partial = self._path(key).with_suffix(f".{os.getpid()}")
        partial.write_text(json.dumps(value))
        partial.replace(self._path(key))


def file_hash(path: Path | str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()
