/* Reading absent pages, from a file or from swap. readahead.c decides which. */
#ifndef MM_PAGER_PAGEIN_H
#define MM_PAGER_PAGEIN_H

#include "mm/pager/io.h"

enum vm_window_kind {
	VM_WINDOW_PLAIN,
	VM_WINDOW_STREAM, /* its pages are marked `streamed` */
	VM_WINDOW_PROBE,  /* its guesses are probes */
};

/* What to read: the absent pages of [first, end), working outwards from `origin`. */
struct vm_window {
	pgoff_t first, origin, end;
	size_t needed; /* pages from the origin up that somebody has asked for; the rest are guesses
			*/
	enum vm_window_kind kind;
	unsigned alloc_flags;
	struct vm_cluster cluster; /* the result */
	struct vm_page *awaited;   /* the origin's page, if it is needed */
};

/* Would the page at this offset of this very object have to be read? */
bool vm_pagein_is_absent(const struct vm_object *object, pgoff_t offset);

/* Put busy pages in the object for the window, which shrinks to what memory and the
 * layout on disk allow. Sleeps only for files. Returns an error that befell the origin. */
int vm_pagein_gather(struct vm_object *object, struct vm_window *window);
/* Read a gathered window, and wait for its origin if that is needed. An anonymous object
 * may be gone on return. 0 means "look the page up again"; else -EIO, or -ENOMEM if killed. */
int vm_pagein_start(struct vm_window *window);

/* Both of the above, for a single page. */
int vm_pagein_one(struct vm_object *object, pgoff_t offset, unsigned alloc_flags);

#endif
