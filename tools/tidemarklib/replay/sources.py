"""Fingerprints of the kernel's sources, so that gdb does not show the wrong lines unannounced."""

import hashlib
from collections.abc import Mapping
from pathlib import Path

from ..host import PROJECT

_FOLDERS = ("boot", "drivers", "kernel", "lib", "mm")
_SUFFIXES = (".c", ".h", ".S", ".def", ".inc")
_NAMED_MOST = 4


def _present() -> dict[str, str]:
    if not (PROJECT / "mm").is_dir():  # an installed copy
        return {}
    return {str(path.relative_to(PROJECT)): hashlib.sha256(path.read_bytes()).hexdigest()[:16]
            for folder in _FOLDERS for path in sorted((PROJECT / folder).rglob("*"))
            if path.suffix in _SUFFIXES and path.is_file()}


def fingerprints(kernel: Path) -> dict[str, str]:
    """A file that has been edited since the kernel was built is not what went into it."""
    built = kernel.stat().st_mtime
    return {name: digest if (PROJECT / name).stat().st_mtime <= built else "edited"
            for name, digest in _present().items()}


def warning(recorded: Mapping[str, object]) -> str | None:
    """The recorded names are only compared: no file is opened by one."""
    present = _present()
    if not recorded:
        return "the recording does not say what its kernel was built from, so gdb may show " \
               "the wrong lines"
    changed = [name for name, digest in present.items() if recorded.get(name) != digest]
    more = len(changed[_NAMED_MOST:]) + len(recorded.keys() - present.keys())
    if not changed and not more:
        return None
    names = [*changed[:_NAMED_MOST], *([f"{more} more"] if more else [])]
    return (f"the sources have changed since the recorded kernel was built ({', '.join(names)}). "
            "Its symbols are right, but gdb may show the wrong lines")
