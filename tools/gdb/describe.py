"""The kernel's structures in words."""

import gdb

import kernel_memory as kernel
from kernel_memory import number


def queue_names() -> dict[int, str]:
    names = kernel.enum_names("enum vm_queue", "VM_QUEUE_")
    return {index: name for index, name in names.items() if name != "count"}


def because(why: int) -> str:
    """An enum vm_why, to follow what it is the reason for."""
    return f": {kernel.variable('vm_why_words')[why].string(errors='replace')}" if why else ""


def pte(value: int) -> str:
    if not value & kernel.PTE_PRESENT:
        return "not present"
    return " ".join(name for bit, name in kernel.PTE_BITS.items() if value >> bit & 1)


def object_name(vm_object: gdb.Value) -> str:
    kind = str(vm_object["type"]).removeprefix("VM_OBJECT_").lower()
    path = kernel.file_path(vm_object)
    return f"object {vm_object['policy']['id']} ({kind}{' ' + path if path else ''})"


def is_file(page: gdb.Value) -> bool:
    return bool(page["object"] and page["object"]["file"])


def page_flags(page: gdb.Value) -> list[str]:
    busy = kernel.enum_names("enum vm_busy", "VM_")[int(page["busy"])]
    use = kernel.enum_names("enum vm_use", "VM_USE_")[int(page["use"])]
    derived = {"file": is_file(page), "valid": page["object"] and busy != "filling",
               f"busy {busy}": busy != "idle", use: use != "none"}
    return [*(name for name, true in derived.items() if true),
            *(field.name for field in page.type.target().fields()
              if field.bitsize == 1 and page[field.name])]


def page_state(page: gdb.Value) -> str:
    """The frame, its queue, and what decides where it goes next."""
    queue = queue_names().get(int(page["queue"]), "no valid queue")
    parts = [f"frame {kernel.frame_of(page):#x}", queue]
    if queue == "active":
        parts.append(f"weight {int(page['policy']['weight'])}")
    if page["object"]:
        parts += [flag for flag in ("dirty", "busy") if page[flag]]
        if not is_file(page) and page["slot"]:
            parts.append(f"swap slot {page['slot']}")
    return ", ".join(parts)


def page_owner(page: gdb.Value) -> str:
    if not page["object"]:
        return "no object"
    return f"{object_name(page['object'])} offset {number(page['offset']):#x}"


def entry(value: int) -> str:
    if (page := kernel.entry_page(value)) is not None:
        return page_state(page)
    if slot := kernel.entry_slot(value):
        return f"in swap slot {slot}"
    return "a whiteout: zeros" if value else "nothing"


def absent(vm_range: gdb.Value) -> str:
    """What a fault will do where no object of the chain has anything."""
    kinds = [str(link["type"]) for link in kernel.chain(vm_range["object"])]
    if "VM_OBJECT_DEVICE" in kinds:
        return "device memory"
    return "in its file, not in memory" if "VM_OBJECT_FILE" in kinds else "untouched: zeros"


def range_line(vm_range: gdb.Value) -> str:
    protection = "".join(letter if int(vm_range["protection"]) >> bit & 1 else "-"
                         for bit, letter in enumerate("rwx"))
    flags = [name for bit, name in kernel.enum_names("enum vm_range_flag", "VM_RANGE_").items()
             if int(vm_range["flags"]) & bit]
    start, end = number(vm_range["start"]), number(vm_range["end"])
    links = " -> ".join(object_name(link) for link in kernel.chain(vm_range["object"]))
    return (f"{start:012x}-{end:012x} {protection} {(end - start) // kernel.PAGE_SIZE:7}  "
            + " ".join([links or "no object yet", *flags]))


def code(address: int) -> str:
    """The function and line of an instruction."""
    block = gdb.current_progspace().block_for_pc(address)
    while block and not block.function:
        block = block.superblock
    place = gdb.find_pc_line(address)
    if not block or not place.symtab:
        symbol: str = gdb.execute(f"info symbol {address}", to_string=True)
        return f"{address:#x}" if symbol.startswith("No symbol") else symbol.split()[0]
    return f"{block.function.name} at {place.symtab.filename.removeprefix('./')}:{place.line}"
