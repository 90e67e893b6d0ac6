/* Guessing which pages will be wanted next, for faults and for read() alike. */
#ifndef MM_PAGER_READAHEAD_H
#define MM_PAGER_READAHEAD_H

#include "mm/page/page.h"

enum vm_pattern {
	VM_PATTERN_UNKNOWN,
	VM_PATTERN_RANDOM,
	VM_PATTERN_SEQUENTIAL
};

/* Who wants a page. */
struct vm_demand {
	pgoff_t first, end; /* the part of the object that they can see */
	size_t needed;      /* pages asked for, from the missing one up */
	enum vm_pattern advice;
	bool is_fault;   /* and not a read() */
	bool has_waited; /* for memory for a whole window; once is enough */
};

/* The page at `offset` is absent: read it, and what seems worth reading with it. Sleeps.
 * 0 means "look the page up again"; else an error, as from vm_pagein_start(). */
int vm_readahead_miss(struct vm_object *object, pgoff_t offset, struct vm_demand *demand);
/* A trigger page is wanted: start its stream's next read. May sleep; look the page up again. */
void vm_readahead_trigger(struct vm_page *page, const struct vm_demand *demand);
/* Start reading [first, end), as far as there is memory to spare. May sleep. */
void vm_readahead_advised(struct vm_object *top, pgoff_t first, pgoff_t end);

/* These do not sleep. */

/* Pass on the pages that have had their time on the read-ahead queue. */
void vm_readahead_expire(void);
/* Pass on the oldest, whatever its age. False if there is none. */
bool vm_readahead_expire_one(void);
/* A stream has finished with this page. */
void vm_drop_behind(struct vm_page *page);

#endif
