/* Small files, and metadata, are too short for a stream. But they tend to be read in the order in
 * which they were made, which is their order on the disk, so we guess at what lies next there. */
#include "kernel/base/tunable.h"
#include "mm/page/frame.h"
#include "mm/page/guess.h"
#include "mm/pager/file_cache.h"

static void guess_at(struct vm_read *read, struct vm_extent extent, enum vm_guess kind)
{
	for (pgoff_t offset = extent.first; offset < extent.first + extent.count; offset++) {
		struct vm_read one = {.object = extent.object};

		if (!vm_read_guess(&one, offset, kind, VM_USE_GUESS))
			return;
		if (one.cluster.length)
			vm_cluster_link(&read->cluster, one.cluster.first);
	}
}

int vm_read_small_file(struct vm_object *object, size_t needed)
{
	static uint32_t last_block;
	struct vm_extent files[VM_NEIGHBOURS_MOST];
	struct vm_read read = {.object = object};
	size_t allowed = vm_guess_allowance(object, VM_GUESS_FILES, vm_watermarks.cluster, false);
	size_t count = object->file->pager->neighbours(object, allowed, files);

	vm_read_need(&read, 0, needed);
	if (read.awaited) {
		if (read.awaited->blocks[0] - last_block <= 2 * VM_PAGE_BLOCKS)
			vm_guess_foreseen(object, VM_GUESS_FILES);
		guess_at(&read, (struct vm_extent){object, 0, VM_SMALL_FILE_PAGES},
			 VM_GUESS_STREAM);
		VM_COUNT_BY(neighbours_read, count);
		/* Metadata last: finding a file's blocks must never wait for a page that we hold.
		 */
		for (int metadata = 0; metadata <= 1; metadata++)
			for (size_t i = 0; i < count; i++)
				if (files[i].object->file->metadata == metadata)
					guess_at(&read, files[i], VM_GUESS_FILES);
		last_block = read.cluster.last->blocks[0];
	}
	int error = vm_read_start(&read);

	while (count > 0)
		vm_object_release(files[--count].object);
	return error;
}

/* A block with others in memory near it is probably part of a table. Guess at twice as many. */
int vm_read_metadata(struct vm_object *object, pgoff_t offset)
{
	struct vm_read read = {.object = object, .alloc_flags = VM_ALLOC_URGENT};
	pgoff_t first = offset, end = offset + 1;
	size_t near = 0;

	for (pgoff_t at = offset - MIN(offset, tunables.metadata_around);
	     vm_object_next_page(object, &at, offset + tunables.metadata_around); at++)
		near++;
	size_t allowed = vm_guess_allowance(object, VM_GUESS_AROUND, 2 * near, false);

	if (vm_object_page(object, offset - 1))
		vm_guess_foreseen(object, VM_GUESS_AROUND);
	while (end - first <= allowed && vm_pagein_is_absent(object, end))
		end++;
	while (end - first <= allowed && first > 1 && vm_pagein_is_absent(object, first - 1))
		first--;
	vm_read_need(&read, offset, 1);
	if (read.awaited) {
		guess_at(&read, (struct vm_extent){object, first, end - first}, VM_GUESS_AROUND);
		VM_COUNT_BY(metadata_around_pages, read.cluster.length - 1);
	}
	return vm_read_start(&read);
}
