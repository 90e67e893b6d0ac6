#include "mm/prefault.h"

#include "kernel/base/tunable.h"
#include "mm/frame.h"
#include "mm/pmap.h"
#include "mm/range.h"
#include "mm/shadow.h"
#include "mm/trace.h"

#define NEW_RANGE_WINDOWS 4 /* mapping more than is used costs about as much as it saves */

/* Mapping is not a use: the page stays on its queue, and the PTE's accessed bit is clear. */
static bool may_prefault(const struct vm_page *page)
{
	return page && page->valid && !page->trigger && !page->probe &&
	       page->queue != VM_QUEUE_CACHE && page->queue != VM_QUEUE_NONE;
}

static void prefault_span(struct vm_map *map, const struct vm_range *range, vaddr_t start,
			  vaddr_t end)
{
	const struct vm_object *source = vm_range_source(range);

	/* A locked range must wire what it maps. And a guess is not worth the last page table. */
	if (range->flags & VM_RANGE_LOCKED || !range->protection ||
	    vm_available_pages() < vm_watermarks.reserve)
		return;
	for (vaddr_t address = MAX(start, range->start); address < MIN(end, range->end);
	     address += PAGE_SIZE) {
		pgoff_t offset = vm_range_offset(range, address);
		unsigned present = pmap_lookup(&map->pmap, address, NULL);

		if (present && (present | ~range->protection) & VM_WRITE)
			continue;
		if (source && offset >= vm_object_end(source))
			return;

		struct vm_page *page = vm_shadow_lookup(range->object, offset).page;

		/* A page that fork left read-only may by now be ours alone. */
		if (!may_prefault(page) || vm_mapping_protection(range, page) == present)
			continue;
		if (!pmap_enter(&map->pmap, address, page, vm_mapping_protection(range, page),
				false))
			return;
		VM_COUNT(prefaults);
		VM_TRACE(fault, map, address, page, VM_TRACE_PREFAULT);
	}
}

void vm_prefault_around(struct vm_map *map, const struct vm_range *range, vaddr_t address,
			bool in_stream)
{
	if (!tunables.prefault || range->flags & VM_RANGE_RANDOM)
		return;

	size_t length = MAX(tunables.prefault, in_stream ? vm_watermarks.cluster : 0) * PAGE_SIZE;

	prefault_span(map, range, ROUND_DOWN(address, length),
		      ROUND_DOWN(address, length) + length);
}

void vm_prefault_new_range(struct vm_map *map, const struct vm_range *range)
{
	if (range->object && range->object->resident)
		prefault_span(map, range, range->start,
			      range->start + NEW_RANGE_WINDOWS * tunables.prefault * PAGE_SIZE);
}
