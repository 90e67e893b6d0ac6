"""A furnished root disk: the installed system, and the files of one run on top of it."""

import contextlib
import os
import posixpath
import re
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import BinaryIO

from .. import images, programs
from ..host import BUILD, MIB, StrPath, TidemarkError
from ..images import RootTree
from . import cache, runtimes, system
from .needs import Needs, guest_path
from .selection import MIRRORED, is_hidden

_INCLUDE_DIRECTORIES = ("/usr/local/include", "/usr/include/x86_64-linux-gnu", "/usr/include")
_LEAST_ROOM = 64 * MIB  # in a cached image for one run's files. More comes in powers of two.
_MOST_IN_MEMORY = 512 * MIB
_LOADER_CACHE = Path("/etc/ld.so.cache")
_PATH = "/bin:/usr/bin:/sbin:/usr/sbin"


def _place(path: Path, otherwise: str) -> str:
    """A host file's guest path: the same, if the guest can have a file there."""
    return f"{otherwise}/{path.name}" if is_hidden(str(path)) else str(path)


def _lives_in_bin(program: Path) -> bool:
    return program.parent == BUILD / "user" or program.name == "busybox"


def _guest_program(program: Path) -> str:
    return f"/bin/{program.name}" if _lives_in_bin(program) else _place(program, "/bin")


def _is_local(program: Path) -> bool:
    """Whether it is among the files of one run, and not in the cached image."""
    if _lives_in_bin(program):
        return program.resolve() != system.busybox()
    return not runtimes.is_installed(program) and not runtimes.Python.of(program)


def _is_system_program(path: Path) -> bool:
    return (path.parent.name in ("bin", "sbin") and path.is_file() and os.access(path, os.X_OK)
            and runtimes.is_installed(path))


class Furniture:
    """All that a disk needs for a command, for more programs, and for files by guest path."""

    def __init__(self, argv: Sequence[StrPath], more: Sequence[StrPath],
                 files: Mapping[str, StrPath | bytes]) -> None:
        self._files = {guest_path(guest): source for guest, source in files.items()}
        copied = {guest: Path(source) for guest, source in self._files.items()
                  if not isinstance(source, bytes)}
        self._needs = needs = Needs(copied)
        required = [needs.require(name) for name in more]
        self.init = str(argv[0]) if argv else ""
        if argv and self.init not in files:
            required.append(needs.require(argv[0]))
            self.init = _guest_program(required[-1])
        needs.read_command([str(word) for word in argv], guess=False)
        for guest, source in copied.items():
            if str(source) == guest and _is_system_program(source):
                with contextlib.suppress(TidemarkError):
                    needs.add(source)
                    del self._files[guest]
        self._files = {**needs.code, **self._files}
        self.pythons = [python for python in map(runtimes.Python.of, needs.programs) if python]
        self._local = list(filter(_is_local, needs.programs))
        self._libraries = self._find_libraries(required)

    def _find_libraries(self, required: list[Path]) -> set[Path]:
        """Those of the files that are not installed, and so not in the cached image."""
        libraries: set[Path] = set()
        for program in self._local:
            find = programs.libraries if program in required else programs.libraries_if_any
            libraries.update(find(program))
        for source in self._files.values():
            if not isinstance(source, bytes):
                for path in Path(source).rglob("*") if os.path.isdir(source) else [Path(source)]:
                    if programs.may_need_libraries(str(path)):
                        libraries.update(programs.libraries_if_any(path))
        return libraries

    def wants(self) -> system.Wants:
        installed = [program for program in self._needs.programs
                     if program not in self._local and not _lives_in_bin(program)]
        headers = [path for name in self._needs.headers for directory in _INCLUDE_DIRECTORIES
                   if os.path.isfile(path := Path(directory, name))]
        modules = [module for python in self.pythons
                   for module in python.modules(self._needs.imports)]
        files = [*filter(runtimes.is_installed, self._libraries), *headers]
        return system.Wants(*(tuple(sorted(set(map(str, paths))))
                              for paths in (installed, files, modules)))

    def environment(self) -> dict[str, str]:
        """The variables with which the programs find in the guest what they do on the host."""
        variables = {"LSAN_OPTIONS": "detect_leaks=0"}  # The check for leaks needs ptrace.
        for python in self.pythons:
            variables["PYTHONUSERBASE"] = str(runtimes.user_base())
            if python.environment:
                variables.setdefault("PATH", f"{python.environment}/bin:{_PATH}")
        if re.search(r"(?i)utf-?8", os.environ.get("LC_ALL") or os.environ.get("LANG") or ""):
            variables["LC_CTYPE"] = "C.UTF-8"
        if search := os.environ.get("LD_LIBRARY_PATH"):
            variables["LD_LIBRARY_PATH"] = ":".join(map(os.path.abspath, search.split(":")))
        return variables

    def arguments(self, memory: int) -> list[str]:
        """Words to put before init's own arguments, with so many bytes of memory and swap."""
        # Java limits its heap by RAM alone, and so would never page.
        return [f"-XX:MaxRAM={memory}"] if posixpath.basename(self.init) == "java" else []

    def add_own_files(self, tree: RootTree) -> None:
        """Add what changes from run to run."""
        if _LOADER_CACHE.is_file():
            tree.add_file(_LOADER_CACHE, str(_LOADER_CACHE))
        for library in self._libraries:
            if not runtimes.is_installed(library):
                tree.add_file(library, guest := _place(library, "/lib"))
                if posixpath.dirname(guest) not in MIRRORED:  # for a program that has moved
                    tree.add_symlink(guest, f"/lib/{library.name}")
        for program in self._local:
            guest = _guest_program(program)
            real = guest if _lives_in_bin(program) else _guest_program(program.resolve())
            tree.add_file(program, real)
            (tree.directory / real[1:]).chmod(0o755)
            if guest != real:
                tree.add_symlink(real, guest)
        names = self._needs.names
        for name, program in {**({"sh": names["busybox"]} if "busybox" in names else {}),
                              **names}.items():
            target = _guest_program(program)
            if program not in self._local and not _lives_in_bin(program):
                target = str(program.parent.resolve() / program.name)  # not by way of our /bin
            if target != f"/bin/{name}":
                tree.add_symlink(target, f"/bin/{name}")
                tree.defaults.discard(f"/bin/{name}")
        for guest, source in self._files.items():
            tree.add(source, guest)
            tree.defaults.discard(guest)

    def add_all(self, tree: RootTree) -> None:
        system.install(system.select(self.wants()), tree)
        self.add_own_files(tree)

    def make_from_cache(self, directory: Path, image: Path, block_size: int) -> bool:
        """Make the image quickly, with `directory` for scratch. False if that cannot be done."""
        if (kept := cache.find_directory()) is None:
            return False
        tree = RootTree(directory)
        for name in ("lib", "usr/bin", "usr/lib", "var/tmp"):  # A file may be copied into these.
            (directory / name).mkdir(parents=True, exist_ok=True)
        self.add_own_files(tree)
        room = max(_LEAST_ROOM, 1 << (tree.default_size() - images.DEFAULT_FREE_SPACE).bit_length())
        if any("\n" in str(path) for path in directory.rglob("*")):  # which debugfs cannot take
            return False
        try:
            original = cache.open_image(kept, self.wants(), block_size, room)
        except (TidemarkError, OSError) as error:
            print(f"tidemark: doing without the cache in {kept}: {error}", file=sys.stderr)
            return False
        with original:
            _copy_and_update(original, tree, image, room)
        return True


def _copy_and_update(original: BinaryIO, tree: RootTree, image: Path, room: int) -> None:
    """debugfs waits until the whole image is on the host's disk, so let it work in memory."""
    if os.fstat(original.fileno()).st_blocks * 512 + room > _MOST_IN_MEMORY:
        images.copy_sparse(original, image)
        images.update_image(image, tree)
        return
    with open(os.memfd_create("root"), "rb") as memory:
        path = Path(f"/proc/{os.getpid()}/fd/{memory.fileno()}")
        images.copy_sparse(original, path)
        images.update_image(path, tree)
        images.copy_sparse(memory, image)
