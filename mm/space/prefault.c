#include "mm/space/prefault.h"

#include "kernel/base/tunable.h"
#include "mm/page/frame.h"
#include "mm/page/guess.h"
#include "mm/probe.h"
#include "mm/space/range.h"

#define NEW_RANGE_WINDOWS 4 /* mapping more than is used costs about as much as it saves */

/* Faults in a row before pages are made ahead. A wrong guess at a zero page shows, in mincore
 * and the resident size, so that needs more evidence. */
#define RUN_TO_COPY 32
#define RUN_TO_ZERO 256
#define STRAY_COST 32 /* a fault elsewhere votes against the run, and does not end it at once */
#define STRIDE_MOST (16 * (int64_t)PAGE_SIZE)

/* Mapping is not a use: the page stays on its queue, and the PTE's accessed bit is clear. */
static bool may_prefault(const struct vm_page *page)
{
	return page && page->use != VM_USE_TRIGGER && page->use != VM_USE_PROBE &&
	       page->queue != VM_QUEUE_CACHE && page->queue != VM_QUEUE_TRANSIT;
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

/* The page that a write at `offset` would be given, if that takes only a zeroing or a copy. A
 * file's page is left alone: a copy would stop following the file. */
static struct vm_page *make_page(struct vm_object *top, pgoff_t offset)
{
	struct vm_location location = vm_shadow_lookup(top, offset);
	struct vm_page *page = location.page;

	if (location.object) {
		bool to_copy = page && !vm_page_is_file(page) && page->object != top &&
			       page->queue == VM_QUEUE_ACTIVE;

		page = to_copy ? vm_shadow_copy_up(top, page) : NULL;
	} else if ((page = vm_frame_alloc_in(top, offset, VM_ALLOC_ZERO))) {
		VM_COUNT(zero_fills);
	}
	if (page && page != location.page) {
		vm_guess_make(page, VM_GUESS_MADE, VM_USE_GUESS);
		vm_page_await_use(page);
	}
	return page;
}

/* The run has gone on past the pages that were made last time: see which of them it used. */
static void notice_uses(const struct vm_range *range, vaddr_t address, int64_t stride)
{
	for (int64_t back = (int64_t)tunables.prefault_writes - 1; back > 0; back--) {
		struct vm_page *page = vm_object_page(
			range->object, vm_range_offset(range, address - back * stride));

		if (page)
			vm_guess_notice_use(page);
	}
}

/* A trap costs more than the page it asks for. */
void vm_prefault_writes(struct vm_map *map, const struct vm_range *range, vaddr_t address,
			bool copied)
{
	int64_t stride = (int64_t)(address - map->made_last);
	unsigned needed = copied ? RUN_TO_COPY : RUN_TO_ZERO;

	if (stride != map->made_stride && map->made_run > STRAY_COST) {
		map->made_run -= STRAY_COST;
		return;
	}
	map->made_run =
		stride == map->made_stride ? MIN(map->made_run + 1, needed + 2 * STRAY_COST) : 0;
	map->made_stride = stride;
	map->made_last = address;
	if (map->made_run < needed || stride > STRIDE_MOST || stride < -STRIDE_MOST)
		return;
	if (range->flags & (VM_RANGE_SHARED | VM_RANGE_LOCKED | VM_RANGE_RANDOM) ||
	    !tunables.prefault_writes)
		return;
	notice_uses(range, address, stride);
	vm_guess_foreseen(range->object, VM_GUESS_MADE);
	for (size_t left = vm_guess_allowance(range->object, VM_GUESS_MADE,
					      tunables.prefault_writes - 1, true);
	     left > 0; left--) {
		address += stride;

		struct vm_page *page =
			address >= range->start && address < range->end
				? make_page(range->object, vm_range_offset(range, address))
				: NULL;

		if (!page || !pmap_enter(&map->pmap, address, page,
					 vm_mapping_protection(range, page), false))
			return;
		map->made_last = address;
		VM_TRACE(fault, map, address, page, VM_TRACE_PREFAULT);
	}
}
