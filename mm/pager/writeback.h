/* Writing dirty file pages for reasons other than a shortage of memory: because a program
 * asks, because they are old, or because there are too many. */
#pragma once

#include "mm/page/object.h"

extern uint64_t vm_dirty_file_pages, vm_dirty_file_peak;

/* The update thread: writes what has been dirty for update_seconds. */
_Noreturn void vm_update_thread(void *unused);

/* The file is about to differ from the disk. Never sleeps. */
void vm_writeback_note_change(struct vm_object *object);

/* These may sleep. */

/* Start writing the dirty pages of [first, end), and return how many. */
size_t vm_writeback_start(struct vm_object *object, pgoff_t first, pgoff_t end, enum vm_why why);
/* write() has put `length` bytes at `position`: if that completes a cluster, start it. */
void vm_write_behind(struct vm_object *object, uint64_t position, size_t length);
/* Before dirtying a page: if too many are dirty, count that, and wait while some are written.
 * -EIO if they cannot be. */
int vm_writeback_throttle(uint64_t *counter);
/* Before freeing an object: wait for those who flush all files to move on from it. */
void vm_writeback_wait_for_flushers(struct vm_object *object);
