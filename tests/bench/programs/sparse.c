/* A zeroed table of four times memory, written in a few places and read everywhere. */
#include "tests/bench/workload/workload.h"

#define PAGES_PER_WRITE 16
#define SCANS 4

static void sparse(const struct plan *plan)
{
	size_t pages = 4 * plan->memory_pages;
	uint64_t *table = allocate(pages * PAGE_BYTES);

	for (size_t i = 0; i < pages / PAGES_PER_WRITE; i++)
		table[random_below(pages) * PAGE_WORDS] = i;
	for (int scan = 0; scan < SCANS; scan++)
		for (size_t page = 0; page < pages; page++)
			digest_add(table[page * PAGE_WORDS]);
}

const struct workload workload = {.run = sparse};
