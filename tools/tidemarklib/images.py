"""Disk images, made and read by the standard tools: mke2fs, debugfs, e2fsck and mkswap."""

import errno
import os
import posixpath
import re
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

from . import programs
from .host import MIB, StrPath, TidemarkError, find_tool, run_tool

DEFAULT_FREE_SPACE = 512 * MIB  # Images are sparse, so room that is not used costs nothing.
_BYTES_PER_INODE = 16384  # mke2fs makes one inode for so much of the disk
_LOADER_DIRECTORIES = ("/lib", "/lib64", "/usr/lib", "/usr/lib64",
                       "/lib/x86_64-linux-gnu", "/usr/lib/x86_64-linux-gnu")


class RootTree:
    """The files of a root disk, gathered in a host directory until make_image() packs them."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self.defaults: set[str] = set()  # guest paths where a disk's own file is the better one
        for name in ("bin", "dev", "etc", "proc", "root", "tmp"):
            (directory / name).mkdir(parents=True, exist_ok=True)

    def _place(self, guest: str) -> Path:
        """Return the host path for a guest path, vacant unless a directory is there."""
        path = self.directory / posixpath.normpath("/" + guest).lstrip("/")
        if path == self.directory:
            return path
        if not path.parent.resolve().is_relative_to(self.directory.resolve()):
            raise TidemarkError(f"cannot put {guest} behind a symbolic link that leads nowhere")
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.is_symlink() or path.is_file():
            path.unlink()
        return path

    def add_file(self, source: StrPath, guest: str) -> None:
        """Copy a host file, or a directory and all in it. Symbolic links are followed.

        One in the directory that leads nowhere here is copied as the link that it is.
        """
        if Path(source).is_dir():
            self._place(guest).mkdir(exist_ok=True)
            for child in Path(source).iterdir():
                if not child.exists():
                    self._place(f"{guest}/{child.name}").symlink_to(os.readlink(child))
                elif not child.samefile(self.directory):
                    self.add_file(child, f"{guest}/{child.name}")
        else:
            place = self._place(guest)
            shutil.copy2(source, place / Path(source).name if place.is_dir() else place)

    def add_data(self, data: bytes, guest: str, mode: int = 0o755) -> None:
        path = self._place(guest)
        path.write_bytes(data)
        path.chmod(mode)

    def add(self, source: StrPath | bytes, guest: str) -> None:
        if isinstance(source, bytes):
            self.add_data(source, guest)
        else:
            self.add_file(source, guest)

    def add_symlink(self, target: str, guest: str) -> None:
        """Link `guest` to the guest path `target`, relatively, so it stays inside the tree."""
        link = self._place(guest)
        directory = link.parent.resolve().relative_to(self.directory.resolve())
        link.symlink_to(posixpath.relpath(target, f"/{directory}"))

    def has(self, guest: str) -> bool:
        return os.path.lexists(self.directory / guest.lstrip("/"))

    def add_program(self, name: StrPath, guest: str | None = None) -> str:
        """Add a host program with all it needs to start. Return its guest path, /bin/NAME."""
        program = programs.find_program(name)
        guest = guest or f"/bin/{program.name}"
        self.add_file(program, guest)
        (self.directory / guest.lstrip("/")).chmod(0o755)
        if words := programs.script_interpreter(program):
            if not self.has(words[0]):
                self.add_program(words[0], words[0])
            if Path(words[0]).name == "env":
                for word in [word for word in words[1:] if not re.match(r"-|\w+=", word)][:1]:
                    self.add_program(word)
        for library in programs.libraries(program):
            self._add_library(library)
        if program.name == "busybox":
            self._add_applets(program, guest)
        return guest

    def add_programs(self, names: Sequence[StrPath]) -> list[str]:
        """Add several, none of which may take another's place. Return their guest paths."""
        by_name: dict[str, Path] = {}
        for program in map(programs.find_program, names):
            if not by_name.setdefault(program.name, program).samefile(program):
                raise TidemarkError(f"{by_name[program.name]} and {program} cannot both be "
                                    f"/bin/{program.name}")
        return [self.add_program(name) for name in names]

    def _add_library(self, library: Path) -> None:
        if self.has(str(library)):
            return
        self.add_file(library, str(library))
        # The guest has no ld.so.cache or LD_LIBRARY_PATH to lead the loader anywhere unusual.
        if str(library.parent) not in _LOADER_DIRECTORIES and "glibc-hwcaps" not in library.parts:
            self.add_symlink(str(library), f"/lib/{library.name}")

    def _add_applets(self, busybox: Path, guest: str) -> None:
        for applet in programs.applets(busybox):
            if not self.has(f"/bin/{applet}"):
                self.add_symlink(guest, f"/bin/{applet}")
                self.defaults.add(f"/bin/{applet}")

    def default_size(self) -> int:
        """That of a disk with these files, and DEFAULT_FREE_SPACE to spare."""
        used = sum(path.lstat().st_size + _BYTES_PER_INODE for path in self.directory.rglob("*"))
        return used + used // 8 + DEFAULT_FREE_SPACE

    def make_image(self, image: Path, size: int | None = None, block_size: int = 4096) -> Path:
        """Pack the tree as ext2."""
        _make_sparse(image, self.default_size() if size is None else size)
        run_tool("mke2fs", "-q", "-F", "-t", "ext2", "-b", str(block_size),
                 "-d", self.directory, image)
        return image


def _make_sparse(image: Path, size: int) -> None:
    with image.open("wb") as file:
        file.truncate(size - size % 4096)


def copy_sparse(original: BinaryIO, image: Path) -> None:
    """Copy an image but not its holes. A file system that can will share the blocks."""
    source = original.fileno()
    with image.open("wb", buffering=0) as copy:
        copy.truncate(os.fstat(source).st_size)
        at = 0
        while True:
            try:
                at = os.lseek(source, at, os.SEEK_DATA)
            except OSError as error:
                if error.errno == errno.ENXIO:  # no more data
                    return
                raise
            length = os.lseek(source, at, os.SEEK_HOLE) - at
            try:
                at += os.copy_file_range(source, copy.fileno(), length, at, at)
            except OSError:  # as between two file systems
                copy.seek(at)
                at += os.sendfile(copy.fileno(), source, at, length)


def make_swap(image: Path, size: int) -> Path:
    """Make a swap disk of `size` bytes, its header page included."""
    _make_sparse(image, size)
    run_tool("mkswap", image)
    return image


def debugfs(image: Path, *commands: str, write: bool = False) -> str:
    """Run debugfs commands and return their output. Quote paths with debugfs_quote()."""
    return run_tool("debugfs", *(["-w"] if write else []), "-f", "-", image.absolute(),
                    script="".join(command + "\n" for command in commands))


def _debugfs_complaints(image: Path, commands: Sequence[str], write: bool = False) -> list[str]:
    """debugfs exits with 0 whatever happens; anything after its banner on stderr is a failure."""
    done = subprocess.run([find_tool("debugfs"), *(["-w"] if write else []), "-f", "-",
                           image.absolute()], text=True, input="\n".join(commands),
                          capture_output=True, errors="surrogateescape")
    complaints = [line.strip() for line in done.stderr.strip().splitlines()[1:]]
    return complaints or ([f"debugfs ended with {done.returncode}"] if done.returncode else [])


def debugfs_quote(path: StrPath) -> str:
    if "\n" in str(path):
        raise TidemarkError(f"debugfs cannot take a name with a newline: {str(path)!r}")
    return '"' + str(path).replace('"', '""') + '"'


def _inodes(image: Path, guests: list[str]) -> dict[str, str]:
    """What debugfs says of each of the paths that exists."""
    output = debugfs(image, *(f"stat {debugfs_quote(guest)}" for guest in guests))
    answers = re.split(r"^debugfs: .*\n", output, flags=re.MULTILINE)[1:]
    return {guest: answer for guest, answer in zip(guests, answers) if answer.startswith("Inode")}


def file_types(image: Path, guests: list[str]) -> dict[str, str]:
    """Return "regular", "directory", "symlink" and so on for each of the paths that exists."""
    return {guest: inode.split()[3] for guest, inode in _inodes(image, guests).items()}


def _replaces(path: Path, inode: str, is_default: bool) -> bool:
    """Whether a tree's entry takes the place of what an image has under its name."""
    if not path.is_symlink():
        return not path.is_dir() and not is_default
    if "Type: directory" in inode or f'dest: "{os.readlink(path)}"' in inode:
        return False
    return not is_default or 'dest: "busybox"' in inode


def update_image(image: Path, tree: RootTree) -> None:
    """Write a tree's files into an existing image, and leave all else there as it is.

    Files and links replace what has their name. The tree's defaults replace only busybox's applets.
    """
    entries = {"/" + str(path.relative_to(tree.directory)): path
               for path in sorted(tree.directory.rglob("*"))}
    present = _inodes(image, list(entries))
    commands = []
    for guest, path in entries.items():
        if guest in present and not _replaces(path, present[guest], guest in tree.defaults):
            continue
        name = debugfs_quote(path.name)
        commands.append(f"cd {debugfs_quote(posixpath.join(posixpath.dirname(guest), '.'))}")
        if guest in present:
            commands.append(f"rm {name}")
        if path.is_symlink():
            commands.append(f"symlink {name} {debugfs_quote(os.readlink(path))}")
        elif path.is_dir():
            commands.append(f"mkdir {name}")
        else:  # make and Python's compiled modules go by the time
            commands += [f"write {debugfs_quote(path)} {name}",
                         f"set_inode_field {debugfs_quote('./' + path.name)} mtime "
                         f"@{max(0, int(path.stat().st_mtime))}"]
    if complaints := _debugfs_complaints(image, commands, write=True):
        raise TidemarkError(f"cannot write the files to {image}: {complaints[0]}")


def copy_out(image: Path, guest: str, destination: Path) -> None:
    """Copy a file or a directory from an image to the host path `destination`."""
    kind = file_types(image, [guest]).get(guest)
    if kind not in ("regular", "directory"):
        reason = "there is no such file" if kind is None else f"it is a {kind}"
        raise TidemarkError(f"cannot copy {guest} out of the guest: {reason}")
    with tempfile.TemporaryDirectory(prefix="tidemark-") as scratch:
        dump = f"rdump {debugfs_quote(guest)} {debugfs_quote(scratch)}"
        for complaint in _debugfs_complaints(image, [dump]):
            if "changing ownership" not in complaint:  # which only root may do
                raise TidemarkError(f"cannot copy {guest} out of the guest: {complaint}")
        copy = Path(scratch, posixpath.basename(guest.rstrip("/")))
        if kind == "directory":
            shutil.copytree(copy, destination, symlinks=True, dirs_exist_ok=True)
        else:
            shutil.copy(copy, destination)


def read_file(image: Path, guest: str) -> bytes:
    with tempfile.TemporaryDirectory(prefix="tidemark-") as scratch:
        copy_out(image, guest, Path(scratch, "file"))
        return Path(scratch, "file").read_bytes()


def fsck(image: Path, repair: bool = False) -> tuple[int, str]:
    """Run e2fsck -fn, or -fy to repair. Return its status (0 is clean) and its report."""
    done = subprocess.run([find_tool("e2fsck"), "-fy" if repair else "-fn", image], text=True,
                          errors="replace", stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    return done.returncode, done.stdout
