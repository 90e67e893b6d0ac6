"""Boot to a busybox shell, on a disk that keeps your files.

The disk is made on first use. Each start checks it and brings busybox, its libraries and
Tidemark's own programs up to date; what --with and --copy-in bring stays on it, and nothing
else is touched. Commands may be piped in.
"""

import argparse
import contextlib
import fcntl
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from .. import attach, images, launch, options
from ..furnish import misses, system
from ..furnish.root import Furniture
from ..host import BUILD, GIB, TidemarkError
from ..machine import ROOT_POSITION, Disk

DISK_SIZE = 1 * GIB
HOME = "/root"  # where the shell starts
_FSCK_GAVE_UP = 4  # e2fsck's lower statuses mean clean or repaired

GREETING = """\
Welcome to Tidemark. Three things to try:

  sweep --size 96M           page 96 MiB through memory and verify every page
  vmtop hotcold --passes 99  watch the page queues under a workload; q stops it
  cat /proc/vmstat           see every decision counted (knobs: /proc/sys/vm)

To quit, type exit.
"""

# /bin/welcome, the init of the shell's disk and of the ISO.
WELCOME = f"""\
#!/bin/sh
cat <<'END'
{GREETING}
END
cd {HOME}
export PS1='tidemark:\\w# '
exec sh
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_machine_options(parser)
    data = Path(os.environ.get("XDG_DATA_HOME") or os.path.expanduser("~/.local/share"))
    group = parser.add_argument_group("the root disk")
    group.add_argument("--disk", type=Path, default=data / "tidemark" / "disk.img", metavar="FILE",
                       help="its image (default: %(default)s)")
    options.add_content_options(group)


def system_tree(directory: Path) -> images.RootTree:
    """Busybox, Tidemark's own programs and /bin/welcome."""
    tree = images.RootTree(directory)
    tree.add_program("busybox")
    for program in sorted((BUILD / "user").glob("*")):
        if program.is_file() and os.access(program, os.X_OK):
            tree.add_program(program)
    tree.add_data(WELCOME.encode(), "/bin/welcome")
    return tree


@contextlib.contextmanager
def _exclusive(disk: Path) -> Iterator[None]:
    """Two machines writing to one disk would ruin it."""
    disk.parent.mkdir(parents=True, exist_ok=True)
    with open(f"{disk.resolve()}.lock", "w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise TidemarkError(f"another shell is using {disk}; leave that one, or give this "
                                "one a disk of its own with --disk FILE") from None
        yield


def _repair(disk: Path) -> None:
    superblock = images.debugfs(disk, "stats -h")
    if "Filesystem state" not in superblock:
        raise TidemarkError(f"{disk} does not hold an ext2 file system, so it was left alone; "
                            "move it away, or name another with --disk FILE")
    if "not clean" not in superblock and images.fsck(disk)[0] == 0:
        return
    print(f"tidemark: {disk} was not shut down cleanly; running e2fsck", file=sys.stderr)
    status, report = images.fsck(disk, repair=True)
    if status >= _FSCK_GAVE_UP:
        raise TidemarkError(f"e2fsck cannot repair {disk}:\n{report}")


def _install(tree: images.RootTree, disk: Path, required: bool) -> None:
    if not disk.exists():
        tree.make_image(Path(f"{disk}.new"), max(DISK_SIZE, tree.default_size())).rename(disk)
        return
    _repair(disk)
    try:
        images.update_image(disk, tree)
    except TidemarkError as error:  # If the disk is full, the shell is how to make room.
        _repair(disk)
        if required:
            raise TidemarkError(f"{error}; to make room, start without --with "
                                "and --copy-in") from None
        print(f"tidemark: {error}", file=sys.stderr)


def main(arguments: argparse.Namespace) -> int:
    setup = options.machine_setup(arguments)
    setup.terminal = attach.is_interactive()
    setup.programs = ["busybox", *arguments.programs]
    setup.files = options.inputs(arguments.copy_in, HOME)
    furniture = Furniture((), setup.programs, setup.files)
    setup = launch.with_environment(setup, furniture)
    asked_for_more = bool(arguments.programs or setup.files)
    with _exclusive(arguments.disk), tempfile.TemporaryDirectory(prefix="tidemark-") as scratch:
        tree = system_tree(Path(scratch, "tree"))
        if asked_for_more:
            furniture.add_all(tree)
        else:
            system.install(system.basics(), tree)
        _install(tree, arguments.disk, required=asked_for_more)
        print(f"tidemark: {setup.memory >> 20} MiB of memory, {len(setup.swap)} swap disks; "
              f"your files are kept in {arguments.disk}", file=sys.stderr)
        root = Disk(arguments.disk, ROOT_POSITION, "root")
        machine = launch.assemble(Path(scratch), root, ["/bin/welcome"], setup)
        result = attach.run_attached(machine, arguments)
        advice = "" if setup.terminal else misses.advice(machine, result, (), setup, HOME)
    # A person who types exit has not failed, whatever their last command returned.
    left = setup.terminal and result.status is not None
    status = attach.exit_status(result, status=0 if left else None)
    print(advice, end="", file=sys.stderr)
    return status
