"""Backtraces through a static C library that comes without unwind tables, as Debian's musl does.

gdb would lose its way at the first such frame, and every system call is made from one. So we read
the function's instructions, following its jumps, to learn what it has pushed by a given point.
"""

import re
from typing import Any, NamedTuple

import gdb
from gdb.unwinder import Unwinder, register_unwinder

import kernel_memory as kernel

CALLEE_SAVED = ("rbx", "rbp", "r12", "r13", "r14", "r15")
INSTRUCTION_LIMIT = 4000


class Stack(NamedTuple):
    depth: int  # bytes below the return address
    saved: dict[str, int]  # the depth at which each of the caller's registers lies


class FrameId(NamedTuple):
    sp: gdb.Value
    pc: gdb.Value


def _function_start(address: int) -> int | None:
    text = str(gdb.Value(address).cast(gdb.lookup_type("void").pointer()))
    match = re.search(r"<[^+>]+(?:\+(\d+))?>", text)
    return address - int(match[1] or 0) if match else None


def _after(instruction: str, stack: Stack) -> Stack | None:
    """The stack once an instruction has run, or None if we cannot tell."""
    if match := re.match(r"push\w* +%?(\S+)", instruction):
        return Stack(stack.depth + 8, {match[1]: stack.depth + 8, **stack.saved})
    if instruction.startswith("pop "):
        return stack._replace(depth=stack.depth - 8)
    if match := re.match(r"(sub|add) +\$(0x\w{1,6}),%rsp", instruction):
        amount = int(match[2], 16)
        return stack._replace(depth=stack.depth + (amount if match[1] == "sub" else -amount))
    return None if instruction.endswith(",%rsp") or instruction.startswith("leave") else stack


def _stack_at(architecture: Any, start: int, goal: int) -> Stack | None:
    paths = [(start, Stack(0, {}))]
    seen: set[int] = set()
    at_switch = None  # What only a jump table leads to has the stack of that jump.
    while paths and len(seen) < INSTRUCTION_LIMIT:
        address, stack = paths.pop()
        if address == goal:
            return stack
        if address in seen or _function_start(address) != start:
            continue
        seen.add(address)
        decoded = architecture.disassemble(address)[0]
        instruction = decoded["asm"].removeprefix("notrack ").strip()
        if jump := re.match(r"j\w+ +(0x\w+)", instruction):
            paths.append((int(jump[1], 16), stack))
        elif instruction.startswith("jmp") and stack.depth:
            at_switch = stack
        if not instruction.startswith(("jmp", "ret")) and (then := _after(instruction, stack)):
            paths.append((address + decoded["length"], then))
    return at_switch


class LibraryUnwinder(Unwinder):  # type: ignore[misc]
    def __call__(self, frame: Any) -> Any:
        pc, sp = frame.read_register("rip"), frame.read_register("rsp")
        address = kernel.number(pc)
        # Code with line numbers has unwind tables, and so have shared libraries, which lie high.
        if address >= 1 << 32 or gdb.find_pc_line(address).symtab:
            return None
        start = _function_start(address)
        if start is None or (stack := _stack_at(frame.architecture(), start, address)) is None:
            return None
        top = kernel.number(sp) + stack.depth
        caller = frame.create_unwind_info(FrameId(sp + stack.depth + 8, pc - (address - start)))
        caller.add_saved_register("rsp", sp + stack.depth + 8)
        try:
            caller.add_saved_register("rip", gdb.Value(kernel.word(top)).cast(pc.type))
            for name in CALLEE_SAVED:
                value = frame.read_register(name)
                if name in stack.saved:
                    value = gdb.Value(kernel.word(top - stack.saved[name])).cast(value.type)
                caller.add_saved_register(name, value)
        except gdb.error:  # The stack is paged out.
            return None
        return caller


def register() -> None:
    register_unwinder(None, LibraryUnwinder("static C library"), replace=True)
