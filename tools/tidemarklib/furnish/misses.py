"""What a program asked for in vain: system calls by name, and files as options that bring them.

With report_misses=1 the kernel writes entries to QEMU's debug console, each ended by a zero byte:
`c` and a call's number, or `f` and a path as the program gave it. Before a relative path comes a
`d` and a name for each directory from where it starts up to the root. `o` is for replay/prune.py.
"""

import os
import posixpath
import re
import shlex
import shutil
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from .. import images
from ..host import MIB, TidemarkError
from ..launch import Setup
from ..machine import Machine
from ..result import Outcome, Result
from .needs import guest_path
from .root import Furniture
from .selection import is_hidden

_CALL_TABLES = ("/usr/include/x86_64-linux-gnu/asm/unistd_64.h", "/usr/include/asm/unistd_64.h")
# Libraries try these in every run, and have another way if they fail.
_OPTIONAL_CALLS = {"rseq", "clone3", "statx", "set_robust_list", "membarrier", "copy_file_range",
                   "pidfd_open", "io_uring_setup", "pkey_alloc", "get_mempolicy",
                   "fgetxattr", "fsetxattr", "flistxattr", "setxattr", "lsetxattr"}
# Programs look for these in every run. Some describe the host, and would mislead the guest.
_OPTIONAL_FILES = re.compile(r"^/usr/(lib|share)/locale|/__pycache__(/|$)|^/root/\.[^/]*$"
                             r"|^/etc/(selinux|ld\.so\.|resolv\.conf|host\.conf|locale)"
                             r"|^/(var/)?run/|/openssl\.cnf$")
_OUT_OF_MEMORY = "killed by SIGKILL: out of memory"  # the kernel's words
_MOST_FILES = 10
_LAST_BYTES = 1 << 20  # of a long report


def _read(report: Path, kind: str) -> list[str]:
    """The calls or the files, each once, the latest first. Relative paths start at the root."""
    if not report.exists():
        return []
    with report.open("rb") as file:
        start = file.seek(max(0, report.stat().st_size - _LAST_BYTES))
        entries = os.fsdecode(file.read()).split("\0")[bool(start):-1]
    found, directory = [], ""
    for entry in entries:
        if entry[:1] == kind:
            found.append(directory + entry[1:])
        directory = f"{entry[1:]}/{directory}" if entry[:1] == "d" else ""
    return list(dict.fromkeys(reversed(found)))


def _calls(report: Path, optional_too: bool) -> list[str]:
    table = "".join(path.read_text() for path in map(Path, _CALL_TABLES) if path.exists())
    names = {number: name for name, number in re.findall(r"__NR_(\w+) +(\d+)", table)}
    return [f"{names[number]} ({number})" if number in names else f"number {number}"
            for number in reversed(_read(report, "c"))
            if optional_too or names.get(number) not in _OPTIONAL_CALLS]


def _on_host(paths: Iterable[str], start: str, command: Sequence[str]) -> Iterator[str]:
    """Those that the host has and that are worth copying, each under one of its names."""
    seen = {os.getcwd(), os.path.expanduser("~")}
    for missed in paths:
        # The directory in which the guest starts stands for the one that we are in.
        absolute = guest_path(missed)
        spellings = [absolute, posixpath.relpath(absolute, start)]
        if not missed.startswith("/"):
            spellings = [posixpath.relpath(missed, start[1:] or "."), absolute]
        path = next(filter(os.path.exists, spellings), absolute)
        real = os.path.realpath(path)
        is_vast = os.path.isdir(real) and real.count("/") <= 1 + real.startswith(("/usr/", "/var/"))
        is_noise = (is_vast or _OPTIONAL_FILES.search(path)) and missed not in command
        if ((os.path.isfile(real) or os.path.isdir(real)) and os.access(real, os.R_OK)
                and real not in seen and not is_noise and not is_hidden(guest_path(path))
                and "\n" not in path):
            seen.add(real)
            yield path


def _python_modules(output: str, command: Sequence[str], setup: Setup) -> Iterator[str]:
    """Python lists a directory of modules, and so asks for no file that is not there."""
    if modules := re.findall(r"No module named '?(\w+)", output):
        for python in Furniture(command, setup.programs, setup.files).pythons:
            yield from map(str, python.modules(modules))


def _options(missed: list[str], image: Path, start: str, command: Sequence[str]) -> list[str]:
    """Options that would bring those of the missed paths that the host has."""
    paths = list(_on_host(missed, start, command))
    # The guest's PATH is not the host's, so the look-up for such a program is all in /bin.
    commands = [name for path in missed if (name := path.removeprefix("/bin/")) != path
                and "/" not in name and not os.path.exists(path) and shutil.which(name)]
    try:
        present = images.file_types(image, [posixpath.join(start, path) for path in paths])
    except TidemarkError:
        present = {}
    paths = [path for path in paths if posixpath.join(start, path) not in present
             and not any(other.startswith(path + "/") for other in paths)]
    words = [*(("--with", name) for name in commands),
             *(("--copy-in", f"./{path}" if path.startswith("-") else path) for path in paths)]
    return [shlex.join(pair) for pair in words[:_MOST_FILES]]


def advice(machine: Machine, result: Result, command: Sequence[str], setup: Setup,
           start: str = "/") -> str:
    """Lines for the user about a run of `command` in the directory `start`. It reads the disk."""
    if machine.misses is None or result.root is None:
        return ""
    failed = bool(result.status) or result.outcome is Outcome.TIMEOUT
    asked = "log_missing_calls=1" in machine.command_line
    text = ""
    if (failed or asked) and (calls := _calls(machine.misses, optional_too=asked)):
        text += f"tidemark: the program tried calls that Tidemark lacks: {', '.join(calls)}\n"
    if failed:
        output = result.console[-_LAST_BYTES:].decode(errors="replace")
        if _OUT_OF_MEMORY in output:
            text += (f"tidemark: {setup.memory // MIB}M of memory and {sum(setup.swap) // MIB}M of "
                     "swap were not enough; raise --swap or --memory\n")
        missed = [*_python_modules(output, command, setup), *_read(machine.misses, "f")]
        if options := _options(missed, result.root, start, command):
            text += ("tidemark: the program looked in vain for files that this host has. "
                     f"To bring them, add:\n  {' '.join(options)}\n")
    is_mid_line = result.status is not None and result.data[-1:] not in b"\n"
    return "\n" + text if text and is_mid_line else text
