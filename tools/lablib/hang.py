"""Where a machine that hangs is, and what each of its threads waits for.

It is all read through QEMU's monitor, so it needs neither gdb nor a kernel that still answers.
"""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

from tidemarklib.host import TidemarkError
from tidemarklib.qemu import Qemu

from .places import Places, binutils

_KERNEL_HALF = 1 << 63
_SAVED_RBP = 5 * 8  # in what kernel/base/switch.S leaves on a stack; the return address follows
_MOST_CALLS = 32
_MOST_THREADS = 24
_SAMPLES = 8  # a loop may pass through the student's code without staying there
_SAMPLE_SECONDS = 0.02


class _Guest:
    def __init__(self, qemu: Qemu) -> None:
        self._qemu = qemu

    def ask(self, command: str) -> str:
        return str(self._qemu.qmp("human-monitor-command", **{"command-line": command}))

    def words(self, address: int, count: int) -> list[int]:
        found = re.findall(r" 0x([0-9a-f]{16})", self.ask(f"x /{count}gx {address:#x}"))
        if len(found) != count:
            raise TidemarkError(f"nothing is mapped at {address:#x}")
        return [int(word, 16) for word in found]

    def word(self, address: int) -> int:
        return self.words(address, 1)[0]

    def text(self, address: int, most: int) -> str:
        data = b"".join(word.to_bytes(8, "little") for word in self.words(address, most // 8))
        return data.partition(b"\0")[0].decode(errors="replace")

    def calls(self, frame: int) -> list[int]:
        """An address within each call, along the kernel's chain of frame pointers."""
        found: list[int] = []
        with contextlib.suppress(TidemarkError):
            while frame >= _KERNEL_HALF and len(found) < _MOST_CALLS:
                frame, return_address = self.words(frame, 2)
                found += [return_address - 1] if return_address else []
        return found


def _thread_members(build: Path) -> dict[str, int]:
    """The offsets in struct thread, from the compiler's own description of it."""
    entries = binutils("readelf", "--debug-dump=info", build / "obj/kernel/base/thread.o")
    structure = next((entry for entry in entries.split("\n <1>")
                      if re.match(r".*structure_type\)\n.*DW_AT_name.* thread\n", entry)), None)
    if not structure:
        raise TidemarkError("thread.o does not describe struct thread")
    members = structure.partition("\n <2>")[2]
    return {name: int(offset, 0) for name, offset in re.findall(
        r"DW_AT_name.* (\w+)\n(?:.*\n)*?.*DW_AT_data_member_location *: (\w+)", members)}


def _cpu(qemu: Qemu, kernel: Path, workload: Path, places: Places) -> str:
    """Leaves the machine stopped."""
    guest, idle = _Guest(qemu), False
    for _ in range(_SAMPLES):
        qemu.qmp("cont")
        qemu.poll(_SAMPLE_SECONDS)
        qemu.qmp("stop")
        registers = {name: int(value, 16) for name, value
                     in re.findall(r"(\w+)=([0-9a-f]+)\b", guest.ask("info registers"))}
        at = registers.get("RIP", 0)
        if at >= _KERNEL_HALF:
            state = "the kernel was running"
            frames = places.frames(kernel, [at, *guest.calls(registers["RBP"])])
        else:
            state = "the workload was running" if at else "the kernel had not started"
            frames = places.frames(workload, [at])
        if places.students(frames):
            return f"{state}\n{places.show(frames)}"
        idle = idle or bool(registers.get("HLT"))
    return "the CPU was idle\n" if idle else f"{state}\n{places.show(frames)}"


def _threads(guest: _Guest, build: Path, kernel: Path, places: Places) -> Iterator[str]:
    at = _thread_members(build)
    symbols = {name: int(address, 16) for address, name
               in re.findall(r"^(\w+) \w (\w+)$", binutils("nm", kernel), re.MULTILINE)}
    link, current = symbols["all_threads"], guest.word(symbols["current_thread"])
    for _ in range(_MOST_THREADS):
        if (link := guest.word(link)) == symbols["all_threads"]:
            return
        thread = link - at["all_link"]
        name = guest.text(thread + at["name"], 16)
        if number := guest.word(thread + at["id"]) & 0xffffffff:
            name += f" ({number})"
        reason = guest.word(thread + at["sleep_reason"])
        if not reason:
            yield f"{name} {'was running' if thread == current else 'could run'}"
            continue
        frames = places.frames(kernel,
                               guest.calls(guest.word(thread + at["saved_rsp"]) + _SAVED_RBP))
        callers = places.students(frames) or [frame for frame in frames
                                              if not frame.file.startswith("kernel/base/")]
        yield "".join([f"{name} waited for {guest.text(reason, 48)}",
                       *(f", in {frame}" for frame in callers[:1])])
    yield "and more"


def describe(qemu: Qemu, build: Path, kernel: Path, workload: Path, places: Places) -> str:
    """As much as can be read: the kernel may have overwritten any of it."""
    text = ""
    try:
        text += _cpu(qemu, kernel, workload, places) + "threads:\n"
        for line in _threads(_Guest(qemu), build, kernel, places):
            text += f"  {line}\n"
    except TidemarkError as error:
        text += f"  the rest cannot be read: {error}\n"
    return text
