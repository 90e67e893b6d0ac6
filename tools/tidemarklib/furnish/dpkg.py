"""The host's packages, read from dpkg's database. A host without one has none."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

DATABASE = Path(os.environ.get("DPKG_ADMINDIR", "/var/lib/dpkg"))
STATUS = DATABASE / "status"
# Packages depend on these to be installed, and not to run.
_INSTALLERS = {"dpkg", "debconf", "ucf", "adduser", "init-system-helpers", "install-info"}


def _read(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""


def _spellings(path: str) -> set[str]:
    """A package may list /usr/bin/x as /bin/x, where the two are one."""
    short = path.removeprefix("/usr")
    return {path, short} if os.path.realpath(os.path.dirname(short)) == os.path.dirname(path) \
        else {path}


class Packages:
    def __init__(self) -> None:
        self._fields: dict[str, dict[str, str]] = {}
        self._providers: dict[str, str] = {}
        self._files: dict[str, list[str]] = {}
        self._owners: dict[str, set[str]] = defaultdict(set)
        for paragraph in _read(STATUS).split("\n\n"):
            fields = dict(re.findall(r"^([\w-]+): (.*)", paragraph, re.MULTILINE))
            if (fields.get("Architecture") in ("amd64", "all")
                    and not fields.get("Status", "").endswith(("not-installed", "config-files"))):
                self._take(fields["Package"], fields)

    def _take(self, name: str, fields: dict[str, str]) -> None:
        self._fields[name] = fields
        for provided in re.findall(r"(?:^|, )([^\s:,]+)", fields.get("Provides", "")):
            self._providers.setdefault(provided, name)
        listing = (_read(DATABASE / "info" / f"{name}:amd64.list")
                   or _read(DATABASE / "info" / f"{name}.list"))
        self._files[name] = [path for path in listing.split("\n") if path.startswith("/")]
        for path in self._files[name]:
            self._owners[path].add(name)

    def files(self, package: str) -> list[str]:
        """Its files, links and directories."""
        return self._files[package]

    def owners(self, path: str) -> set[str]:
        return {name for spelling in _spellings(path) for name in self._owners.get(spelling, ())}

    def _related(self, package: str, *relations: str) -> Iterator[str]:
        """Of each choice such as `a (>= 1) | b`, the first that is installed."""
        for relation in relations:
            for choice in self._fields[package].get(relation, "").split(","):
                names = re.findall(r"(?:^|\|) *([^\s:|(]+)", choice)
                found = [name for name in names if name in self._fields] or \
                    [self._providers[name] for name in names if name in self._providers]
                yield from found[:1]

    def companions(self, package: str) -> Iterator[str]:
        """What the user of a program expects with it, though its package can do without.

        gcc only recommends the C library's headers, and perl's program is in perl-base.
        """
        yield from self._related(package, "Recommends")
        whole = re.sub(r"-(base|minimal)$", "", package)
        if whole in self._fields:
            yield whole

    def closure(self, packages: Iterable[str]) -> set[str]:
        """These and all that they depend on."""
        found: set[str] = set()
        waiting = list(packages)
        while waiting:
            if (package := waiting.pop()) not in found:
                found.add(package)
                waiting += set(self._related(package, "Depends", "Pre-Depends")) - _INSTALLERS
        return found


def alternatives() -> Iterator[str]:
    """The links that update-alternatives keeps, such as /usr/bin/cc. No package lists them."""
    for record in (DATABASE / "alternatives").glob("*"):
        yield from _read(record).partition("\n\n")[0].split("\n")[1::2]
