"""What a host program needs in order to run elsewhere: its interpreter and its libraries."""

import os
import re
import shutil
import struct
import subprocess
from pathlib import Path

from .host import BUILD, StrPath, TidemarkError

_ELF64_MAGIC = b"\x7fELF\x02\x01"
_ELF_HEADER = struct.Struct("<18xH12xQ14xHH")  # e_machine, e_phoff, e_phentsize, e_phnum
_PROGRAM_HEADER = struct.Struct("<I4xQ16xQ")  # p_type, p_offset, p_filesz
_EM_X86_64 = 62
_PT_INTERP = 3
_PATH_MAX = 4096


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


def shared_libraries(program: Path, loader: str) -> list[Path]:
    """Ask the program's own loader which libraries it would map, as ldd does."""
    if not os.access(loader, os.X_OK):
        raise TidemarkError(f"{program} needs the loader {loader}, which this host lacks")
    listing = subprocess.run([loader, "--list", program.resolve()], capture_output=True,
                             text=True, errors="surrogateescape")
    if listing.returncode != 0:
        raise TidemarkError(f"cannot find the libraries of {program}: {listing.stderr.strip()}")
    paths = re.findall(r"^\t(?:\S+ => )?(\S*/.*) \(0x[0-9a-f]+\)$", listing.stdout, re.MULTILINE)
    return [Path(os.path.abspath(path)) for path in paths]
