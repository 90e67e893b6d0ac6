"""The host: errors meant for the user, sizes, and where tools and build products are."""

import os
import re
import shutil
import subprocess
from pathlib import Path

KIB = 1 << 10
MIB = 1 << 20
GIB = 1 << 30

# An installed copy has the same layout as a checkout.
PROJECT = Path(__file__).resolve().parents[2]
BUILD = PROJECT / os.environ.get("TIDEMARK_BUILD", "build")
KERNEL = BUILD / "tidemark.elf"
DEBUG_KERNEL = BUILD / "debug" / "tidemark.elf"

# As with timeout(1) and env(1), our own statuses keep clear of those that programs commonly use.
STATUS_ERROR = 125
STATUS_TOOL_MISSING = 127

StrPath = str | Path

_PACKAGE_OF_TOOL = {
    "qemu-system-x86_64": "qemu-system-x86",
    "mke2fs": "e2fsprogs",
    "debugfs": "e2fsprogs",
    "e2fsck": "e2fsprogs",
    "mkswap": "util-linux",
}


class TidemarkError(Exception):
    """A failure that the user can act on. The launcher prints it without a traceback."""


class ToolMissing(TidemarkError):
    """A host program that we need is not installed."""


def version() -> str:
    return (PROJECT / "lib/version.h").read_text().split('"')[1]


def find_tool(name: str) -> str:
    """Return a host tool's path. Disk tools live in sbin, which users' PATH often lacks."""
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin:/sbin")
    if path is None:
        package = _PACKAGE_OF_TOOL.get(name, name)
        raise ToolMissing(f"{name} is not installed (on Debian or Ubuntu: apt install {package})")
    return path


def run_tool(name: str, *arguments: StrPath, script: str = "") -> str:
    """Run a host tool with `script` as its input and return what it printed."""
    done = subprocess.run([find_tool(name), *arguments], input=script, text=True,
                          errors="surrogateescape", capture_output=True)
    if done.returncode != 0:
        raise TidemarkError(f"{name} failed: {done.stderr.strip() or done.stdout.strip()}")
    return done.stdout


def parse_size(text: str) -> int:
    """Turn "512K", "32M" or "2G" into bytes. A bare number is in MiB, as it is for QEMU."""
    match = re.fullmatch(r"(\d+)(?:([KMG])(?:i?B)?)?", text, re.IGNORECASE)
    if match is None:
        raise TidemarkError(f"'{text}' is not a size; write it like 512K, 32M or 2G")
    return int(match[1]) * {"K": KIB, "M": MIB, "G": GIB}[(match[2] or "M").upper()]
