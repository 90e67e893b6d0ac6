"""From a host program to a booted machine in one step, on throwaway disks."""

import shutil
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from .furnish.root import Furniture
from .host import KERNEL, MIB, StrPath, TidemarkError
from .images import RootTree, make_swap
from .machine import ROOT_POSITION, SWAP_POSITIONS, Disk, Machine, Throttle, command_line
from .qemu import Qemu
from .result import Result

# Boot options that make the console pass for a pipe: no boot messages, no echo, isatty() false.
PIPED_CONSOLE: Mapping[str, object] = {"quiet": 1, "console_echo": 0, "console_tty": 0,
                                       "serial_fifo": 1}

# All that QEMU emulates, which is x86-64-v3, less two hints that `rep movsb` is fast. Under
# emulation it is not, and the C library would copy by it.
FULL_CPU = "max,erms=off,fsrm=off"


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
    cpu: str = ""  # QEMU's default has no more than SSE3. The benchmarks are measured on it.
    furnished: bool = False  # bring all that the programs need, and not only their libraries
    whole_tree: bool = False  # leave all the guest's files in DIRECTORY/tree, as gdb needs


def prepare(directory: Path, argv: Sequence[StrPath], setup: Setup) -> Machine:
    """Make the disks in `directory` and return the machine that runs `argv` as init.

    argv[0] is a host program, unless it is one of the guest paths in `setup.files`.
    """
    image, arguments = directory / "root.img", argv[1:]
    if setup.furnished:
        furniture = Furniture(argv, setup.programs, setup.files)
        init = _make_furnished_root(image, furniture, argv[0], setup)
        arguments = [*furniture.arguments(setup.memory + sum(setup.swap)), *arguments]
        setup = with_environment(setup, furniture)
    else:
        init = _make_bare_root(image, argv[0], setup)
    root = Disk(image, ROOT_POSITION, throwaway=True)
    return assemble(directory, root, [init, *arguments], setup)


def _make_bare_root(image: Path, program: StrPath, setup: Setup) -> str:
    """Make a disk of the programs and their libraries. Return the guest path of `program`."""
    tree = RootTree(image.with_name("tree"))
    if str(program) in setup.files:
        tree.add_programs(setup.programs)
        init = str(program)
    else:
        init = tree.add_programs([*setup.programs, program])[-1]
    for guest, source in setup.files.items():
        tree.add(source, guest)
    tree.make_image(image, setup.root_size, setup.block_size)
    return init


def _make_furnished_root(image: Path, furniture: Furniture, program: StrPath, setup: Setup) -> str:
    scratch = image.with_name("tree")
    if setup.root_size is None and not setup.whole_tree:
        if furniture.make_from_cache(scratch, image, setup.block_size):
            return furniture.init
        shutil.rmtree(scratch, ignore_errors=True)
    tree = RootTree(scratch)
    furniture.add_all(tree)
    try:
        tree.make_image(image, setup.root_size, setup.block_size)
    except TidemarkError:
        if setup.root_size is None:
            raise
        shutil.rmtree(scratch)
        init = _make_bare_root(image, program, setup)
        print("tidemark: --root-size leaves room only for the programs and their libraries",
              file=sys.stderr)
        return init
    return furniture.init


def with_environment(setup: Setup, furniture: Furniture) -> Setup:
    """Add the variables that the programs need, unless the kernel is too old to take them."""
    if not knows_option(setup.kernel, "env.NAME"):
        return setup
    variables = {f"env.{name}": value for name, value in furniture.environment().items()}
    return replace(setup, options={**variables, **setup.options})


def knows_option(kernel: Path, name: str) -> bool:
    """A kernel holds the names of its options. One that it does not know would stop the boot."""
    return kernel.is_file() and name.encode() in kernel.read_bytes()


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
    misses = directory / "misses" if str(options.get("report_misses")) == "1" else None
    return Machine(disks, line, setup.memory, setup.kernel, list(setup.qemu_args),
                   cpu=setup.cpu, misses=misses)


def run(machine: Machine, stdin: bytes | None = None, timeout: float | None = 60) -> Result:
    """Boot a machine and wait for it. If `stdin` is given, the guest reads it, then its end."""
    with Qemu(machine, timeout) as qemu:
        if stdin is not None:
            qemu.pipe(stdin)
            qemu.pipe(b"")
        return qemu.wait()
