"""Leave out of a recording the contents of the files that the run never opened.

A root disk holds whole packages, and a program reads little of them. While it is recorded, the
kernel reports `o` and an inode's number before it first uses a file's data; furnish/misses.py
describes the report. It may read other files' blocks in passing, but never looks at them.
"""

import re
from pathlib import Path

from ..host import run_tool
from ..images import debugfs


def without_unopened(original: Path, report: Path) -> Path:
    """An image with all the metadata of `original`, and the data of the inodes that were reported.

    If there are none, the kernel did not get so far or does not report, and all is kept.
    """
    inodes = {int(entry[1:]) for entry in report.read_bytes().split(b"\0")
              if re.fullmatch(rb"o\d+", entry)}
    if not inodes:
        return original
    image = original.with_suffix(".pruned")
    run_tool("e2image", "-r", original, image)
    listing = debugfs(original, "stats -h", *(f"blocks <{number}>" for number in inodes))
    header, *lists = re.split(r"^debugfs: blocks .*\n", listing, flags=re.MULTILINE)
    size = int(re.findall(r"^Block size: +(\d+)", header, re.MULTILINE)[0])
    with original.open("rb") as source, image.open("r+b") as copy:
        for block in map(int, " ".join(lists).split()):
            copy.seek(source.seek(block * size))
            copy.write(source.read(size))
    return image
