/* Reading absent pages, from a file or from swap, together with those that may be wanted next. */
#pragma once

#include "mm/pager/io.h"

enum vm_pattern {
	VM_PATTERN_UNKNOWN,
	VM_PATTERN_RANDOM,
	VM_PATTERN_SEQUENTIAL
};

/* Who wants a page. */
struct vm_demand {
	pgoff_t first, end; /* the part of the object that they can see */
	size_t needed;      /* pages asked for, from the missing one up */
	size_t at;          /* the byte of the page at which a read() or write() starts */
	enum vm_pattern advice;
	bool is_fault;   /* and not a read() */
	bool has_waited; /* for memory for a whole window; once is enough */
};

/* Would the page at this offset of this very object have to be read? */
bool vm_pagein_is_absent(const struct vm_object *object, pgoff_t offset);

/* These sleep, and an anonymous object may be gone on return. 0 means "look the page up again";
 * else -EIO, or -ENOMEM if the caller is killed. */

/* The page at `offset` is absent: read it, and what seems worth reading with it. */
int vm_pagein_miss(struct vm_object *object, pgoff_t offset, struct vm_demand *demand);
/* Read that page alone. */
int vm_pagein_one(struct vm_object *object, pgoff_t offset, unsigned alloc_flags);

/* A read that is being put together. Starts zeroed, but for its object. Adding to it puts busy
 * pages in the object, and sleeps only for files. */
struct vm_read {
	struct vm_object *object;
	unsigned alloc_flags;
	struct vm_cluster cluster;
	bool is_needed;          /* somebody waits for it */
	struct vm_page *awaited; /* and for this page, if there was a frame for it */
	int error;
};

/* Add the absent pages among `count` from `offset` up, which somebody has asked for. */
void vm_read_need(struct vm_read *read, pgoff_t offset, size_t count);
/* Add the page at `offset`, if it is absent, as a guess. False if the read must end here: for lack
 * of memory, or because a file's page lies elsewhere on disk. */
bool vm_read_guess(struct vm_read *read, pgoff_t offset, enum vm_guess kind, enum vm_use use);
/* Start the I/O, and wait for the first page that is needed. Returns as vm_pagein_miss() does. */
int vm_read_start(struct vm_read *read);
