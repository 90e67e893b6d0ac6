/* A trace in memory. Pages are renumbered densely, so that a simulation needs only arrays. */
#include <stdlib.h>
#include <string.h>

#include "tools/pagesim/pagesim.h"

#define FIRST_SIZE 1024

/* The slot of the index that holds this id's page, or else the empty one where it belongs. */
static uint32_t *find_slot(const struct trace *trace, uint64_t id)
{
	uint64_t hash = (id ^ (id >> 32)) * 0x9e3779b97f4a7c15;
	size_t slot = (hash ^ (hash >> 32)) * 0x9e3779b97f4a7c15 >> 32;

	for (;; slot++) {
		uint32_t *page = &trace->index[slot & (trace->index_size - 1)];

		if (*page == NONE || trace->ids[*page] == id)
			return page;
	}
}

/* The index is kept at most half full. */
static void grow_index(struct trace *trace)
{
	trace->index_size = MAX(trace->index_size * 2, FIRST_SIZE);
	trace->ids = reallocate(trace->ids, trace->index_size / 2, sizeof(*trace->ids));
	free(trace->index);
	trace->index = allocate(trace->index_size, sizeof(*trace->index));
	memset(trace->index, 0xff, trace->index_size * sizeof(*trace->index));
	for (uint32_t page = 0; page < trace->pages; page++)
		*find_slot(trace, trace->ids[page]) = page;
}

void trace_append(struct trace *trace, uint64_t id, bool is_write)
{
	if (trace->length == MAX_REFERENCES)
		die("%s: more than %u references, which is the limit", trace->source,
		    MAX_REFERENCES);
	if (trace->length == trace->references_size) {
		trace->references_size = MAX(trace->references_size * 2, FIRST_SIZE);
		trace->references = reallocate(trace->references, trace->references_size,
					       sizeof(*trace->references));
	}
	if (trace->pages == trace->index_size / 2)
		grow_index(trace);

	uint32_t *page = find_slot(trace, id);
	if (*page == NONE) {
		*page = trace->pages++;
		trace->ids[*page] = id;
	}
	trace->references[trace->length++] = (struct reference){*page, is_write};
}

void trace_free(struct trace *trace)
{
	free(trace->references);
	free(trace->ids);
	free(trace->index);
	*trace = (struct trace){.source = trace->source, .is_anonymous = trace->is_anonymous};
}
