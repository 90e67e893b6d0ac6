"""From a host program to a booted machine in one step, on throwaway disks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from .host import KERNEL, MIB, StrPath, TidemarkError
from .images import RootTree, make_swap
from .machine import ROOT_POSITION, SWAP_POSITIONS, Disk, Machine, Throttle, command_line
from .qemu import Qemu
from .result import Result

# Boot options that make the console pass for a pipe: no boot messages, no echo, isatty() false.
PIPED_CONSOLE: Mapping[str, object] = {"quiet": 1, "console_echo": 0, "console_tty": 0,
                                       "serial_fifo": 1}


@dataclass
class Setup:
    """Everything about a throwaway machine but its program. Sizes are in bytes."""

    memory: int = 32 * MIB
    swap: Sequence[int] = (128 * MIB, 128 * MIB)  # disks swap0, swap1 and swap2
    options: Mapping[str, object] = field(default_factory=dict)  # boot options and tunables
    programs: Sequence[StrPath] = ()  # more host programs, put in /bin with their libraries
    files: Mapping[str, StrPath | bytes] = field(default_factory=dict)  # by guest path
    root_size: int | None = None
    block_size: int = 4096
    throttle: Throttle | None = None  # for every disk
    blkdebug: Mapping[str, str] = field(default_factory=dict)  # rules, by disk name
    terminal: bool = False  # leave the console an ordinary terminal, with boot messages
    kernel: Path = KERNEL
    qemu_args: Sequence[str] = ()


def prepare(directory: Path, argv: Sequence[StrPath], setup: Setup) -> Machine:
    """Make the disks in `directory` and return the machine that runs `argv` as init.

    argv[0] is a host program, unless it is one of the guest paths in `setup.files`.
    """
    tree = RootTree(directory / "tree")
    if str(argv[0]) in setup.files:
        tree.add_programs(setup.programs)
        init = str(argv[0])
    else:
        init = tree.add_programs([*setup.programs, argv[0]])[-1]
    for guest, source in setup.files.items():
        if isinstance(source, bytes):
            tree.add_data(source, guest)
        else:
            tree.add_file(source, guest)
    root = tree.make_image(directory / "root.img", setup.root_size, setup.block_size)
    return assemble(directory, Disk(root, ROOT_POSITION, throwaway=True), [init, *argv[1:]], setup)


def assemble(directory: Path, root: Disk, argv: Sequence[StrPath], setup: Setup) -> Machine:
    """Return the machine that runs the guest program `argv` from an existing root disk."""
    if len(setup.swap) > len(SWAP_POSITIONS):
        raise TidemarkError(f"{len(setup.swap)} swap disks do not fit: beside the root disk, "
                            f"the ATA controller has room for {len(SWAP_POSITIONS)}")
    disks = [root]
    for number, (size, position) in enumerate(zip(setup.swap, SWAP_POSITIONS)):
        image = make_swap(directory / f"swap{number}.img", size)
        disks.append(Disk(image, position, throwaway=True))
    for disk in disks:
        disk.throttle = setup.throttle
        if disk.name in setup.blkdebug:
            disk.blkdebug = directory / f"{disk.name}.blkdebug"
            disk.blkdebug.write_text(setup.blkdebug[disk.name])
    options = {**({} if setup.terminal else PIPED_CONSOLE), **setup.options}
    line = command_line(str(argv[0]), [str(word) for word in argv[1:]], options)
    return Machine(disks, line, setup.memory, setup.kernel, list(setup.qemu_args))


def run(machine: Machine, stdin: bytes | None = None, timeout: float | None = 60) -> Result:
    """Boot a machine and wait for it. If `stdin` is given, the guest reads it, then its end."""
    with Qemu(machine, timeout) as qemu:
        if stdin is not None:
            qemu.pipe(stdin)
            qemu.pipe(b"")
        return qemu.wait()
