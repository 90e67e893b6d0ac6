"""A set of host files that keep their paths in the guest, with the links that lead to them."""

import os
import re
import stat
from collections.abc import Iterator

from ..images import RootTree

DOCUMENTATION = re.compile(r"/share/(doc|doc-base|man|info|help|lintian|bug|locale)(/|$)"
                           r"|\.pod$")
# Where the host has these as links into /usr, the guest has directories of links. That leaves
# /bin free for the programs that the user names, and a shell's disk has them as directories.
MIRRORED = ("/bin", "/sbin", "/lib", "/lib64", "/lib/x86_64-linux-gnu")
_MOST_LINKS = 40  # in one path, as in Linux

Signature = list[int]


def signature(path: str) -> Signature:
    """What changes whenever a file does, even if its time is set back. Empty if it is absent."""
    try:
        status = os.lstat(path)
    except OSError:
        return []
    return [status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def is_hidden(path: str) -> bool:
    """Whether the kernel's own files, or none, belong at this guest path."""
    return path.split("/")[1] in ("dev", "proc", "sys")


def _is_private(path: str, mode: int) -> bool:
    """The system's keys and passwords stay on the host, even if we may read them."""
    return path.startswith(("/etc/", "/var/")) and not mode & stat.S_IROTH


class Selection:
    def __init__(self) -> None:
        self.files: dict[str, int] = {}  # their sizes. No path here passes through a link.
        self.links: dict[str, str] = {}
        self.directories = {"/"}
        self.watched: dict[str, Signature] = {}  # all whose change would change the selection
        self._walked: set[str] = set()

    def watch(self, path: str) -> None:
        self.watched.setdefault(path, signature(path))

    def add(self, path: str, links_left: int = _MOST_LINKS) -> str | None:
        """Add a file or an empty directory. Return its real path, or None if it cannot come."""
        if path in self.directories or path in self.files:
            return path
        parent, name = os.path.split(path)
        directory = self.add(parent, links_left)
        if directory not in self.directories or directory is None:
            return None
        if name in ("", ".", ".."):
            return os.path.dirname(directory) if name == ".." else directory
        return self._add_entry(os.path.join(directory, name), links_left)

    def _add_entry(self, path: str, links_left: int) -> str | None:
        if path in self.directories or path in self.files:
            return path
        if is_hidden(path) or DOCUMENTATION.search(path):
            return None
        try:
            status = os.lstat(path)
        except OSError:
            self.watch(path)
            return None
        if stat.S_ISDIR(status.st_mode) and not _is_private(path, status.st_mode):
            self.directories.add(path)
            return path
        if stat.S_ISLNK(status.st_mode) and links_left:
            if path not in self.links:
                self.watch(path)
                self.links[path] = os.readlink(path)
            return self.add(os.path.join(os.path.dirname(path), self.links[path]), links_left - 1)
        if (stat.S_ISREG(status.st_mode) and os.access(path, os.R_OK)
                and not _is_private(path, status.st_mode)):
            self.watch(path)
            self.files[path] = status.st_size
            return path
        return None

    def add_tree(self, path: str, skip: re.Pattern[str] | None = None) -> Iterator[str]:
        """Add a file, or a directory and all in it, as the regular files are yielded.

        A link below it brings the file that it leads to, but not the contents of a directory.
        """
        real = self.add(path)
        if real in self.files and real is not None:
            yield real
        elif real is not None and real not in self._walked and os.access(real, os.R_OK):
            self._walked.add(real)
            self.watch(real)
            for entry in list(os.scandir(real)):
                if skip and skip.search(entry.path):
                    continue
                if entry.is_symlink() and os.path.isdir(entry.path):
                    self.add(entry.path)
                else:
                    yield from self.add_tree(entry.path, skip)

    def copy_to(self, tree: RootTree) -> None:
        for path in self.directories:
            (tree.directory / path[1:]).mkdir(parents=True, exist_ok=True)
        for path in self.files:
            tree.add_file(path, path)
        for path, text in self.links.items():
            if path not in MIRRORED:
                parent, name = os.path.split(os.path.join(os.path.dirname(path), text).rstrip("/"))
                tree.add_symlink(os.path.join(os.path.realpath(parent), name), path)
        for mirror in MIRRORED:
            twin = os.path.realpath(mirror)
            if twin != mirror and twin in self.directories:
                for name in os.listdir(tree.directory / twin[1:]):
                    link = f"{mirror}/{name}"
                    if link not in MIRRORED and (not tree.has(link) or link in tree.defaults):
                        tree.add_symlink(f"{twin}/{name}", link)
                        if mirror.endswith("bin"):
                            tree.defaults.add(link)
