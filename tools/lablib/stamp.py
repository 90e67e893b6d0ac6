"""The stamp, which says what a student's tree was handed out from.

Later versions read the stamps that this one writes, so fields may be added but not changed.
"""

import hashlib
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass

from tidemarklib.host import PROJECT

from . import history

PATH = "mm/handed-out.txt"  # in mm/, since that may be all that a student uploads

# What a mark can depend on. Two versions that agree in these are the same to the grader.
_FOLDERS = "boot drivers kernel labs lib mm tools/lablib tools/pagesim tools/tidemarklib".split()
_SOURCE = re.compile(rf"({'|'.join(_FOLDERS)})(/\w[\w.-]*)+\.(c|h|S|def|py|mk|awk|txt)|linker\.ld")


@dataclass(frozen=True)
class Stamp:
    lab: str
    commit: str        # "" if it was handed out from a copy that did not know its own
    uncommitted: bool  # the sources differed from that commit's
    sources: str       # their digest, which identifies them without any history

    def __str__(self) -> str:
        return ("# Tells the grader which version this tree is. Hand it in, unchanged.\n"
                f"lab {self.lab}\ncommit {self.commit or 'unknown'}\n"
                f"uncommitted {'yes' if self.uncommitted else 'no'}\nsources {self.sources}\n")


def _digest(blobs: Mapping[str, str]) -> str:
    lines = sorted(f"{name} {blob}\n" for name, blob in blobs.items() if _SOURCE.fullmatch(name))
    return hashlib.sha256(os.fsencode("".join(lines))).hexdigest()[:40]


def sources_at(commit: str) -> str:
    return _digest(history.listing(commit))


def _sources_here() -> str:
    blobs = {}
    for path in [PROJECT / "linker.ld", *(path for folder in _FOLDERS
                                          for path in (PROJECT / folder).rglob("*"))]:
        name = str(path.relative_to(PROJECT))
        if _SOURCE.fullmatch(name) and path.is_file():
            data = path.read_bytes().replace(b"\r\n", b"\n")
            blobs[name] = hashlib.sha1(b"blob %d\0%s" % (len(data), data)).hexdigest()  # as git
    return _digest(blobs)


def of_checkout(lab: str) -> Stamp:
    commit, sources = history.checked_out(), _sources_here()
    known = bool(commit and history.resolve(commit))
    return Stamp(lab, commit, known and sources_at(commit) != sources, sources)


def parse(text: str) -> Stamp | None:
    """None unless every field is well formed. Whether they are true is another matter."""
    fields = dict(re.findall(r"^(\w+) +(\S+) *$", text, re.MULTILINE))
    lab, commit, uncommitted, sources = (
        fields.get(name, "") for name in ("lab", "commit", "uncommitted", "sources"))
    if not (re.fullmatch(r"[\w-]{1,40}", lab, re.ASCII) and uncommitted in ("yes", "no")
            and (commit == "unknown" or history.COMMIT.fullmatch(commit))
            and re.fullmatch("[0-9a-f]{40}", sources)):
        return None
    return Stamp(lab, commit.replace("unknown", ""), uncommitted == "yes", sources)
