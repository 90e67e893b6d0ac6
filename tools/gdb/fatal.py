"""Stop when a program is about to die of a signal, at its line, and say why."""

import os
import signal

import gdb

import describe
import kernel_memory as kernel
import user_symbols
from kernel_memory import number, variable

# Those that would leave a core on Linux. The others are how programs are ended on purpose.
_FATAL = {3: "SIGQUIT", 4: "SIGILL", 5: "SIGTRAP", 6: "SIGABRT", 7: "SIGBUS", 8: "SIGFPE",
          11: "SIGSEGV", 24: "SIGXCPU", 25: "SIGXFSZ", 31: "SIGSYS"}
_NEAR = 16 * kernel.PAGE_SIZE
_FRAMES_SHOWN = 8


def _register(name: str) -> int:
    return number(gdb.newest_frame().read_register(name))


class _Fault(kernel.OwnBreakpoint):
    """Notes the kernel's words for each fault. A handler may yet deal with it."""

    def __init__(self) -> None:
        super().__init__("*signal_fault")  # Its arguments are still in registers.
        self.latest: dict[int, tuple[int, int, str]] = {}  # by thread: signal, address and words

    def stop(self) -> bool:
        info = kernel.pointer(_register("rsi"), "struct siginfo")
        words = kernel.pointer(_register("rdx"), "char").string(errors="replace")
        self.latest[int(variable("current_thread")["id"])] = (
            int(info["signal"]), number(info["address"]), words)
        return False


class _Death(kernel.OwnBreakpoint):
    def __init__(self) -> None:
        super().__init__("task_exit")
        self.told: tuple[int, int] | None = None  # Each thread of the process comes here.

    def stop(self) -> bool:
        process = variable("current_thread")["process"]
        who = (int(process["pid"]), number(process["started"]))
        if not process["doomed"] or int(process["fatal_status"]) not in _FATAL or who == self.told:
            return False
        self.told = who
        return True


def _surroundings(vm_map: gdb.Value, address: int) -> str | None:
    if (vm_range := kernel.find_range(vm_map, address)) is not None:
        return f"The address is in this range:\n  {describe.range_line(vm_range)}"
    if address < _NEAR:
        return "An address so near to 0 comes from a null pointer."
    distances = [(address - number(each["end"]) + 1, "past the end of", each)
                 if address >= number(each["end"])
                 else (number(each["start"]) - address, "before", each)
                 for each in kernel.ranges(vm_map)]
    distance, where, nearest = min(distances, key=lambda each: each[0])
    if distance > _NEAR:
        return None
    return f"The address is byte {distance} {where} this range:\n  {describe.range_line(nearest)}"


def _show_the_program() -> None:
    """Select its innermost frame that has source."""
    frames = [frame for frame in kernel.frames() if number(frame.pc()) < kernel.USER_END]
    for frame in frames[:_FRAMES_SHOWN] if frames[1:] else ():
        print(f"  #{frame.level():<2} {describe.code(frame.pc() - (frame != frames[0]))}")
    with_source = [frame for frame in frames
                   if (table := frame.find_sal().symtab) and os.path.isfile(table.fullname())]
    if frames:
        gdb.execute(f"frame {(with_source or frames)[0].level()}")


class Watcher:
    def __init__(self) -> None:
        self._fault, self._death = _Fault(), _Death()
        gdb.events.stop.connect(self._on_stop)

    def forget(self) -> None:
        self._fault.latest.clear()
        self._death.told = None

    def _on_stop(self, event: gdb.StopEvent) -> None:
        if self._death not in getattr(event, "breakpoints", ()):
            return
        thread = variable("current_thread")
        process = thread["process"]
        fatal = int(process["fatal_status"])
        raised, address, words = self._fault.latest.pop(int(thread["id"]), (0, 0, ""))
        if raised != fatal:
            words = "it called abort()" if fatal == signal.SIGABRT else "it was sent that signal"
        print(f"\n{process['name'].string(errors='replace')} (process {process['pid']}) "
              f"is being killed by {_FATAL[fatal]}: {words}.")
        if raised == fatal and f"address {address:#x}:" in words:
            if text := _surroundings(thread["map"], address):
                print(text)
        if user_symbols.have_files():
            user_symbols.load(thread["map"], insist=True)
        _show_the_program()
