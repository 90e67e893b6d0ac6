/* The last resort. A process is charged in full for all that it keeps alive, however many share
 * it, so a hog cannot hide behind its children. But only what is short counts: if frames that
 * cannot be paged have run out, a heap is no crime, since paging can deal with that. */
#include "mm/daemon/daemon.h"
#include "mm/page/frame.h"
#include "mm/page/rmap.h"
#include "mm/page/swap.h"
#include "mm/pager/io.h"
#include "mm/pressure.h"
#include "mm/probe.h"
#include "mm/space/range.h"

#define DYING_NS (5 * NS_PER_SECOND) /* after which we stop counting on a victim to exit */
#define LEAST_TO_RUN_IN 64 /* pages above the high watermark; with fewer, programs only fault */
#define STARVED_NS (2 * NS_PER_SECOND) /* without a free page or a write to wait for */

/* Set each anonymous object's tally to the bytes that it keeps alive. A shadow is younger than
 * its backing object, so it comes later, and has only to add what it changes. */
static void tally_objects(bool with_pageable)
{
	vm_object_for_each(object) {
		vm_entry_t entry;

		object->audited = object->tally = 0;
		if (object->file)
			continue;
		object->tally = (object->backing ? object->backing->tally : 0) + sizeof(*object) +
				radix_nodes(&object->entries) * sizeof(struct radix_node);
		for (pgoff_t at = 0;
		     with_pageable && (entry = radix_next(&object->entries, &at, RADIX_END));
		     at++) {
			if (entry != VM_ENTRY_WHITEOUT)
				object->tally += PAGE_SIZE;
			if (vm_object_is_private(vm_shadow_lookup(object->backing, at).object))
				object->tally -= PAGE_SIZE;
		}
	}
}

/* In bytes. `mark` is unique to the map, so that an object with many ranges counts once. */
static size_t map_cost(const struct vm_map *map, unsigned mark, bool with_pageable)
{
	size_t cost = map->pmap.tables * PAGE_SIZE + map->range_count * sizeof(struct vm_range);
	const struct vm_page *page;

	vm_map_for_each(range, map) {
		if (range->object && range->object->audited != mark) {
			range->object->audited = mark;
			cost += range->object->tally;
		}
	}
	for (vaddr_t at = 0; (page = pmap_next_page(&map->pmap, &at, USER_END)); at += PAGE_SIZE) {
		cost += rmap_is_shared(page) ? sizeof(struct rmap_link) : 0;
		if (map->pmap.locked && page->wire_count &&
		    (!with_pageable || vm_page_is_file(page)))
			cost += PAGE_SIZE;
	}
	return cost;
}

void vm_out_of_memory(enum vm_why why)
{
	static uint64_t last_kill;
	struct vm_map *largest = NULL;
	size_t largest_cost = 0;
	unsigned mark = 0;
	bool with_pageable = !vm_unpageable_is_short();

	list_for_each(map, &vm_maps, struct vm_map, link)
		if (map->dying && clock_now() - last_kill < DYING_NS)
			return;
	tally_objects(with_pageable);
	list_for_each(map, &vm_maps, struct vm_map, link) {
		size_t cost =
			map->dying || !map->has_run ? 0 : map_cost(map, ++mark, with_pageable);

		if (cost > largest_cost) {
			largest = map;
			largest_cost = cost;
		}
	}
	if (!largest)
		return;
	kprintf("out of memory: %s; the largest process, %d, holds %lu KiB\n", vm_why_words[why],
		largest->pid, largest_cost / KIB);
	VM_COUNT(oom_kill);
	VM_TRACE(process, largest, VM_TRACE_KILL, why);
	largest->dying = true;
	last_kill = clock_now();
	process_kill_for_memory(largest);
}

/* Running out of swap has nothing to do with load: it can happen on a quiet machine. */
void vm_check_for_exhaustion(void)
{
	static uint64_t last_hope;
	size_t movable = vm_pageable_pages() - vm_queue_length[VM_QUEUE_STUCK];

	/* A frame that is being read into is not lost: a slow disk is no reason to kill. */
	if (vm_available_pages() + vm_running_reads >
		    vm_watermarks.reserve + vm_watermarks.cluster ||
	    vm_running_writes || !last_hope)
		last_hope = clock_now();
	if (vm_queue_length[VM_QUEUE_STUCK] && !vm_swap_free_slots() &&
	    movable < vm_watermarks.high + LEAST_TO_RUN_IN)
		vm_out_of_memory(vm_swap_total ? VM_WHY_SWAP_FULL : VM_WHY_NO_SWAP);
	else if (clock_now() - last_hope > STARVED_NS)
		vm_out_of_memory(VM_WHY_STARVED);
}
