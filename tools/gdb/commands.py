"""Tidemark's gdb commands. Load them with `source tools/gdb/commands.py`; `make debug` does.

Each function marked @command becomes `vm NAME`, and its docstring is the help.
"""

import inspect
import itertools
import os
import sys
from collections.abc import Callable

import gdb

sys.dont_write_bytecode = True
sys.path.insert(0, os.path.dirname(os.path.abspath(__file__)))

import describe  # noqa: E402
import events  # noqa: E402
import fatal  # noqa: E402
import kernel_memory as kernel  # noqa: E402
import unwind  # noqa: E402
import user_symbols  # noqa: E402
from follow import Follower  # noqa: E402
from kernel_memory import number, variable  # noqa: E402

LISTED = 20  # members of a long list that are shown unless more are asked for
BACKTRACE_DEPTH = 40

following: list[Follower] = []


class Prefix(gdb.Command):  # type: ignore[misc]
    """Look at Tidemark's virtual memory.

An ADDRESS is any expression without spaces, such as 0x400000, &buffer or $cr2. It is looked up
in the running process, or in the one whose PID follows it."""

    def __init__(self) -> None:
        super().__init__("vm", gdb.COMMAND_USER, gdb.COMPLETE_COMMAND, prefix=True)


def explain_power_off(event: gdb.StopEvent) -> None:
    if getattr(event, "stop_signal", None) == "SIGQUIT":
        back = ", or `vm event N`" if gdb.convenience_variable("replay_control") else ""
        print(f"That is how QEMU says that the machine has powered off. Type `quit`{back}.")


Prefix()
unwind.register()
gdb.events.stop.connect(explain_power_off)
user_symbols.register()
fatal_signals = fatal.Watcher()


def command(function: Callable[..., None]) -> None:
    name, help_text = function.__name__.replace("_", " "), inspect.getdoc(function) or ""

    class Subcommand(gdb.Command):  # type: ignore[misc]
        __doc__ = help_text

        def invoke(self, line: str, from_terminal: bool) -> None:
            self.dont_repeat()
            arguments = gdb.string_to_argv(line)
            try:
                inspect.signature(function).bind(*arguments)
            except TypeError:
                raise gdb.GdbError(help_text) from None
            try:
                function(*arguments)
            except (gdb.error, OSError) as error:
                raise gdb.GdbError(f"{name}: {error}") from None

    Subcommand(name, gdb.COMMAND_USER, gdb.COMPLETE_EXPRESSION)


def evaluate(text: str) -> int:
    """An expression's value. An array or a function stands for its address, as in C."""
    value = gdb.parse_and_eval(text)
    decays = value.type.strip_typedefs().code in (gdb.TYPE_CODE_ARRAY, gdb.TYPE_CODE_FUNC)
    return number(value.address if decays else value)


def points_to(text: str, type_name: str) -> bool:
    kind = gdb.parse_and_eval(text).type.strip_typedefs()
    return bool(kind.code == gdb.TYPE_CODE_PTR and str(kind.target().unqualified()) == type_name)


def map_of(pid: str | None) -> gdb.Value:
    return kernel.find_map(None if pid is None else evaluate(pid))


def range_of(address: int, pid: str | None) -> gdb.Value:
    vm_range = kernel.find_range(map_of(pid), address)
    if vm_range is None:
        raise gdb.GdbError(f"no range holds {address:#x}; `vm map` lists them")
    return vm_range


def page_of(text: str, pid: str | None) -> gdb.Value:
    """The page that a pointer to its record, its frame number or a user address names."""
    if text == "frame" and pid is not None:
        return kernel.page_at(evaluate(pid))
    value = evaluate(text)
    if points_to(text, "struct vm_page"):
        return kernel.page_at(kernel.frame_of(kernel.pointer(value, "struct vm_page")))
    if value < number(variable("vm_frame_count")) and pid is None and not in_a_range(value):
        return kernel.page_at(value)
    vm_range = range_of(value, pid)
    found = kernel.visible_entry(vm_range, value)
    if (page := kernel.entry_page(found)) is None:
        state = describe.entry(found) if found else describe.absent(vm_range)
        raise gdb.GdbError(f"{value:#x} has no frame ({state})")
    return page


def in_a_range(address: int) -> bool:
    try:
        return kernel.find_range(kernel.find_map(), address) is not None
    except gdb.GdbError:
        return False


def queue_lists(index: int, name: str) -> list[gdb.Value]:
    """The lists that make up a queue, in the order in which they are drawn on."""
    if name in ("free", "active"):
        lists = variable("vm_free_lists" if name == "free" else "policy_lists")
        return [lists[i] for i in range(lists.type.range()[1] + 1)]
    if name in ("wired", "kernel", "transit", "absent"):
        raise gdb.GdbError(f"{name} pages are only counted: they are on no list")
    return [variable("vm_depressed")] * (name == "inactive") + [variable("vm_queues")[index]]


@command
def vm_queues(name: str | None = None, count: str = str(LISTED)) -> None:
    """Show the size of each page queue, or the first pages of one.
    Usage: vm queues [NAME [COUNT]]"""
    indices = {queue: index for index, queue in describe.queue_names().items()}
    if name is None:
        total = number(variable("vm_total_pages"))
        if not total:
            raise gdb.GdbError("the VM has not started yet; try `vm start`")
        for queue, index in indices.items():
            length = number(variable("vm_queue_length")[index])
            if queue != "absent":
                print(f"{queue:9} {length:8} {'#' * round(50 * length / total)}".rstrip())
        marks = variable("vm_watermarks")
        print(f"{'total':9} {total:8} pages; policy {variable('vm_policy')['name'].string()}; "
              f"load {kernel.enum_names('enum vm_load', 'VM_LOAD_')[int(variable('vm_load'))]}\n"
              f"kpageout wakes when free + cache < {marks['low']} and stops at {marks['high']}")
        return
    if name not in indices:
        raise gdb.GdbError(f"there is no queue {name}; the queues are {', '.join(indices)}")
    pages = (page for head in queue_lists(indices[name], name)
             for page in kernel.members(head, "struct vm_page", "policy.link"))
    print(f"{name}: {variable('vm_queue_length')[indices[name]]} pages")
    for page in itertools.islice(pages, evaluate(count)):
        print(f"  {describe.page_state(page)}; {describe.page_owner(page)}")


@command
def vm_page(which: str, pid: str | None = None) -> None:
    """Show one page's record.
    Usage: vm page ADDRESS [PID] | vm page [frame] NUMBER | vm page POINTER
    A POINTER is a struct vm_page *, such as the variable `page` in most of mm/."""
    page = page_of(which, pid)
    print(f"{describe.page_state(page)}\n"
          f"  record    (struct vm_page *){number(page):#x}\n"
          f"  contents  {kernel.DIRECT_MAP_BASE + kernel.frame_of(page) * kernel.PAGE_SIZE:#x}\n"
          f"  owner     {describe.page_owner(page)}\n"
          f"  flags     {' '.join(describe.page_flags(page)) or 'none'}\n"
          f"  counts    wired {page['wire_count']}, pinned {page['pin_count']}, "
          f"mapped {len(list(kernel.mappings(page)))}")
    if describe.is_file(page):
        print(f"  blocks    {page['blocks']}")


@command
def vm_rmap(which: str, pid: str | None = None) -> None:
    """List the page-table entries that map a page: the reverse map.
    Usage: vm rmap ADDRESS [PID] | vm rmap [frame] NUMBER | vm rmap POINTER"""
    page = page_of(which, pid)
    found = list(kernel.mappings(page))
    print(f"{describe.page_state(page)}: {len(found)} mapping{'s' * (len(found) != 1)}")
    for owner, address, value in found:
        print(f"  process {owner} at {address:#x}: {describe.pte(value)}")


@command
def vm_map(pid: str | None = None) -> None:
    """List the ranges of an address space, each with its size in pages and its objects.
    Usage: vm map [PID]"""
    space = map_of(pid)
    print(f"process {space['pid']}: {space['range_count']} ranges, "
          f"{space['pmap']['resident']} pages mapped, {space['pmap']['tables']} page tables")
    for vm_range in kernel.ranges(space):
        print(describe.range_line(vm_range))


@command
def vm_object(which: str | None = None, pid: str | None = None) -> None:
    """Show a shadow chain, front to back, and what each object has at an address.
    Usage: vm object ADDRESS [PID] | vm object id NUMBER | vm object POINTER
    With no argument, list every object."""
    offset = None
    if which is None:
        links = list(kernel.objects())
    elif which == "id" and pid is not None:
        links = [link for first in kernel.objects() if int(first["policy"]["id"]) == evaluate(pid)
                 for link in kernel.chain(first)]
    elif points_to(which, "struct vm_object"):
        links = list(kernel.chain(gdb.parse_and_eval(which)))
    else:
        vm_range = range_of(evaluate(which), pid)
        links = list(kernel.chain(vm_range["object"]))
        offset = kernel.offset_of(vm_range, evaluate(which))
    if not links:
        print("no object" + (" yet: nothing in the range has been touched" if offset else ""))
    for depth, link in enumerate(links):
        print(f"{'shadows ' if depth and which else ''}{describe.object_name(link)}: "
              f"{link['references']} references, {link['resident']} resident, "
              f"{sum(run[2] for run in swap_runs(link))} swapped")
        if offset is not None:
            print(f"  at offset {offset:#x}: {describe.entry(kernel.entry(link, offset))}")


@command
def vm_walk(address: str, pid: str | None = None) -> None:
    """Translate an address as the MMU does, showing each level's entry with its bits decoded.
    Usage: vm walk ADDRESS [PID]"""
    target = evaluate(address)
    if target >> 47 not in (0, (1 << 17) - 1):
        raise gdb.GdbError(f"{target:#x} is not canonical: bits 48 to 63 must copy bit 47")
    root = kernel.loaded_root()
    if pid is not None or variable("current_thread")["map"]:
        root = number(map_of(pid)["pmap"]["root"])
    print(f"{target:#x}, from the root table at {root:#x}")
    for level, place, value in kernel.walk(root, target):
        print(f"  {kernel.TABLE_NAMES[level]:4} [{place % kernel.PAGE_SIZE // 8:3}] = "
              f"{value:016x}  {describe.pte(value)}")
    if value & kernel.PTE_PRESENT:
        physical = (value & kernel.PTE_ADDRESS) + target % (kernel.PAGE_SIZE << 9 * level)
        print(f"physical address {physical:#x}, in frame {physical // kernel.PAGE_SIZE:#x}")
    else:
        print("an access would fault")


def swap_runs(vm_object: gdb.Value) -> list[list[int]]:
    """Offset, slot and length of each run of swapped-out pages that is contiguous in both."""
    runs: list[list[int]] = []
    for offset, value in kernel.entries(vm_object):
        if not (slot := kernel.entry_slot(value)):
            continue
        if runs and (offset, slot) == (runs[-1][0] + runs[-1][2], runs[-1][1] + runs[-1][2]):
            runs[-1][2] += 1
        else:
            runs.append([offset, slot, 1])
    return runs


@command
def vm_swap(count: str = "4") -> None:
    """Show the swap disks, and where each object's swapped-out pages lie.
    Usage: vm swap [RUNS]
    RUNS is how many runs of contiguous slots to list for each object."""
    print(f"{variable('vm_swap_used')} of {variable('vm_swap_total')} slots in use")
    for index in range(int(variable("vm_swap_disk_count"))):
        disk = variable("vm_swap_disks")[index]
        print(f"  {disk['disk']['name'].string()}: {disk['used']} of {disk['total']}")
    for link in kernel.objects():
        if runs := swap_runs(link):
            pages = sum(run[2] for run in runs)
            print(f"{describe.object_name(link)}: {pages} pages in {len(runs)} runs")
            for offset, slot, length in runs[:evaluate(count)]:
                print(f"  offset {offset:#x}: slots {slot} to {slot + length - 1}")


def print_stack(frame: int, address: int) -> None:
    """Follow the chain of saved frame pointers, as panic() does."""
    exits = [evaluate(f"(long)&{label}") for label in ("trap_exit", "syscall_exit")]
    for _ in range(BACKTRACE_DEPTH):
        print(f"    {describe.code(address - 1)}")
        if frame < kernel.KSTACK_BASE:
            return
        below, (frame, address) = frame, kernel.words(frame, 2)
        if address in exits:
            trap = kernel.pointer(below + 16, "struct trap_frame")
            address = number(trap["rip"]) + 1
            if address < kernel.USER_END:
                print(f"    user mode: {describe.code(address - 1)}")
                return


@command
def vm_threads() -> None:
    """List the threads: each one's id and process, its state, what it waits for, and where.
    Usage: vm threads"""
    current = variable("current_thread")
    if not current["stack"]:
        print("idle: running")
    for thread in kernel.threads():
        name = thread["name"].string(errors="replace")
        if thread["process"]:
            name = f"thread {thread['id']}, {name} (process {thread['process']['pid']})"
        name += ", killed" if thread["killed"] else ""
        if thread == current:
            print(f"{name}: running; see `backtrace`")
            continue
        asleep = str(thread["state"]) == "THREAD_SLEEPING"
        print(f"{name}: {'asleep on ' + thread['sleep_reason'].string() if asleep else 'runnable'}")
        saved = kernel.pointer(number(thread["saved_rsp"]), "struct switch_frame")
        print_stack(number(saved["rbp"]), number(saved["rip"]))


@command
def vm_follow(address: str, pid: str | None = None) -> None:
    """Stop and say why at each change of a page's frame, queue, weight, flags, slot or mapping.
    Usage: vm follow ADDRESS [PID] | vm follow off
    Then `continue`. The page need not exist yet, and is followed out to swap and back."""
    if address == "off":
        while following:
            following.pop().end()
    elif evaluate(address) >= kernel.USER_END:
        raise gdb.GdbError(f"{evaluate(address):#x} is no user address, so it is never paged")
    else:
        following.append(Follower(map_of(pid), evaluate(address) & -kernel.PAGE_SIZE))


@command
def vm_event(which: str | None = None) -> None:
    """Go to an event of the trace, by the number that `tidemark explain` or the report gives.
    Usage: vm event NUMBER | vm event +COUNT | vm event -COUNT | vm event
    Breakpoints on the way are passed. Only a replay can go back, which it does by starting again.
    With no argument, say how many events there have been."""
    if which is None:
        print(f"there have been {events.count()} events")
        return
    wanted = int(gdb.parse_and_eval(which)) + (events.count() if which[0] in "+-" else 0)
    if wanted < 1:
        raise gdb.GdbError(f"there is no event {wanted}: the first is 1")
    if not gdb.convenience_variable("replay_control") and not gdb.convenience_variable("traced"):
        raise gdb.GdbError("this run has no events: it needs --trace, or to be a --replay")
    places = [follower.place for follower in following]
    gdb.execute("vm follow off")
    fatal_signals.forget()
    events.go_to(wanted)
    events.show()
    for pid, address in places:
        try:
            following.append(Follower(kernel.find_map(pid), address))
        except gdb.GdbError:
            print(f"no longer following {address:#x}: there is no process {pid} now")


@command
def vm_symbols(pid: str | None = None) -> None:
    """Load the symbols of a process's program and libraries, in place of any loaded before.
    Usage: vm symbols [PID]
    Those of the running process load by themselves. The files are taken from the host directory
    $guest_root, or else from the disk image $guest_disk; `tidemark debug` sets one."""
    vm_map = map_of(pid)
    user_symbols.forget()
    for image, has_symbols in user_symbols.load(vm_map, insist=True).items():
        print(f"{image.path} at {image.start:#x}{'' if has_symbols else ': no symbols'}")


@command
def vm_start() -> None:
    """Run until the first program is about to begin, and load its symbols.
    Usage: vm start"""
    if any(thread["map"] for thread in kernel.threads()):
        raise gdb.GdbError("the first program has already begun")
    stop = gdb.Breakpoint("trap_return_to_user", internal=True)
    stop.silent = True
    try:
        gdb.execute("continue")
    finally:
        stop.delete()
    gdb.execute("frame")
    if user_symbols.have_files() and variable("current_thread")["map"]:
        gdb.execute("vm symbols")
