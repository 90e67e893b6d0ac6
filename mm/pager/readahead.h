/* Streams: reading ahead of misses that come at a steady stride, for faults and read() alike. */
#pragma once

#include "mm/pager/pagein.h"

struct vm_stream;

/* Note a miss, and return the stream that it belongs to, or NULL. Never sleeps. */
struct vm_stream *vm_readahead_find(struct vm_object *object, pgoff_t offset,
				    const struct vm_demand *demand);
/* Read the missing page and the stream's next window. Returns as vm_pagein_miss() does. */
int vm_readahead_miss(struct vm_stream *stream, struct vm_object *object, pgoff_t offset,
		      struct vm_demand *demand);
/* A trigger page is wanted: start its stream's next read. May sleep; look the page up again. */
void vm_readahead_trigger(struct vm_page *page, const struct vm_demand *demand);
/* Start reading [first, end), as far as there is memory to spare. May sleep. */
void vm_readahead_advised(struct vm_object *top, pgoff_t first, pgoff_t end);
