/* The gauge that the balloon is set by: how many pages a program keeps resident, on average,
 * while it writes at random to one and a half times memory. */
#include "tests/bench/workload/workload.h"

#include <sys/mman.h>

#define LOOKS 20

static size_t resident_pages(const struct area *area, unsigned char *flags)
{
	size_t count = 0;

	if (mincore(area->base, area->pages * PAGE_BYTES, flags) != 0)
		die("mincore");
	for (size_t page = 0; page < area->pages; page++)
		count += flags[page] & 1;
	return count;
}

static void capacity(const struct plan *plan)
{
	struct area area;
	size_t total = 0;

	area_anonymous(&area, plan->memory_pages * 3 / 2);
	unsigned char *flags = allocate(area.pages);
	for (int look = 0; look < LOOKS; look++) {
		for (int i = 0; i < ROUND_REFERENCES; i++)
			area_rewrite(&area, random_below(area.pages));
		total += resident_pages(&area, flags);
	}
	printf("bench: capacity %zu\n", total / LOOKS);
}

const struct workload workload = {.run = capacity};
