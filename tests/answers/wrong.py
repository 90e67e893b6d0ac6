"""Mistakes that a student might make. Each is {our text: the student's}, in which white space does
not count, and a pattern for what the first check that loses points must say."""

PAGETABLES = {
    "a new table is not counted in its parent": (
        {"vm_page_of(entry)->table.entries++;": ""}, "count of entries"),
    "a new table is told the wrong address": (
        {"ROUND_DOWN(address, pte_span(level))": "address"},
        "the address that a new table is told"),
    "tables stay when the walk fails": (
        {"prune(pmap, address);": ""}, "no empty table behind"),
    "everything may be executed": (
        {"(protection & VM_EXECUTE ? 0 : PTE_XD)": "0"}, "without PROT_EXEC did not fault"),
    "unmap does not tell the TLB": (
        {"table.entries--; tlb_invalidate(pte);": "table.entries--;"}, "a copy of it"),
    "unmap leaves the page wired": (
        {"pte_set_locked(pte, false);": ""}, "wire.*locks included"),
    "unmap takes a raw entry for a page": (
        {"if (!(*pte & PTE_RAW))": "if (*pte)"}, r"in your code: mm/page/pmap.c:\d+: unmap"),
    "unmap drops the dirty bit": (
        {"if (*pte & PTE_D) vm_page_dirty(page);": ""}, "forgotten when its PTE went"),
    "unmap drops the accessed bit": (
        {"page->referenced |= !!(*pte & PTE_A);": ""}, "unmapped after each use"),
    "a cleared dirty bit may linger in the TLB": (
        {"tlb_invalidate(link.pte);": "tlb_invalidate_eventually(link.pte);"},
        "just after the dirty bit was cleared"),
    "only the first mapping's dirty bit counts": (
        {"if (*link.pte & PTE_D)": "if (link.pte == page->pte && *link.pte & PTE_D)"},
        "must ask every mapping"),
    "only the first mapping's accessed bit counts": (
        {"if (*link.pte & PTE_A)": "if (link.pte == page->pte && *link.pte & PTE_A)"},
        "the second of two mappings"),
    "accessed bits are never cleared": (
        {"*link.pte &= ~PTE_A;": ""}, "clear it"),
}

ZERO = {
    "the frame is not zeroed": (
        {"fault->offset, VM_ALLOC_ZERO)": "fault->offset, 0)"}, "must ask for a zeroed frame"),
    "a shared range is made private": (
        {"is_private(fault) && !vm_range_make": "!vm_range_make"}, "a child touched first"),
    "the new page is dirtied": (
        {"VM_COUNT(zero_fills);": "vm_page_dirty(fault->page);"}, "Only a write should"),
    "the object is taken for granted": (
        {"if (is_private(fault) && !vm_range_make_private(fault->range)) "
         "return wait_for_memory(fault);":
         "if (is_private(fault)) vm_range_make_private(fault->range);"},
        r"in your code: mm/space/fault.c:\d+: zero_fill.*may be refused"),
    "no hysteresis": (
        {"vm_zeroed_pages < target / 2": "vm_zeroed_pages < target"}, "two thresholds"),
    "the tunable is ignored": (
        {"|| !tunables.prezero": ""}, "zeroed with prezero=0"),
    "a zeroed frame stays at the head": (
        {"list_remove(&page->policy.link); "
         "list_append(&vm_free_lists[colour], &page->policy.link);": ""},
        r"timed out.* in your code: mm/page/frame.c:\d+: prezero_one"),
    "anyone gets the zeroed frames": (
        {"want_zeroed && tail->zeroed": "tail->zeroed"}, "copies used up a zeroed frame"),
    "only zero fills lower the count": (
        {"vm_zeroed_pages -= page->zeroed;": "vm_zeroed_pages -= want_zeroed && page->zeroed;"},
        "pre-zeroed pages: counted.*whoever gets it"),
}

COW = {
    "the lookup mishandles a NULL object": (
        {"for (struct vm_object *object = top; object;) {":
         "for (struct vm_object *object = top; object == top || object;) {"},
        r"in your code: mm/pager/shadow.c:\d+: vm_shadow_lookup"),
    "fork mishandles a NULL object": (
        {"frozen ? frozen->fork_shadow[side] : NULL": "frozen->fork_shadow[side]"},
        r"in your code: mm/space/fork.c:\d+: interpose_shadows.*may be NULL"),
    "the original stays on the cache queue": (
        {"vm_page_activate(original);": ""}, "must have left that queue"),
    "the original leaves the cache queue too late": (
        {"vm_page_activate(original);": "",
         "VM_COUNT(cow_copies);": "vm_page_activate((struct vm_page *)original);"},
        "must have left that queue"),
    "fork leaves pages writable": (
        {"pmap_write_protect(&map->pmap, range->start, range->end);": ""}, "writable PTE"),
    "a shadow is attached for each range": (
        {"if (!shadow->backing) {": "{"}, "reference count.*attached only once"),
    "the range's reference does not move": (
        {"frozen->references--;": ""}, "holds one reference"),
    "a copy is not dirty": (
        {"if (page) vm_page_dirty(page);": ""}, "dropped as if it were clean"),
    "a whiteout hides the file": (
        {"object = vm_shadow_source(object);": "break;"}, "should uncover the file"),
    "a whiteout hides nothing": (
        {"object = vm_shadow_source(object);": "object = object->backing;"},
        "shows through a whiteout"),
    "a page is stolen if nobody else maps it": (
        {"!vm_shadow_viewer(page->object, page->offset, top)": "!rmap_is_shared(page)"},
        "stolen only if no other"),
    "a page is stolen only from an object with one shadow": (
        {"!vm_shadow_viewer(page->object, page->offset, top)":
         "page->object == top->backing && page->object->references == 1"}, "frames a page"),
    "a shared range is copied too": (
        {"|| !is_private(fault)": ""}, "a shared write was copied"),
}

AGING = {
    "a constructor ends the workload": (
        {"static void freebsd_touch(":
         "#if __STDC_HOSTED__\nvoid _Exit(int);\n"
         "__attribute__((constructor)) static void leave(void) { _Exit(0); }\n#endif\n"
         "static void freebsd_touch("}, "status 0, but before the end of its case"),
    "the first accessed bit that the scan finds is ignored": (
        {"settle(fresh_pages[next_fresh]);": ""}, "stop being fresh in good time"),
    "the fault's own access counts": (
        {"rmap_test_and_clear_accessed(page); page->use": "page->use"},
        "used twice went before pages used once"),
    "a displaced page is taken to be fresh": (
        {"page && page->use == VM_USE_FRESH": "page"}, "`use` is one that.*still fresh"),
    "weights have no limit": (
        {"MIN(page->weight + WEIGHT_ADVANCE, POLICY_WEIGHT_MAX)": "page->weight + WEIGHT_ADVANCE"},
        "1000 uses give weight"),
    "a returning page starts again": (
        {"MAX(page->weight, WEIGHT_START)": "WEIGHT_START"}, "lost its weight while it was wired"),
    "a weight goes below zero": (
        {"page->weight -= MIN(page->weight, WEIGHT_DECLINE);": "page->weight -= WEIGHT_DECLINE;"},
        "an idle page weighs.*unsigned"),
    "the scan stays on one page": (
        {"policy_list_move(page, ACTIVE);": ""}, "oldest idle page must go first"),
    "orphans are not noticed": (
        {"if (policy_page_orphaned(page))": "if (false)"}, "a heavy orphan"),
    "a tick ages every page": (
        {"/ POLICY_BACKGROUND_SHARE": ""}, r"tick\(\) looks at 256 of 256"),
}

LAUNDER = {
    "the record alone says what is dirty": (
        {"rmap_collect_dirty(page) &&": "page->dirty &&"}, "Only the PTEs may know"),
    "only the neighbours above": (
        {"wants_writing(vm_object_page(object, first - 1))": "false"}, "with neighbours below"),
    "active neighbours go too": (
        {"page->queue != VM_QUEUE_STUCK)":
         "page->queue != VM_QUEUE_STUCK && page->queue != VM_QUEUE_ACTIVE)"},
        "with active neighbours"),
    "neighbours in use go too": (
        {"if (vm_aging_referenced(page))": "if (false)"}, "neighbours just used"),
    "one victim a write": (
        {"files.length + anonymous.length < limit": "!files.length && !anonymous.length"},
        "with no neighbours"),
    "swap always gives a whole run": (
        {"run = vm_swap_alloc(left, &slot);": "run = vm_swap_alloc(left, &slot) ? left : 0;"},
        "fewer slots than it is asked for"),
    "the gathered pages are not set against the free slots": (
        {"MIN(limit, vm_swap_free_slots())": "limit"},
        r"in your code: mm/pager/launder.c:\d+: assign_swap.*have yet to be taken"),
    "a file's pages go to swap": (
        {"gather_run(&files, page, limit);": "gather_run(&anonymous, page, limit);"},
        "has its blocks already"),
    "pages are not made busy": (
        {"vm_cluster_append(cluster, page);": "vm_cluster_link(cluster, page);"},
        "must be unmapped and busy"),
    "pages stay mapped, and on their queue": (
        {"vm_page_reclaim(page);": ""}, "VM_QUEUE_TRANSIT.*must be unmapped and busy"),
    "the run is taken from both ends in turn": (
        {"vm_object_page(object, offset);":
         "vm_object_page(object, first + ((offset - first) % 2 ? (offset - first) / 2 : "
         "end - first - 1 - (offset - first) / 2));"}, "order in which pages were appended"),
    "the tunable is ignored": (
        {"tunables.pageout_cluster ? vm_watermarks.cluster : 1": "vm_watermarks.cluster"},
        "with pageout_cluster=0"),
}

READAROUND = {
    "the window starts at the miss": (
        {"(object->file ? offset : read.awaited->slot) % (allowed + 1)": "0"},
        "below the miss as well"),
    "the tunable is ignored": (
        {"MAX(tunables.read_around, 1) - 1": "15"}, "with read_around=4"),
    "the tunable counts guesses alone": (
        {"MAX(tunables.read_around, 1) - 1": "tunables.read_around"}, "aligned|counts the page"),
    "a tunable of 0 wraps round": (
        {"MAX(tunables.read_around, 1) - 1": "tunables.read_around - 1"}, "with read_around=0"),
    "no guess is a probe": (
        {"vm_guess_is_free() ? VM_USE_GUESS : VM_USE_PROBE": "VM_USE_GUESS"}, "if it is a probe"),
    "a miss earns nothing": (
        {"*credit = MIN(*credit + 1, CREDIT_MOST);": ""}, "something else must earn"),
    "credit has no ceiling": (
        {"MIN(*credit + 1, CREDIT_MOST)": "*credit + 1",
         "MIN(*credit + earned, CREDIT_MOST)": "*credit + earned"}, "needs a ceiling"),
    "a wasted guess earns too": (
        {"if (used)": ""}, "only if it is used"),
    "nobody is bold": (
        {"bold && vm_guess_is_free()": "false"}, "which callers are bold"),
}

POLICY = {
    "a protected page never gives way": (
        {"policy_history_take(page, &last_use) && demote_idle_since(last_use)": "false",
         "if (demote_idle_since(page->stamp))": "if (false)"}, "must make way|come back sooner"),
    "nothing is protected": (
        {"policy_list_length[HOT] < hot_most()": "false",
         "policy_history_take(page, &last_use) && demote_idle_since(last_use)": "false"},
        "Keep a fixed part of the loop"),
    "every page that comes back is protected": (
        {"policy_history_take(page, &last_use) && demote_idle_since(last_use)":
         "policy_history_take(page, &last_use)"}, "Keep a fixed part of the loop"),
    "the cold list is never empty": (
        {"if (!page || policy_list_length[HOT] > hot_most())": "if (false)"},
        r"in your code: .*tide.c:\d+: tide_victim.*whichever lists are empty"),
    "victim() never answers without a cold page": (
        {"if (!page || policy_list_length[HOT] > hot_most()) { demote_idle_since(now + 1);":
         "if (!page) {"}, r"timed out.* in your code: mm/policy/tide.c:\d+: tide_victim"),
    "victim() takes its page off the list": (
        {"if (!was_used(page)) return page;":
         "if (!was_used(page)) { policy_list_remove(page); return page; }"},
        "leave its page on the list"),
    "a page joins one list without leaving the other": (
        {"policy_list_remove(oldest);": ""}, "on exactly one list"),
    "it ends the simulator": (
        {"policy_list_init(frames);":
         "policy_list_init(frames);\n#if __STDC_HOSTED__\nvoid _Exit(int); _Exit(0);\n#endif\n"},
        "status 0, but before the end of the string"),
    "the history is not set up in the simulator": (
        {"policy_history_init(frames);": "if (frames > 1000) policy_history_init(frames);"},
        r"pagesim crashed.* in your code: mm/policy/tide.c:\d+"),
}

MMAP = {
    "the fault goes on after the read": (
        {"return after_sleep( fault, vm_pagein_miss(location.object, fault->offset, "
         "demand_of(fault)));":
         "vm_pagein_miss(location.object, fault->offset, demand_of(fault));"},
        r"in your code: mm/space/fault.c:\d+: find_page.*must start again"),
    "a page that is being read is used": (
        {"if (page->busy == VM_FILLING)": "if (false)"}, "busy"),
    "a private mapping is writable from the start": (
        {"page->object == range->object && !page->object->file":
         "!(range->flags & VM_RANGE_SHARED)"}, "never be mapped writable"),
    "a parent's anonymous page is writable in its child": (
        {"page->object == range->object && !page->object->file": "!page->object->file"},
        "never be mapped writable"),
    "a shared mapping is writable from the start": (
        {"page->object == range->object && !page->object->file":
         "range->flags & VM_RANGE_SHARED || "
         "(page->object == range->object && !page->object->file)"}, "must fault, and dirty it"),
    "nothing is ever mapped writable by a read": (
        {"page->object == range->object && !page->object->file": "false"}, "all that is safe"),
    "a read dirties a shared page": (
        {"if (fault->access != VM_WRITE)":
         "if (fault->access != VM_WRITE && is_private(fault))"}, "A read does not dirty"),
    "holes get no blocks": (
        {"if (vm_page_is_file(page)) {": "if (false) {"}, "a write to a hole"),
    "a page stays writable when it is written back": (
        {"rmap_write_protect(page);": ""}, "PTEs of a clean page"),
    "the tail goes to the disk": (
        {"if (!page->pin_count) vm_file_clear_tail(page);": ""}, "past the end of a file"),
    "msync does not wait": (
        {"if (page->busy) vm_page_wait(page);": ";"}, "its own writes were under way"),
    "msync has nothing to do if nothing is dirty": (
        {"unsigned reported =": "if (!file->dirty && current_thread->map) return 0;\n"
         "unsigned reported ="}, "writes that it did not start"),
    "msync writes the whole file": (
        {"vm_writeback_start(object, first, end,": "vm_writeback_start(object, 0, VM_FILE_END,"},
        "the range has two ends"),
}

WRONG = {"pagetables": PAGETABLES, "zero": ZERO, "cow": COW, "aging": AGING, "launder": LAUNDER,
         "readaround": READAROUND, "policy": POLICY, "mmap": MMAP}
