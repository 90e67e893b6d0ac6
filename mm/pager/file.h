/* Files in the page cache: what a file system calls. Unless they say otherwise these may
 * sleep, and return 0 or a negative errno. The caller has a reference to the object.
 *
 * Blocks are allocated when a page is dirtied, and the page's record remembers them, so
 * writing a page out needs neither memory nor the file system. */
#pragma once

#include "mm/page/page.h"
#include "mm/pager/shadow.h"

/* An object with one reference for a file of `size` bytes, or NULL. A `metadata` object may dip
 * into the memory reserve, and its users cannot be killed while they wait for it. */
struct vm_object *vm_file_create(const struct vm_file_pager *pager, struct disk *disk,
				 unsigned block_size, uint64_t size, bool metadata);
/* Free an object that nobody references. Dirty pages are dropped: sync first to keep them. */
void vm_file_destroy(struct vm_object *object);
/* Has it pages that are dirty or being written? Never sleeps. */
bool vm_file_is_dirty(const struct vm_object *object);

/* Moves bytes between the page cache and a caller's buffer, one way or the other. It may sleep,
 * and fault. 0 or -EFAULT. */
typedef int vm_copier(void *cached, vaddr_t buffer, size_t length);

/* The bytes done, or an error if none were. A write extends object->size as it goes. Writes
 * and resizes of one file must not overlap in time. */
long vm_file_read(struct vm_object *object, uint64_t position, vaddr_t to, size_t length,
		  vm_copier *copy);
long vm_file_write(struct vm_object *object, uint64_t position, vaddr_t from, size_t length,
		   vm_copier *copy);

/* Set object->size. On return the pages past the end are gone and no I/O is left on
 * them, so their blocks may be freed. Hold no lock that the pager's map() takes. */
int vm_file_resize(struct vm_object *object, uint64_t size);

/* Write the dirty pages in [first, end) and wait; -EIO if a write of this object has
 * failed since the last report. Does not flush the disk's cache. Needs no memory to be free. */
int vm_file_sync(struct vm_object *object, pgoff_t first, pgoff_t end);
#define VM_FILE_END ((pgoff_t)1 << 52)
/* The same for every file but metadata, or just for those that have been given new blocks. */
int vm_file_sync_all(bool only_new);

/* posix_fadvise(), with Linux's advice values. */
int vm_file_advise(struct vm_object *object, pgoff_t first, pgoff_t end, int advice);

/* Pages in place, for metadata. */

/* Pin the page at `offset` until vm_page_unpin(), reading it if need be. With `fresh`, its old
 * contents do not matter: it is zeroed and not read. Only vm_file_sync() writes pinned metadata. */
int vm_file_get(struct vm_object *object, pgoff_t offset, bool fresh, struct vm_page **page);
/* Neither sleeps. Call vm_file_dirty() after a change, before the next sleep. */
void *vm_file_data(struct vm_page *page);
void vm_file_dirty(struct vm_page *page);
/* Drop the pages in [first, end), dirty or not, each once its I/O is over. */
void vm_file_forget(struct vm_object *object, pgoff_t first, pgoff_t end);
