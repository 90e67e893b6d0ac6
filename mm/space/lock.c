/* mlock. A locked range wires each page as it is mapped, and the PTE remembers that it
 * did; so whatever removes the mapping also unwires the page. What cannot fit is refused
 * beforehand. A fault always wires: see vm_memory_retry() for where that ends. */
#include "lib/errno.h"
#include "mm/page/frame.h"
#include "mm/space/prefault.h"
#include "mm/space/range.h"

#define OVERHEAD_SHARE 128 /* of page tables and object entries, at most, to pages */

bool vm_may_lock(size_t pages)
{
	return !pages ||
	       pages + pages / OVERHEAD_SHARE + vm_pageable_floor() <= vm_pageable_pages();
}

size_t vm_pages_to_wire(const struct vm_range *range, vaddr_t start, vaddr_t end)
{
	const struct vm_object *source = vm_range_source(range);
	pgoff_t first = vm_range_offset(range, MAX(start, range->start));
	pgoff_t last = MIN(vm_range_offset(range, MIN(end, range->end)),
			   source ? vm_object_end(source) : RADIX_END);
	size_t pages = first < last ? last - first : 0;

	for (struct vm_page *page; (page = vm_shadow_next_page(range->object, &first, last));
	     first++)
		pages -= page->wire_count != 0;
	return pages;
}

/* Wire what is in memory, and bring in nothing. A file's page counts only if it is mapped. */
static enum vm_fault_result wire_present(struct vm_map *map, const struct vm_range *range,
					 vaddr_t start, vaddr_t end)
{
	for (pgoff_t offset = vm_range_offset(range, start);
	     vm_shadow_next(range->object, &offset, vm_range_offset(range, end)); offset++) {
		struct vm_page *page = vm_shadow_lookup(range->object, offset).page;
		vaddr_t address = vm_range_address(range, offset);

		if (!page || page->busy == VM_FILLING ||
		    (vm_page_is_file(page) && !pmap_lookup(&map->pmap, address, NULL)))
			continue;
		vm_page_activate(page);
		if (!vm_may_lock(!page->wire_count) ||
		    !pmap_enter(&map->pmap, address, page,
				range->protection ? vm_mapping_protection(range, page) : 0, true))
			return VM_FAULT_NO_MEMORY;
	}
	return VM_FAULT_OK;
}

/* Others may lock memory while we sleep, and an error is kinder than the killer. */
enum vm_fault_result vm_range_touch(struct vm_map *map, const struct vm_range *range, vaddr_t start,
				    vaddr_t end, unsigned access)
{
	enum vm_fault_result result = VM_FAULT_OK;
	bool half_done = map->half_done;

	vm_map_settle(map);
	for (; start < end && result == VM_FAULT_OK; start += PAGE_SIZE) {
		thread_preempt_point();
		if (current_thread->killed || (range->flags & VM_RANGE_LOCKED &&
					       vm_pageable_pages() < vm_pageable_floor() * 3 / 4))
			result = VM_FAULT_NO_MEMORY;
		else
			result = vm_fault(map, start, access);
	}
	map->half_done = half_done;
	return result;
}

int vm_map_populate(struct vm_map *map, vaddr_t start, vaddr_t end)
{
	int error = 0;

	vm_range_for_each(range, map, start, end) {
		bool copy_now = range->protection & VM_WRITE && !(range->flags & VM_RANGE_SHARED);
		bool on_fault = range->flags & VM_RANGE_LOCK_ON_FAULT;
		vaddr_t from = MAX(start, range->start), to = MIN(end, range->end);
		enum vm_fault_result result =
			range->flags & VM_RANGE_LOCKED && (on_fault || !range->protection)
				? wire_present(map, range, from, to)
				: vm_range_touch(map, range, from, to,
						 copy_now ? VM_WRITE : VM_READ);

		if (result == VM_FAULT_NO_MEMORY)
			return -EAGAIN;
		if (result != VM_FAULT_OK || (!range->protection && !on_fault))
			error = -ENOMEM;
	}
	return error;
}

int vm_map_lock(struct vm_map *map, vaddr_t start, vaddr_t end, unsigned flags)
{
	bool all = start == 0 && end == USER_END;
	size_t pages = 0;

	if (!all && !vm_ranges_cover(map, start, end))
		return -ENOMEM;
	vm_range_for_each(range, map, start, end)
		if (range->protection && !(flags & VM_RANGE_LOCK_ON_FAULT))
			pages += vm_pages_to_wire(range, start, end);
	if (!vm_may_lock(pages) || vm_ranges_set_flags(map, start, end, VM_RANGE_LOCKS, flags))
		return -ENOMEM;

	int error = vm_map_populate(map, start, end);

	return all && error == -ENOMEM ? 0 : error;
}

int vm_map_unlock(struct vm_map *map, vaddr_t start, vaddr_t end)
{
	bool all = start == 0 && end == USER_END;

	if ((!all && !vm_ranges_cover(map, start, end)) ||
	    vm_ranges_set_flags(map, start, end, VM_RANGE_LOCKS, 0))
		return -ENOMEM;
	pmap_unlock(&map->pmap, start, end);
	return 0;
}
