"""The installed part of a root disk: programs with their packages, /bin/sh and /etc."""

import functools
import os
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from .. import programs
from ..images import RootTree
from . import dpkg, runtimes
from .selection import Selection

SHELL = "/bin/sh"
_UTF8_LOCALE = "/usr/lib/locale/C.utf8"
_TERMINALS = ("linux", "dumb", "vt100", "xterm", "xterm-256color")
_HOST_FILES = ("/etc/localtime", "/etc/os-release", "/etc/debian_version", "/etc/protocols",
               "/etc/services", "/etc/terminfo", "/var/tmp", "/usr/bin",
               *(f"{directory}/terminfo/{name[0]}/{name}" for name in _TERMINALS
                 for directory in ("/lib", "/usr/share")))
_MAY_BE_OWN = re.compile(r"/usr/(lib|libexec|share)/|/etc/(?!alternatives)")
_OWN_FILES = {
    "/etc/passwd": "root:x:0:0:root:/root:/bin/sh\nnobody:x:65534:65534:nobody:/:/bin/false\n",
    "/etc/group": "root:x:0:\nnogroup:x:65534:\n",
    "/etc/hostname": "tidemark\n",
    "/etc/hosts": "127.0.0.1 localhost tidemark\n",
    "/etc/nsswitch.conf": "passwd: files\ngroup: files\nhosts: files\n",
    "/etc/shells": "/bin/sh\n",
}


@dataclass(frozen=True)
class Wants:
    """All that decides what a system holds, apart from the host's files."""

    programs: tuple[str, ...] = ()
    files: tuple[str, ...] = ()  # libraries and headers
    modules: tuple[str, ...] = ()  # of Python, by their paths


def busybox() -> Path | None:
    found = shutil.which("busybox") or shutil.which("busybox", path="/usr/bin:/bin")
    return Path(found).resolve() if found else None


def basics() -> Selection:
    selection = Selection()
    for path in _HOST_FILES:
        selection.add(path)
    return selection


class _Gatherer:
    def __init__(self) -> None:
        self.selection = basics()
        self._wanted: set[str] = set()

    @functools.cached_property
    def _packages(self) -> dpkg.Packages:
        self.selection.watch(str(dpkg.STATUS))
        return dpkg.Packages()

    def add_bare(self, program: Path) -> None:
        for path in (program, *programs.libraries_if_any(program)):
            self.selection.add(str(path))

    def add_file(self, path: str) -> None:
        """Add a file, and the package that it is in."""
        if real := self.selection.add(path):
            self._wanted |= self._packages.owners(real)

    def _add_libraries(self, path: str) -> None:
        for library in programs.libraries_if_any(Path(path)):
            self.add_file(str(library))

    def _add_tree(self, directory: Path | str, skip: re.Pattern[str] | None = None) -> list[str]:
        files = list(self.selection.add_tree(str(directory), skip))
        for path in files:
            if programs.may_need_libraries(path):
                self._add_libraries(path)
        return files

    def add_program(self, program: Path) -> None:
        way = Selection()  # Each link on the way may be in a package, as /usr/bin/gcc is.
        way.add(str(program))
        owners = {name for path in (*way.links, *way.files) if not os.path.isdir(path)
                  for name in self._packages.owners(path)}
        self._wanted.update(owners, *map(self._packages.companions, owners))
        self.selection.add(str(program))
        self._add_libraries(str(program))
        real = program.resolve()
        if not self._packages.owners(str(real)):
            self.selection.watch(str(real.parent.parent))
            for directory in runtimes.installation(real):
                self._add_tree(directory)
        for name in runtimes.module_directories(real):
            self._add_tree(name)

    def add_python(self, python: runtimes.Python, modules: list[Path]) -> None:
        self.add_program(python.base)
        self._add_tree(python.library, runtimes.PYTHON_EXTRAS)
        if python.environment:
            self._add_tree(python.environment)
        for site in python.sites():
            self.selection.add(str(site))
            self.selection.watch(str(site))
        while modules:
            imports: set[str] = set()
            for path in (path for module in modules for path in self._add_tree(module)):
                self._wanted |= self._packages.owners(path)
                if path.endswith(".py") and not re.search(r"/(tests?|conftest\.py)(/|$)", path):
                    imports |= runtimes.python_imports(Path(path).read_text(errors="replace"))
            modules = [module for module in python.modules(imports)
                       if os.path.realpath(module) not in self.selection.watched]

    def add_packages(self) -> None:
        packages = self._packages.closure(self._wanted)
        for path in {path for package in packages for path in self._packages.files(package)}:
            if runtimes.PYTHON_EXTRAS.search(path) or not (real := self.selection.add(path)):
                continue
            # What a package's scripts made, such as compiled modules, lies in its own directories.
            if (real in self.selection.directories and _MAY_BE_OWN.match(real)
                    and self._packages.owners(real) <= packages):
                list(self.selection.add_tree(real, runtimes.PYTHON_EXTRAS))
        for link in dpkg.alternatives():
            if os.path.realpath(link) in self.selection.files:
                self.selection.add(link)


def select(wants: Wants) -> Selection:
    gatherer = _Gatherer()
    for program in filter(None, (Path(SHELL), busybox())):
        gatherer.add_bare(program)
    list(gatherer.selection.add_tree(_UTF8_LOCALE))
    for path in wants.files:
        gatherer.add_file(path)
    for program in map(Path, wants.programs):
        gatherer.add_program(program)
        if python := runtimes.Python.of(program):
            gatherer.add_python(python, [module for module in map(Path, wants.modules)
                                         if module.parent in python.sites()])
    if wants != Wants():
        gatherer.add_packages()
    return gatherer.selection


def _add_applets(program: Path, tree: RootTree) -> None:
    tree.add_file(program, "/bin/busybox")
    if program != Path("/bin/busybox"):
        tree.add_symlink("/bin/busybox", str(program))
    for applet in programs.applets(program):
        for link, target in ((f"/bin/{applet}", "/bin/busybox"),
                             (f"/usr/bin/{applet}", f"/bin/{applet}")):
            if not tree.has(link):
                tree.add_symlink(target, link)
                tree.defaults.add(link)


def install(selection: Selection, tree: RootTree) -> None:
    """Copy a selection into a tree. Busybox stands in for each command that it lacks."""
    selection.copy_to(tree)
    if program := busybox():
        _add_applets(program, tree)
    for path, text in _OWN_FILES.items():
        tree.add_data(text.encode(), path, 0o644)
    tree.add_symlink("/proc/mounts", "/etc/mtab")
    tree.defaults.update(f"/{path.relative_to(tree.directory)}"
                         for path in (tree.directory / "etc").rglob("*")
                         if path.parent.name != "alternatives")
