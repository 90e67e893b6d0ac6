#include "mm/pager/pagein.h"

#include "kernel/base/tunable.h"
#include "lib/errno.h"
#include "mm/page/frame.h"
#include "mm/page/guess.h"
#include "mm/page/swap.h"
#include "mm/pager/file_cache.h"
#include "mm/pager/readahead.h"
#include "mm/pressure.h"

#define READING_SHARE 4 /* of memory in reads under way, past which... */
#define NEEDED_LEAST 4  /* ...each gets only so many pages */

bool vm_pagein_is_absent(const struct vm_object *object, pgoff_t offset)
{
	if (offset >= vm_object_end(object))
		return false;

	vm_entry_t entry = vm_object_entry(object, offset);

	return object->file ? !entry : vm_entry_slot(entry) != 0;
}

/* Undo take(), for a page of a file. */
static void give_back(struct vm_page *page)
{
	vm_page_discard(page, 0);
	vm_page_unbusy(page);
}

/* A busy page for an absent offset, which knows its place on disk. NULL without memory, or with
 * *error set. Busy comes first: finding a file's blocks may sleep, and truncation must wait. */
static struct vm_page *take(const struct vm_read *read, pgoff_t offset, int *error)
{
	struct vm_page *page = vm_frame_alloc_in(read->object, offset, read->alloc_flags);

	if (!page)
		return NULL;
	vm_page_busy(page, VM_FILLING);
	if (vm_page_is_file(page) && (*error = vm_file_locate(page))) {
		give_back(page);
		return NULL;
	}
	return page;
}

void vm_read_need(struct vm_read *read, pgoff_t offset, size_t count)
{
	int later_error; /* is for whoever asks again to find */

	read->is_needed = true;
	for (size_t i = 0; i < count; i++) {
		if (!vm_pagein_is_absent(read->object, offset + i))
			continue;

		struct vm_page *page = take(read, offset + i, i ? &later_error : &read->error);

		if (!page)
			return;
		vm_cluster_link(&read->cluster, page);
		read->awaited = i ? read->awaited : page;
	}
}

bool vm_read_guess(struct vm_read *read, pgoff_t offset, enum vm_guess kind, enum vm_use use)
{
	int error;

	if (read->is_needed && !read->awaited)
		return false;
	if (!vm_pagein_is_absent(read->object, offset))
		return offset < vm_object_end(read->object);

	struct vm_page *page = take(read, offset, &error);

	if (!page)
		return false;
	if (vm_page_is_file(page) &&
	    !vm_file_lines_up(page, read->cluster.first, read->cluster.last)) {
		give_back(page);
		return false;
	}
	vm_cluster_link(&read->cluster, page);
	vm_guess_make(page, kind, use);
	return true;
}

int vm_read_start(struct vm_read *read)
{
	struct vm_page *page = read->awaited;

	if (!page) {
		vm_io_read(&read->cluster);
		if (read->error || !read->is_needed)
			return read->error;
		return vm_memory_retry(read->alloc_flags) ? 0 : -ENOMEM;
	}
	vm_page_pin(page);
	vm_io_read(&read->cluster);

	bool arrived = vm_page_wait(page);

	vm_page_unpin(page);
	return arrived ? 0 : -EIO;
}

int vm_pagein_one(struct vm_object *object, pgoff_t offset, unsigned alloc_flags)
{
	struct vm_read read = {.object = object, .alloc_flags = alloc_flags};

	vm_read_need(&read, offset, 1);
	return vm_read_start(&read);
}

/* Guess at up to `count` pages that lie next to the awaited one on disk, above it (`step` is 1) or
 * below it (-1). In swap those are the pages that went out with it, whatever their addresses. */
static void add_neighbours(struct vm_read *read, const struct vm_demand *demand, int step,
			   size_t count, enum vm_use use)
{
	const struct vm_page *origin = read->awaited;
	pgoff_t offset = origin->offset;

	for (swap_slot_t slot = origin->slot + step; count > 0; count--, slot += step) {
		pgoff_t next = offset += step;
		size_t length = read->cluster.length;

		if (!read->object->file && !vm_swap_find(read->object, slot, &offset))
			return;
		if (offset < demand->first || offset >= demand->end ||
		    !vm_read_guess(read, offset, VM_GUESS_AROUND, use))
			return;
		VM_COUNT_BY(around_by_slot, offset != next && read->cluster.length > length);
	}
}

/* lab readaround: begin */
/* Read the `needed` pages of a miss that belongs to no stream, and the neighbours that it has
 * earned. Windows are aligned, so that those of nearby misses tile and leave no slivers. */
static int read_around(struct vm_object *object, pgoff_t offset, const struct vm_demand *demand)
{
	struct vm_read read = {.object = object};
	size_t wanted = MAX(tunables.read_around, 1) - 1;
	size_t allowed = vm_guess_allowance(object, VM_GUESS_AROUND, wanted, demand->is_fault);

	VM_COUNT_BY(around_declined, allowed < wanted);
	vm_read_need(&read, offset, demand->needed);
	if (read.awaited) {
		size_t needed = read.cluster.length;
		size_t below = (object->file ? offset : read.awaited->slot) % (allowed + 1);
		enum vm_use use = vm_guess_is_free() ? VM_USE_GUESS : VM_USE_PROBE;

		add_neighbours(&read, demand, 1, allowed - below, use);
		add_neighbours(&read, demand, -1, below, use);
		VM_COUNT_BY(around_pages, read.cluster.length - needed);
	}
	return vm_read_start(&read);
}
/* lab readaround: end */

int vm_pagein_miss(struct vm_object *object, pgoff_t offset, struct vm_demand *demand)
{
	/* Many large reads at once must not push each other's pages out before they are copied. */
	bool crowded = vm_running_reads >= vm_pageable_pages() / READING_SHARE;

	demand->needed = MIN(demand->needed, crowded ? NEEDED_LEAST : vm_watermarks.cluster);
	if (demand->advice == VM_PATTERN_RANDOM || !(demand->is_fault || tunables.read_ahead))
		return vm_pagein_one(object, offset, 0);
	if (object->file && tunables.read_neighbours && offset == 0 && !object->resident &&
	    vm_object_end(object) <= VM_SMALL_FILE_PAGES)
		return vm_read_small_file(object, demand->needed);

	struct vm_stream *stream = vm_readahead_find(object, offset, demand);

	return stream ? vm_readahead_miss(stream, object, offset, demand)
		      : read_around(object, offset, demand);
}
