"""Go to an event of the trace. An earlier one is reached by replaying from the start."""

import contextlib
import os
from collections.abc import Iterator

import gdb

import describe
import kernel_memory as kernel
from kernel_memory import number, variable

_TRACERS = ("mm/trace.c", "drivers/trace_file.c")
_PID_SHIFT = 48
_CALLERS_SHOWN = 5


def count() -> int:
    """How many events there have been."""
    return number(variable("trace_file_events"))


@contextlib.contextmanager
def _undisturbed() -> Iterator[None]:
    enabled = [each for each in [*gdb.breakpoints(), *kernel.OwnBreakpoint.made]
               if each.is_valid() and each.enabled]
    for each in enabled:
        each.enabled = False
    gdb.execute("set suppress-cli-notifications on")
    try:
        yield
    finally:
        gdb.execute("set suppress-cli-notifications off")
        for each in enabled:
            if each.is_valid():
                each.enabled = True


def _continue_to(stop: gdb.Breakpoint) -> bool:
    """False if something else stopped the machine first."""
    stop.silent = True
    try:
        gdb.execute("continue", to_string=True)
        return bool(stop.hit_count)
    finally:
        stop.delete()


def _is_connected() -> bool:
    return bool(gdb.selected_inferior().pid)


def _start_again() -> None:
    """The launcher holds the other end of $replay_control, and answers once it has a new QEMU."""
    control = gdb.convenience_variable("replay_control")
    if control is None:
        raise gdb.GdbError(f"there have been {count()} events, and only a replay can go back: "
                           "use tidemark run --record, and then tidemark debug --replay")
    if _is_connected():
        gdb.execute("disconnect", to_string=True)
    os.write(int(control), b"\n")
    if not os.read(int(control), 1):
        raise gdb.GdbError("the replay cannot be started again")
    gdb.execute(f"target remote {gdb.convenience_variable('replay_socket').string()}",
                to_string=True)
    _continue_to(gdb.Breakpoint("kernel_main", gdb.BP_HARDWARE_BREAKPOINT, internal=True))


def go_to(wanted: int) -> None:
    """See trace_file_count_event() in drivers/trace_file.c."""
    with _undisturbed():
        if not _is_connected() or wanted <= count():
            _start_again()
        while (now := count()) < wanted:
            mark = variable("event_marks")[(now ^ wanted).bit_length() - 1]
            if not _continue_to(gdb.Breakpoint(f"*(char *){number(mark.address):#x}",
                                               gdb.BP_WATCHPOINT, gdb.WP_WRITE, internal=True)):
                raise gdb.GdbError(f"the machine stopped after {count()} events, short of {wanted}")


def _in_words(record: gdb.Value) -> str:
    kind = kernel.enum_names("enum record_type", "RECORD_")[int(record["type"])]
    detail, about = int(record["detail"]), record["page"]
    if kind == "cluster":
        return f"a disk is told to {'write' if detail else 'read'} " \
               f"{record['cluster']['sectors']} sectors"
    if kind == "process":
        return (f"process {record['process']['pid']} is {('held', 'let go', 'killed')[detail]}"
                + describe.because(int(record["process"]["why"])))
    page = kernel.page_at(int(about["frame"]))
    gdb.set_convenience_variable("page", page)
    subject = f"frame {int(about['frame']):#x} ($page)"
    if kind == "fault":
        pid, address = divmod(number(about["pid_and_address"]), 1 << _PID_SHIFT)
        how = kernel.enum_names("enum vm_trace_fault", "VM_TRACE_")[detail].replace("_", " ")
        return f"{subject} is mapped at {address:#x} of process {pid}: {how}"
    if kind == "queue":
        words = f"moves to {describe.queue_names()[detail]}"
    else:
        words = {"transfer": "is written" if detail else "is read", "evict": "is evicted",
                 "weight": f"now has the weight {int(record['weight'])}",
                 "reference": "is seen to have been used"}[kind]
    has_reason = kind in ("queue", "transfer", "evict")
    return f"{subject} {words}{describe.because(int(about['why'])) if has_reason else ''}"


def show() -> None:
    """Describe the event that has just been recorded, and select the code that made it."""
    buffer, length = (variable(name, _TRACERS[1]) for name in ("buffer", "buffered"))
    print(f"event {count()}: {_in_words(buffer[int(length) - 1])}")
    frames = kernel.frames()
    first = next(index for index, frame in enumerate(frames) if not (
        (table := frame.find_sal().symtab) and table.filename.endswith(_TRACERS)))
    for frame in frames[first:first + _CALLERS_SHOWN]:
        if (line := frame.find_sal()).symtab:
            print(f"  #{frame.level():<2} {frame.name()} at "
                  f"{line.symtab.filename.removeprefix('./')}:{line.line}")
    gdb.execute(f"frame {frames[first].level()}")
