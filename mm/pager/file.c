/* File objects: their life and size, and finding their pages for read() and the file system. */
#include "kernel/base/tunable.h"
#include "lib/errno.h"
#include "lib/string.h"
#include "mm/page/aging.h"
#include "mm/page/frame.h"
#include "mm/page/kmalloc.h"
#include "mm/page/rmap.h"
#include "mm/pager/file_cache.h"
#include "mm/pager/readahead.h"
#include "mm/pager/writeback.h"
#include "mm/pressure.h"
#include "mm/probe.h"

struct vm_object *vm_file_create(const struct vm_file_pager *pager, struct disk *disk,
				 unsigned block_size, uint64_t size, bool metadata)
{
	struct vm_file *file = kmalloc(sizeof(*file));
	struct vm_object *object = file ? vm_object_create(VM_OBJECT_FILE, size) : NULL;

	if (!object) {
		kfree(file);
		return NULL;
	}
	*file = (struct vm_file){.pager = pager,
				 .object = object,
				 .dirty_link = LIST_INITIALIZER(file->dirty_link),
				 .disk = disk,
				 .block_size = block_size,
				 .metadata = metadata,
				 .use_began = UINT64_MAX};
	object->file = file;
	return object;
}

void vm_file_release(struct vm_object *object)
{
	struct vm_file *file = object->file;

	/* Failing to read the rest of a rewritten page is a failure to write it. */
	while (object->references == 1 && file->rewrite.length)
		if (vm_file_finish_rewrite(object)) {
			file->rewrite.length = 0;
			file->failures++;
		}
	/* A flusher may be finishing the rewrite, and the pager needs a reference for that. */
	if (object->references == 1 && file->rewrite.frame)
		vm_writeback_wait_for_flushers(object);
	if (--object->references)
		return;
	if (file->rewrite.frame)
		vm_page_unpin(file->rewrite.frame);
	file->rewrite.frame = NULL;
	if (file->pager->unreferenced)
		file->pager->unreferenced(object);
}

void vm_file_forget(struct vm_object *object, pgoff_t first, pgoff_t end)
{
	if (object->file->rewrite.offset - first < end - first)
		object->file->rewrite.length = 0;
	for (struct vm_page *page; (page = vm_object_next_page(object, &first, end));) {
		if (page->busy)
			vm_page_wait(page);
		else
			vm_page_discard(page, 0);
	}
}

void vm_file_destroy(struct vm_object *object)
{
	do {
		vm_file_forget(object, 0, RADIX_END);
		vm_writeback_wait_for_flushers(object);
	} while (object->resident);
	list_remove(&object->file->dirty_link);
	vm_object_free(object);
}

int vm_file_locate(struct vm_page *page)
{
	struct vm_object *object = page->object;
	size_t block_size = object->file->block_size;
	int error = object->file->pager->map(object, page->offset, 0, page->blocks);

	/* The read will not touch the holes. */
	for (size_t i = 0; !error && i < PAGE_SIZE / block_size; i++)
		if (!page->blocks[i])
			memset((char *)vm_page_data(page) + i * block_size, 0, block_size);
	return error;
}

/* A few indirect blocks in between need no seek: the command reads through them. */
bool vm_file_lines_up(const struct vm_page *page, const struct vm_page *first,
		      const struct vm_page *last)
{
	const struct vm_page *anchor = !first ? page : page->offset > last->offset ? last : first;
	int64_t distance = (int64_t)(page->offset - anchor->offset);
	int64_t per_page = (int64_t)(PAGE_SIZE / page->object->file->block_size);
	int64_t astray = page->blocks[0] - (anchor->blocks[0] + distance * per_page);
	uint64_t gap = distance < 0 ? -astray : astray;

	return page->blocks[0] && gap <= tunables.read_through * per_page;
}

void vm_file_clear_tail(struct vm_page *page)
{
	uint64_t start = page->offset * PAGE_SIZE, size = page->object->size;
	size_t used = MIN(size - MIN(start, size), PAGE_SIZE);

	memset((char *)vm_page_data(page) + used, 0, PAGE_SIZE - used);
}

void vm_file_finish_read(struct vm_page *page)
{
	struct vm_file *file = page->object->file;

	vm_file_clear_tail(page);
	if (file->rewrite.length && file->rewrite.offset == page->offset) {
		memcpy(vm_page_data(page), vm_page_data(file->rewrite.frame), file->rewrite.length);
		vm_page_dirty(page);
		file->rewrite.length = 0;
	}
}

/* Add a page of zeros that has nothing to read: it lies past the end, or is to be
 * overwritten. 0 means "look it up again". */
static int add_blank_page(struct vm_object *object, pgoff_t offset, unsigned flags)
{
	struct vm_page *page = vm_frame_alloc_in(object, offset, flags);
	int error = 0;

	if (!page)
		return vm_memory_retry(flags) ? 0 : -ENOMEM;
	page_clear(vm_page_data(page));
	vm_page_busy(page, VM_FILLING);
	if (offset < vm_object_end(object))
		error = object->file->pager->map(object, offset, 0, page->blocks);
	page->failed = error != 0;
	if (error)
		vm_page_discard(page, 0);
	else
		vm_page_await_use(page);
	vm_page_unbusy(page);
	return error;
}

/* A call tells the policy of its use directly: there is no accessed bit to find later. Calls that
 * go on through a page are one use. To come back to where that began is another. */
static void note_use(struct vm_page *page, size_t at)
{
	struct vm_file *file = page->object->file;
	uint64_t position = page->offset * PAGE_SIZE + at;
	bool goes_on = file->use_began / PAGE_SIZE == page->offset && position > file->use_began;

	if (page->queue != VM_QUEUE_ACTIVE) {
		vm_page_activate(page);
	} else if (!goes_on) {
		vm_policy->touch(&page->policy);
		VM_TRACE(reference, page);
	}
	if (!goes_on)
		file->use_began = ROUND_DOWN(position, file->metadata ? PAGE_SIZE : 1);
}

static int acquire(struct vm_object *object, pgoff_t offset, struct vm_demand *demand, bool blank,
		   struct vm_page **result)
{
	int error = 0;

	thread_may_sleep();
	while (!error) {
		struct vm_page *page = vm_object_page(object, offset);

		if (!page && (blank || offset >= vm_object_end(object))) {
			error = add_blank_page(object, offset, demand ? 0 : VM_ALLOC_URGENT);
		} else if (!page && object->file->metadata) {
			error = vm_read_metadata(object, offset);
		} else if (!page) {
			error = demand ? vm_pagein_miss(object, offset, demand)
				       : vm_pagein_one(object, offset, VM_ALLOC_URGENT);
		} else if (page->use == VM_USE_TRIGGER && demand) {
			vm_readahead_trigger(page, demand);
		} else if (page->busy == VM_FILLING) {
			error = vm_page_wait(page) ? 0 : -EIO;
		} else {
			note_use(page, demand ? demand->at : PAGE_SIZE - 1);
			vm_page_pin(page);
			*result = page;
			break;
		}
	}
	return error;
}

int vm_file_acquire(struct vm_object *object, pgoff_t offset, struct vm_demand *demand,
		    struct vm_page **result)
{
	return acquire(object, offset, demand, false, result);
}

int vm_file_get(struct vm_object *object, pgoff_t offset, bool fresh, struct vm_page **page)
{
	int error = acquire(object, offset, NULL, fresh, page);

	if (!error && fresh)
		page_clear(vm_page_data(*page));
	return error;
}

void *vm_file_data(struct vm_page *page)
{
	return vm_page_data(page);
}

void vm_file_dirty(struct vm_page *page)
{
	if (page->object)
		vm_page_dirty(page);
}

/* The page is pinned, not busy, during the copy: that may fault, even on this very page. */
long vm_file_read(struct vm_object *object, uint64_t position, vaddr_t to, size_t length,
		  vm_copier *copy)
{
	size_t done = 0;
	int error = 0;

	while (done < length && position < object->size && !error) {
		pgoff_t offset = position / PAGE_SIZE;
		size_t at = position % PAGE_SIZE;
		struct vm_demand demand = {
			.end = VM_FILE_END,
			.needed = DIV_ROUND_UP(at + MIN(length - done, object->size), PAGE_SIZE),
			.at = at,
			.advice = object->file->advice};
		struct vm_page *page;

		error = vm_file_acquire(object, offset, &demand, &page);
		if (error)
			break;

		size_t piece = MIN(MIN(length - done, PAGE_SIZE - at),
				   object->size - MIN(position, object->size));

		error = copy((char *)vm_page_data(page) + at, to + done, piece);
		vm_page_unpin(page);
		done += error ? 0 : piece;
		position += piece;
		if (done < length)
			thread_preempt_point();
	}
	return done ? (long)done : error;
}

void vm_file_seal_tail(struct vm_object *object)
{
	struct vm_page *page = vm_object_page(object, object->size / PAGE_SIZE);

	if (page && page->busy != VM_FILLING) {
		vm_file_clear_tail(page);
		rmap_write_protect(page);
	}
}

/* The end of the file now lies within this page, and the blocks after it will be freed. */
static void cut_page(struct vm_page *page)
{
	size_t block_size = page->object->file->block_size;
	size_t kept = DIV_ROUND_UP(page->object->size % PAGE_SIZE, block_size);

	if (page->busy)
		vm_page_wait(page);
	vm_file_seal_tail(page->object);
	for (size_t i = kept; i < VM_PAGE_BLOCKS; i++)
		page->blocks[i] = 0;
	if (page->blocks[kept - 1])
		vm_page_dirty(page);
}

int vm_file_resize(struct vm_object *object, uint64_t size)
{
	struct vm_page *last = NULL;
	int error = vm_file_finish_rewrite(object);

	if (!error && size <= object->size && size % PAGE_SIZE)
		error = vm_file_acquire(object, size / PAGE_SIZE, NULL, &last);
	if (error)
		return error;
	if (size > object->size) {
		vm_file_seal_tail(object);
		object->size = size;
		return 0;
	}
	object->size = size;
	/* As in Linux, private copies of the pages that are cut off go too. */
	for (struct vm_object *shadow = object; (shadow = vm_shadow_walk(object, shadow, true));)
		vm_object_discard(shadow, vm_object_end(object), RADIX_END, 0);
	vm_file_forget(object, vm_object_end(object), RADIX_END);
	if (last) {
		cut_page(last);
		vm_page_unpin(last);
	}
	return 0;
}
