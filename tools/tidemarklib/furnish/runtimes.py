"""Where programs keep their modules and data, when no package says so."""

import os
import re
import shutil
import subprocess
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from ..host import TidemarkError
from .selection import DOCUMENTATION

_SYSTEM = re.compile(r"/(usr(?!(/local)?/src/)|bin|sbin|lib|lib64|opt|etc)/")
_PARTS_OF_PREFIX = ("lib", "lib64", "libexec", "share", "etc", "conf")
LARGEST_INSTALLATION = 1 << 30  # bytes. A larger one is a collection, and not one program's.

# Where interpreters look for modules, which other packages or their own installers put there.
_MODULE_DIRECTORIES = {
    "perl": ("/usr/share/perl5", "/usr/lib/x86_64-linux-gnu/perl5", "/usr/local/share/perl",
             "/usr/local/lib/x86_64-linux-gnu/perl"),
    "ruby": ("/usr/lib/ruby", "/usr/lib/x86_64-linux-gnu/ruby", "/var/lib/gems",
             "/usr/share/rubygems-integration", "/usr/lib/x86_64-linux-gnu/rubygems-integration"),
    "lua": ("/usr/share/lua", "/usr/lib/x86_64-linux-gnu/lua", "/usr/local/share/lua",
            "/usr/local/lib/lua"),
    "php": ("/etc/php", "/usr/lib/php", "/usr/share/php"),
}

# Python's own tests, the library for embedding it, and code that only python -O loads.
PYTHON_EXTRAS = re.compile(r"/python[\d.]+t?/(test|site-packages|config-[^/]*/[^/]*\.a)$"
                           r"|\.opt-\d\.pyc$")
_IMPORT = re.compile(r"(?:^|[;:])[ \t]*(?:import +([\w., ]+)|from +(\w+)[\w.]* +import)"
                     r"|(?:import_module|__import__)\(.(\w+)", re.MULTILINE)


def family(program: Path) -> str:
    """A program's name without its version: python for python3.11, gcc for gcc-12."""
    return re.sub(r"^x86_64-linux-\w+-|-?[\d.]+t?$", "", program.name)


def behind_shim(program: Path) -> Path:
    """The program that a version manager, such as pyenv or rustup, would run for its stand-in."""
    if program.parent.name == "shims":
        home = program.parent.parent
        name = home.name.lstrip(".")
        manager = shutil.which(name, path=f"{home}/libexec:{home}/bin") or shutil.which(name)
    else:
        rustup = program.with_name("rustup")
        is_proxy = program != rustup and rustup.exists() and rustup.samefile(program)
        manager = str(rustup) if is_proxy else None
    if manager is None:
        return program
    answer = subprocess.run([manager, "which", program.name], stdin=subprocess.DEVNULL,
                            capture_output=True, text=True, errors="surrogateescape")
    if answer.returncode != 0 or not os.path.isfile(answer.stdout.strip()):
        raise TidemarkError(f"{program} stands for no program: {answer.stderr.strip()}")
    return Path(answer.stdout.strip())


def _is_shared(prefix: Path) -> bool:
    home = Path(os.path.realpath(os.path.expanduser("~")))
    return (prefix in (home, home / ".local", home / ".cargo", Path("/usr/local"))
            or len(prefix.parts) <= 2)


def _size(directory: Path) -> int:
    total = 0
    for parent, children, names in os.walk(directory):
        children[:] = [name for name in children if not DOCUMENTATION.search(f"{parent}/{name}")]
        total += sum(os.lstat(f"{parent}/{name}").st_size for name in names)
        if total > LARGEST_INSTALLATION:
            break
    return total


def _installation(program: Path) -> list[Path]:
    prefix = program.parent.parent
    if program.parent.name not in ("bin", "sbin"):
        return [program.parent] if program.parent.parent == Path("/opt") else []
    if _is_shared(prefix):
        own = re.compile(re.escape(family(program)) + r"(-?[\d.]+)?")
        return [path for part in _PARTS_OF_PREFIX for path in (prefix / part).glob("*")
                if own.fullmatch(path.name)]
    if _SYSTEM.match(str(prefix)) or "/." in str(prefix):  # an installer's, and no project
        return [prefix]
    return [prefix / part for part in _PARTS_OF_PREFIX if (prefix / part).is_dir()]


def installation(program: Path) -> list[Path]:
    """What was installed with PREFIX/bin/PROGRAM, a real path that no package owns."""
    if Python.of(program):
        return []
    return [path for path in _installation(program) if _size(path) <= LARGEST_INSTALLATION]


def is_installed(path: Path) -> bool:
    """Whether a program or library seldom changes, so that it belongs in a cached image."""
    real = path.resolve()
    return bool(_SYSTEM.match(str(real)) or _installation(real))


def module_directories(program: Path) -> tuple[str, ...]:
    return _MODULE_DIRECTORIES.get(family(program), ())


def python_imports(text: str) -> set[str]:
    """The top-level modules that some Python code may import."""
    return {name for groups in _IMPORT.findall(text)
            for name in re.findall(r"(?:^|,)\s*(\w+)", "".join(groups))}


@dataclass(frozen=True)
class Python:
    """One Python interpreter, and where it finds modules."""

    base: Path  # the interpreter itself, or the one that its virtual environment was made from
    library: Path  # the standard one
    environment: Path | None  # the virtual one

    @staticmethod
    def of(program: Path) -> "Python | None":
        if family(program) != "python":
            return None
        base, environment = program.resolve(), None
        settings = program.parent.parent / "pyvenv.cfg"
        if settings.is_file():
            environment = settings.parent
            home = re.search(r"^home *= *(.*)", settings.read_text(errors="replace"), re.MULTILINE)
            for version in (environment / "lib").glob("python*"):
                if home and Path(home[1], version.name).exists():
                    base = Path(home[1], version.name).resolve()
        libraries = [base.parent.parent / "lib" / base.name,
                     *(base.parent.parent / "lib").glob("python[23].*")]
        library = next((path for path in libraries if (path / "os.py").exists()), None)
        return Python(base, library, environment) if library else None

    def sites(self) -> list[Path]:
        """The directories of modules that were installed later, and not in an environment."""
        version = self.library.name
        sites = [user_base() / "lib" / version / "site-packages", self.library / "site-packages"]
        if self.library.parent == Path("/usr/lib"):
            sites += [Path("/usr/local/lib", version, "dist-packages"),
                      Path("/usr/lib/python3/dist-packages")]
        return [site for site in sites if os.access(site, os.R_OK)]

    def modules(self, names: Iterable[str]) -> Iterator[Path]:
        """The files of these modules in the sites, with their metadata and bundled libraries."""
        wanted = {name.lower() for name in names}
        for site in self.sites():
            for entry in os.listdir(site):
                if re.split(r"[.-]", entry)[0].lower() in wanted and not entry.endswith(".pth"):
                    yield site / entry


def user_base() -> Path:
    return Path(os.environ.get("PYTHONUSERBASE") or os.path.expanduser("~/.local"))
