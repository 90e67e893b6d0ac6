"""The checks can fail: each classic bug, seeded in a copy of one kernel file, is caught.

A bug is a substitution of source text, in which white space does not count. When the kernel
changes so that one no longer applies, its test fails: write the bug anew for the new code.
"""

import os
import re
import subprocess
from dataclasses import dataclass, field

import pytest

from reliability import GUEST, HOSTILE, TORTURE
from tidemarklib.host import BUILD, MIB, PROJECT
from tidemarklib.result import Outcome

AUDITED = {"check_every": 1}
FORK = [GUEST / "mem_fork", "each_generation_sees_its_own_history"]
SWAP = [GUEST / "mem_mmap", "a_write_before_mprotect_is_not_forgotten",
        "fixed_replaces_what_was_there"]
WRONG_BYTE = r"byte \d+ .* expected"


@dataclass
class Bug:
    name: str
    file: str
    right: str
    wrong: str
    argv: list
    symptom: str
    options: dict = field(default_factory=dict)


BUGS = [
    Bug("missed TLB flush at mprotect", "mm/page/pmap_range.c",
        "*pte = restricted; tlb_invalidate(pte);", "*pte = restricted;",
        # Run as a helper, without the harness's fork, which this bug would break first.
        [GUEST / "mem_mmap", "--helper", "mprotect_splits_a_range_and_keeps_its_data"],
        r"probe\(.* is false"),
    Bug("missed TLB flush after clearing a dirty bit", "mm/page/rmap.c",
        "*link.pte &= ~PTE_D; tlb_invalidate(link.pte);", "*link.pte &= ~PTE_D;",
        [GUEST / "mem_advice", "a_write_straight_after_free_is_kept"], WRONG_BYTE),
    Bug("dirty bit lost at unmap", "mm/page/pmap.c",
        "if (*pte & PTE_D) vm_page_dirty(page);", "",
        SWAP, WRONG_BYTE),
    Bug("swap slot freed twice", "mm/page/swap.c",
        "vm_swap_free(page->slot); page->slot = 0;",
        "vm_swap_free(page->slot); vm_swap_free(page->slot); page->slot = 0;",
        SWAP, r"swap slot \d+ freed, but not in use"),
    Bug("swap slot with two owners", "mm/pager/launder.c",
        "page->slot = slot++;", "page->slot = slot;",
        FORK, r"must have exactly one owner", AUDITED),
    Bug("swap slot leaked", "mm/page/object.c",
        "if (vm_entry_slot(entry)) vm_swap_free(vm_entry_slot(entry));", "",
        SWAP, r"swap slots with an owner"),
    Bug("parent left writable at fork", "mm/space/fork.c",
        "pmap_write_protect(&map->pmap,", "if (0) pmap_write_protect(&map->pmap,",
        FORK, r"a copy-on-write page must have no writable PTE", AUDITED),
    Bug("cache page left mapped", "mm/page/page.c",
        "vm_queue_move(page, VM_QUEUE_INACTIVE);",
        "vm_queue_move(page, page->busy ? VM_QUEUE_INACTIVE : VM_QUEUE_CACHE);",
        [GUEST / "mem_advice", "hints_keep_the_data"],
        r"a cache page must not be (mapped|dirty)", AUDITED),
    Bug("frame joins a file with its old data", "mm/pager/file.c",
        "page_clear(vm_page_data(page)); vm_page_busy(", "vm_page_busy(",
        [HOSTILE / "secrets", "by_disk_block"], r"byte \d+ of the file is", {"prezero": 0}),
    Bug("frame leaked", "mm/page/page.c",
        "vm_swap_free(page->slot); vm_frame_free(page);", "vm_swap_free(page->slot);",
        FORK, r"leaked: on no queue"),
    Bug("reference not dropped", "mm/space/fork.c",
        "frozen->references--;", "",
        FORK, r"has a reference count of \d+, but \d+ references", AUDITED),
    Bug("stale reverse-map entry", "mm/page/pmap.c",
        "rmap_remove(page, pte);", "",
        SWAP, r"the reverse map names a PTE that does not map the page", AUDITED),
    Bug("queue count adrift", "mm/page/page.c",
        "vm_queue_length[page->queue]--;",
        "vm_queue_length[page->queue] -= page->queue != VM_QUEUE_WIRED;",
        [GUEST / "mem_advice", "mlock_brings_pages_in_and_holds_them"],
        r"the wired queue's count is"),
    Bug("file page left writable while it is cleaned", "mm/pager/writeback.c",
        "rmap_write_protect(page);", "",
        [GUEST / "mem_file", "a_write_after_msync_dirties_the_page_again"],
        r"file_pages_written.* is false"),
    Bug("page kept after its last viewer unmaps it", "mm/pager/shadow.c",
        "discard_unseen(top->backing, first, end);", "",
        [HOSTILE / "reach", "a_small_family_lets_go"], r"keeps an unreachable page or slot",
        AUDITED),
    Bug("child left a viewer of what it did not inherit", "mm/space/fork.c",
        "hide_withheld(parent);", "",
        [HOSTILE / "reach", "a_child_keeps_nothing_that_was_withheld"],
        r"keeps unreachable pages, outside its ranges", AUDITED),
    Bug("munmap frees nothing", "mm/space/map.c",
        "vm_shadow_erase(range->object,", "if (0) vm_shadow_erase(range->object,",
        [TORTURE, "--steps", 60, "--workers", 2], r"pages are in use, but the model allows"),
    Bug("discarding a page uncovers its older copy", "mm/pager/shadow.c",
        "first, end, VM_ENTRY_WHITEOUT);", "first, end, 0);",
        [GUEST / "mem_fork", "the_parent_may_unmap_and_discard_what_the_child_still_needs"],
        WRONG_BYTE),
]


def build_mutant(bug, stem):
    pattern = r"\s*".join(map(re.escape, re.findall(r"\w+|\S", bug.right)))
    source, count = re.subn(pattern, lambda _: bug.wrong, (PROJECT / bug.file).read_text())
    assert count == 1, f"{bug.file} has `{bug.right}` {count} times; write the bug anew"
    stem.with_suffix(".c").write_text(source)
    subprocess.run(["make", "-s", "mutant", f"BUILD={os.path.relpath(BUILD, PROJECT)}",
                    f"ORIGINAL={bug.file}", f"MUTANT={stem}"], cwd=PROJECT, check=True)
    return stem.with_suffix(".elf")


@pytest.mark.parametrize("bug", BUGS, ids=lambda bug: bug.name)
def test_the_bug_is_caught(bug, boot, tmp_path):
    setup = {"memory": 8 * MIB, "options": bug.options}
    boot(*bug.argv, **setup)  # the real kernel passes
    result = boot(*bug.argv, **setup, kernel=build_mutant(bug, tmp_path / "mutant"), status=None)
    assert (result.outcome, result.status) != (Outcome.EXITED, 0)
    assert re.search(bug.symptom, result.output), result.output[-3000:]
