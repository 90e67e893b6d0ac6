"""From addresses to files and lines, with the student's own first."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from tidemarklib.host import StrPath, TidemarkError, run_tool

_MOST_FRAMES = 16


def binutils(name: str, *arguments: StrPath, script: str = "") -> str:
    """Run one of the binutils of the toolchain that built the kernel."""
    return run_tool(os.environ.get("CROSS_COMPILE", "") + name, *arguments, script=script)


@dataclass(frozen=True)
class Frame:
    function: str
    file: str
    line: str

    def __str__(self) -> str:
        return f"{self.file}:{self.line}: {self.function}()"


@dataclass(frozen=True)
class Places:
    tree: Path
    given: frozenset[str]  # the functions in mm/ that were handed out whole

    def frame(self, function: str, path: str, line: str) -> Frame:
        """Objects may have been compiled in another tree, so a path is known by its end."""
        parts = Path(path).parts
        ends = (Path(*parts[first:]) for first in range(path.startswith("/"), len(parts)))
        file = next((end for end in ends if (self.tree / end).is_file()), Path(path).name)
        return Frame(function.partition(".")[0], str(file), line)  # as in unmap.part.0

    def frames(self, program: Path, addresses: Sequence[int]) -> list[Frame]:
        """Innermost first, with a frame for each call that the compiler inlined."""
        try:
            listing = binutils("addr2line", "-fie", program,
                               script="".join(f"{address:#x}\n" for address in addresses))
        except TidemarkError:
            return []  # A mark must not depend on its explanation.
        return [self.frame(*found)
                for found in re.findall(r"^(\w\S*)\n(.*):(\d+)", listing, re.MULTILINE)]

    def students(self, frames: Sequence[Frame]) -> list[Frame]:
        return [frame for frame in frames
                if frame.file.startswith("mm/") and frame.function not in self.given]

    def show(self, frames: Sequence[Frame]) -> str:
        lines = []
        for heading, listed in [("in your code:", self.students(frames)),
                                ("the whole backtrace, innermost first:", frames)]:
            if listed:
                lines += [heading, *(f"  {frame}" for frame in listed[:_MOST_FRAMES])]
        return "".join(f"{line}\n" for line in lines)

    def of_panic(self, kernel: Path, last_words: str) -> str:
        frames = self.frames(kernel, [int(address, 16) for address in re.findall(
            r"^  (0xffff[0-9a-f]{12})\b", last_words, re.MULTILINE)])
        if not frames:
            return "\n".join(last_words.splitlines()[1:_MOST_FRAMES])
        earlier = "" if self.students(frames) else (
            "none of your functions was running: the harm was done earlier, and with "
            "-s check_every=1 a panic comes soon after it\n")
        return earlier + self.show(frames)

    def of_crash(self, workload: Path, output: str) -> str:
        """The kernel names the instruction at which it killed a process."""
        found = re.findall(r"\(instruction at (0x[0-9a-f]{1,16})\)", output)
        frames = self.frames(workload, [int(address, 16) for address in found[-1:]])
        return self.show(frames) if self.students(frames) else ""
