#include "mm/pager/pagein.h"

#include "kernel/base/tunable.h"
#include "lib/errno.h"
#include "mm/page/frame.h"
#include "mm/pager/file_cache.h"
#include "mm/pressure.h"

/* The state of a window's growth. */
struct gather {
	struct vm_object *object;
	struct vm_window *window;
	const struct vm_page *anchor; /* the page that the next must line up with */
	int error;
};

bool vm_pagein_is_absent(const struct vm_object *object, pgoff_t offset)
{
	if (offset >= vm_object_end(object))
		return false;

	vm_entry_t entry = vm_object_entry(object, offset);

	return object->file ? !entry : vm_entry_slot(entry) != 0;
}

/* Does the page's run of swap slots go on past the window? Then the next window can have all of
 * it in one command. Cutting it here would cost two, and so would every run after it. */
static bool run_outlasts_window(const struct gather *gather, const struct vm_page *page)
{
	const struct vm_window *window = gather->window;
	pgoff_t beyond = page->offset < window->origin ? window->first - 1 : window->end;

	return vm_pagein_is_absent(gather->object, beyond) &&
	       vm_entry_slot(vm_object_entry(gather->object, beyond)) ==
		       page->slot + (uint32_t)(beyond - page->offset);
}

/* Does the page lie on disk where the last one taken leads us to expect? A guess is not worth a
 * seek of its own. A stream through swap is, since it is sure to come this way. In a file, a
 * few indirect blocks in between need no seek: the command reads through them. */
static bool lines_up(const struct gather *gather, const struct vm_page *page)
{
	const struct vm_page *anchor = gather->anchor ? gather->anchor : page;
	int64_t distance = (int64_t)(page->offset - anchor->offset);

	if (!vm_page_is_file(page))
		return page->slot == anchor->slot + distance ||
		       (gather->window->kind == VM_WINDOW_STREAM &&
			!run_outlasts_window(gather, page));

	int64_t per_page = (int64_t)(PAGE_SIZE / page->object->file->block_size);
	int64_t astray = page->blocks[0] - (anchor->blocks[0] + distance * per_page);
	uint64_t gap = distance < 0 ? -astray : astray;

	return page->blocks[0] && gap <= tunables.read_through * per_page;
}

/* Undo take(), before any I/O. */
static void give_back(struct vm_page *page)
{
	vm_entry_t entry = vm_page_is_file(page) ? 0 : vm_entry_for_slot(page->slot);

	page->slot = 0;
	vm_page_discard(page, entry);
	vm_page_unbusy(page);
}

/* Add the page at `offset`, if it is absent. False if the window must end here. */
static bool take(struct gather *gather, pgoff_t offset)
{
	struct vm_window *window = gather->window;
	bool needed = offset - window->origin < window->needed;

	if (!vm_pagein_is_absent(gather->object, offset))
		return offset < vm_object_end(gather->object);

	struct vm_page *page = vm_frame_alloc_in(gather->object, offset, window->alloc_flags);

	if (!page)
		return false;
	/* Busy first: finding a file's blocks may sleep, and truncation must wait for us. */
	vm_page_busy(page, VM_FILLING);

	int error = vm_page_is_file(page) ? vm_file_locate(page) : 0;

	if (error || !(needed || lines_up(gather, page))) {
		if (needed && offset == window->origin)
			gather->error = error;
		give_back(page);
		return false;
	}
	vm_cluster_link(&window->cluster, page, offset < window->origin);
	if (needed && offset == window->origin)
		window->awaited = page;
	gather->anchor = page;
	page->streamed = window->kind == VM_WINDOW_STREAM;
	if (!needed)
		page->use = window->kind == VM_WINDOW_PROBE ? VM_USE_PROBE : VM_USE_GUESS;
	VM_COUNT_BY(ahead_pages, !needed);
	return true;
}

int vm_pagein_gather(struct vm_object *object, struct vm_window *window)
{
	struct gather gather = {.object = object, .window = window};
	pgoff_t first = window->origin, end = window->origin;

	while (end < window->end && take(&gather, end))
		end++;
	gather.anchor = window->cluster.first;
	while (end > window->origin && first > window->first && take(&gather, first - 1))
		first--;
	window->first = first;
	window->end = end;
	return gather.error;
}

int vm_pagein_start(struct vm_window *window)
{
	struct vm_page *page = window->awaited;

	if (!page) {
		vm_io_read(&window->cluster);
		return !window->needed || vm_memory_retry(window->alloc_flags) ? 0 : -ENOMEM;
	}
	vm_page_pin(page);
	vm_io_read(&window->cluster);

	bool arrived = vm_page_wait(page);

	vm_page_unpin(page);
	return arrived ? 0 : -EIO;
}

int vm_pagein_one(struct vm_object *object, pgoff_t offset, unsigned alloc_flags)
{
	struct vm_window window = {offset, offset, offset + 1, .needed = 1,
				   .alloc_flags = alloc_flags};
	int error = vm_pagein_gather(object, &window);

	return error ? error : vm_pagein_start(&window);
}
