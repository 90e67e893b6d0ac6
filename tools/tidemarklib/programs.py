"""What a host program needs in order to run elsewhere: its interpreter and its libraries."""

import functools
import os
import re
import shutil
import struct
import subprocess
from pathlib import Path

from .host import BUILD, StrPath, TidemarkError, run_tool

_ELF64_MAGIC = b"\x7fELF\x02\x01"
_ELF_HEADER = struct.Struct("<18xH12xQ14xHH")  # e_machine, e_phoff, e_phentsize, e_phnum
_PROGRAM_HEADER = struct.Struct("<I4xQ16xQ")  # p_type, p_offset, p_filesz
_EM_X86_64 = 62
_PT_INTERP = 3
_PATH_MAX = 4096
_SYSTEM_LOADER = "/lib64/ld-linux-x86-64.so.2"


def find_program(name: StrPath) -> Path:
    """Resolve a name as a shell would, except that Tidemark's own programs come first."""
    if "/" in str(name) or isinstance(name, Path):
        if not Path(name).is_file():
            raise TidemarkError(f"{name}: {'not a file' if Path(name).exists() else 'not found'}")
        return Path(name)
    search = [str(BUILD / "user"), *os.get_exec_path(), "/usr/sbin", "/sbin"]
    found = shutil.which(name, path=os.pathsep.join(search))
    if found is None:
        hint = f"; for the file here, write ./{name}" if Path(name).is_file() else ""
        raise TidemarkError(f"{name}: no such program in {BUILD / 'user'} or on PATH{hint}")
    return Path(found)


def script_interpreter(program: Path) -> list[str]:
    """Return the words of a script's #! line, or nothing if it is not a script."""
    with program.open("rb") as file:
        line = file.readline(_PATH_MAX)
    return os.fsdecode(line[2:]).split() if line.startswith(b"#!") else []


def elf_interpreter(program: Path) -> str | None:
    """Return the dynamic loader that an executable names, or None if it is static."""
    with program.open("rb") as file:
        header = file.read(_ELF_HEADER.size)
        if not header.startswith(_ELF64_MAGIC):
            raise TidemarkError(f"{program} is neither a 64-bit ELF executable nor a #! script")
        try:
            machine, table, entry_size, entries = _ELF_HEADER.unpack(header)
            if machine != _EM_X86_64:
                raise TidemarkError(f"{program} is for ELF machine {machine}, not for x86-64")
            for index in range(entries):
                file.seek(table + index * entry_size)
                kind, offset, size = _PROGRAM_HEADER.unpack(file.read(_PROGRAM_HEADER.size))
                if kind == _PT_INTERP:
                    file.seek(offset)
                    return os.fsdecode(file.read(min(size, _PATH_MAX)).split(b"\0")[0])
        except (struct.error, OSError, ValueError) as error:
            raise TidemarkError(f"{program} is truncated or damaged") from error
    return None


def _listed(listing: str) -> list[Path]:
    """The libraries in a loader's list. One that suits only some CPUs comes with all its builds."""
    found = []
    for path in re.findall(r"^\t(?:\S+ => )?(\S*/.*) \(0x[0-9a-f]+\)$", listing, re.MULTILINE):
        library = Path(os.path.abspath(path))
        found.append(library)
        if library.parent.parent.name == "glibc-hwcaps":
            found += library.parents[2].glob(library.name)
            found += library.parents[1].glob(f"*/{library.name}")
    return found


def libraries(program: Path) -> list[Path]:
    """A program's loader, and the libraries that it says it would map, as ldd shows them."""
    if script_interpreter(program) or (loader := elf_interpreter(program)) is None:
        return []
    if not os.access(loader, os.X_OK):
        raise TidemarkError(f"{program} needs the loader {loader}, which this host lacks")
    listing = subprocess.run([loader, "--list", program.resolve()], capture_output=True,
                             text=True, errors="surrogateescape")
    if listing.returncode != 0:
        raise TidemarkError(f"cannot find the libraries of {program}: {listing.stderr.strip()}")
    return [Path(loader), *_listed(listing.stdout)]


def may_need_libraries(path: str) -> bool:
    """A quick test, for the many files that are only data."""
    return os.path.isfile(path) and (".so" in path or path.endswith(".node")
                                     or os.access(path, os.X_OK))


def libraries_if_any(path: Path) -> list[Path]:
    """Those that the host has of the libraries of any file, be it a program, a module or data."""
    try:
        loader = elf_interpreter(path)
    except (TidemarkError, OSError):
        return []
    if loader is None and ".so" not in path.name and path.suffix != ".node":
        return []
    loader = loader or _SYSTEM_LOADER
    # Nobody has asked to run this file, so it does not get to choose what the host runs.
    if not re.fullmatch(r"(/usr)?/lib(64)?/ld-[^/]+", loader) or not os.path.isfile(loader):
        return []
    # Unlike --list, the variable makes glibc's loader go on past a library that is missing.
    listing = subprocess.run([loader, *([] if loader == _SYSTEM_LOADER else ["--list"]),
                              path.resolve()], env={**os.environ, "LD_TRACE_LOADED_OBJECTS": "1"},
                             capture_output=True, text=True, errors="surrogateescape")
    return [Path(loader), *_listed(listing.stdout)]


@functools.cache
def applets(busybox: Path) -> list[str]:
    return run_tool(str(busybox.absolute()), "--list").split()
