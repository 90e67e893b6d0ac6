/* Calls that go up the layers, to whoever backs a file's pages. Only a file system knows where they
 * lie on disk, and only mm/pager/ when they are due to be written. */
#pragma once

#include "lib/types.h"

struct vm_object;
struct vm_page;

#define VM_PAGE_BLOCKS 4 /* the smallest disk block is a quarter of a page */

/* Pages of an object, with a reference to it. */
struct vm_extent {
	struct vm_object *object;
	uint32_t first, count;
};

#define VM_NEIGHBOURS_MOST 64
#define VM_SMALL_FILE_PAGES 16

/* What a file system does for its objects. The VM does the I/O itself. */
struct vm_file_pager {
	/* Fill in the page's disk blocks, leaving 0 for a hole and for what lies past the end of
	 * the file. The first `allocate` bytes of the page must get blocks if they have none.
	 * The page is busy, or absent, meanwhile. May sleep; kpageout never calls it.
	 * 0, -ENOSPC, -EIO...; on an error, blocks[] still names those that exist. */
	int (*map)(struct vm_object *object, pgoff_t offset, size_t allocate,
		   uint32_t blocks[VM_PAGE_BLOCKS]);
	/* Called around a map() that allocates, until the page is dirty, with no page busy. */
	int (*begin_allocation)(void);
	void (*end_allocation)(void);
	/* Find what follows a small file on the disk, and is not in memory: `pages` at most.
	 * Returns the number of extents. May sleep. */
	size_t (*neighbours)(struct vm_object *object, size_t pages,
			     struct vm_extent found[VM_NEIGHBOURS_MOST]);
	/* Make the bytes in [start, end) zeros, and free the whole pages among them. May sleep. */
	int (*punch)(struct vm_object *object, uint64_t start, uint64_t end);
	/* Of metadata: write it all, pinned pages too, after whatever must go first. */
	int (*commit)(void);
	/* Optional: a mapping is about to write to a clean page. May sleep. */
	void (*modified)(struct vm_object *object);
	/* Optional: the last reference has gone. The object lives on, with its pages, until
	 * vm_file_destroy(). Called only from vm_object_release(), and may sleep. */
	void (*unreferenced)(struct vm_object *object);
};

/* From mm/page/: a file's page has become dirty (1) or clean (-1). Never sleeps. */
void vm_file_count_dirty(const struct vm_page *page, int change);
/* From mm/page/: a shared anonymous object that has an `owner` is being freed. Never sleeps. */
void shm_object_freed(struct vm_object *object);
