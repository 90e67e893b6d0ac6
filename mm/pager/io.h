/* Moving clusters of pages to and from disk. Files and swap share all of it: a page's
 * record says where on disk it lives, and pages that adjoin there share a command. */
#pragma once

#include "mm/page/page.h"

/* Busy pages, in ascending order on disk, or by object and offset if they have no place there yet.
 * Starts zeroed. */
struct vm_cluster {
	struct vm_page *first, *last, *latest; /* `latest` was added last */
	size_t length;
	enum vm_why why; /* pages are being added, if not each for a reason of its own */
};

extern uint64_t vm_running_reads, vm_running_writes, vm_running_writes_peak; /* pages */

/* Add a page that is busy already. */
void vm_cluster_link(struct vm_cluster *cluster, struct vm_page *page);
/* Make a page busy for a write, and add it. */
void vm_cluster_append(struct vm_cluster *cluster, struct vm_page *page);

/* Start the I/O; each page stops being busy when its own is over. May sleep, but never for
 * memory. A page that was read waits on the read-ahead queue, or is discarded if that
 * failed. A page to be written has its disk address, and is clean from this call on. */
void vm_io_read(const struct vm_cluster *cluster);
void vm_io_write(const struct vm_cluster *cluster);

/* The running-write limit: so little is queued for writing that reads never wait long. */
bool vm_io_may_write(void);
void vm_io_wait_to_write(void);
/* Sleep until some write has finished. There must be one in flight. */
void vm_io_wait_for_write(void);
