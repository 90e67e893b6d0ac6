/* mlock. A locked range wires each page as it is mapped, and the PTE remembers that it
 * did; so whatever removes the mapping also unwires the page. */
#include "kernel/base/thread.h"
#include "lib/errno.h"
#include "mm/page/frame.h"
#include "mm/page/pmap.h"
#include "mm/space/fault.h"
#include "mm/space/range.h"

#define OVERHEAD_SHARE 128 /* of page tables and object entries, at most, to pages */

bool vm_may_lock(size_t length)
{
	size_t pages = length / PAGE_SIZE;

	return !pages ||
	       pages + pages / OVERHEAD_SHARE + vm_pageable_floor() <= vm_pageable_pages();
}

int vm_map_populate(struct vm_map *map, vaddr_t start, vaddr_t end)
{
	vm_range_for_each(range, map, start, end) {
		bool copy_now = range->protection & VM_WRITE && !(range->flags & VM_RANGE_SHARED);

		for (vaddr_t at = MAX(start, range->start);
		     range->protection && at < MIN(end, range->end); at += PAGE_SIZE) {
			thread_preempt_point();
			if (current_thread->killed ||
			    vm_fault(map, at, copy_now ? VM_WRITE : VM_READ) != VM_FAULT_OK)
				return -ENOMEM;
		}
	}
	return 0;
}

int vm_map_lock(struct vm_map *map, vaddr_t start, vaddr_t end, bool populate)
{
	size_t more = 0;

	if (!vm_ranges_cover(map, start, end))
		return -ENOMEM;
	vm_range_for_each(range, map, start, end)
		if (range->protection && !(range->flags & VM_RANGE_LOCKED))
			more += MIN(end, range->end) - MAX(start, range->start);
	if (!vm_may_lock(more) || vm_ranges_isolate(map, start, end))
		return -ENOMEM;
	vm_range_for_each(range, map, start, end)
		range->flags |= VM_RANGE_LOCKED;
	vm_ranges_merge(map, start, end);
	if (populate) {
		int error = vm_map_populate(map, start, end);

		vm_range_for_each(range, map, start, end)
			if (!range->protection) /* locked, but could not be filled */
				error = -ENOMEM;
		return error;
	}
	/* Lock what is mapped already; the rest will be as it is touched. */
	for (vaddr_t at = start; pmap_next_page(&map->pmap, &at, end); at += PAGE_SIZE)
		vm_fault(map, at, VM_READ);
	return 0;
}

int vm_map_unlock(struct vm_map *map, vaddr_t start, vaddr_t end)
{
	if (!vm_ranges_cover(map, start, end) || vm_ranges_isolate(map, start, end))
		return -ENOMEM;
	vm_range_for_each(range, map, start, end)
		range->flags &= ~VM_RANGE_LOCKED;
	pmap_unlock(&map->pmap, start, end);
	vm_ranges_merge(map, start, end);
	return 0;
}
