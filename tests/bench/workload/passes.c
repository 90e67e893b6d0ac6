/* Ways through an area that several patterns share. */
#include "tests/bench/workload/workload.h"

#define WRITE_ONE_IN 4     /* of the references of a random pattern to anonymous memory */
#define SCATTER_PRIME 7919 /* multiplying by it spreads neighbouring ranks over an area */

void read_passes(const struct area *area, unsigned passes)
{
	for (unsigned pass = 0; pass < passes; pass++)
		for (size_t page = 0; page < area->pages; page++)
			area_read(area, page);
}

void rewrite_passes(struct area *area, unsigned passes)
{
	for (unsigned pass = 0; pass < passes; pass++)
		for (size_t page = 0; page < area->pages; page++)
			area_rewrite(area, page);
}

void read_or_rewrite(struct area *area, size_t page)
{
	if (random_below(WRITE_ONE_IN) == 0)
		area_rewrite(area, page);
	else
		area_read(area, page);
}

/* A rank below `count`, four fifths of them in the first fifth, and so on within that fifth. */
static size_t skewed_rank(size_t count)
{
	enum {
		FIFTHS = 5,
		LEVELS = 3
	};

	for (int level = 0; level < LEVELS; level++) {
		size_t hot = count / FIFTHS;

		if (random_below(FIFTHS) == 0)
			return hot + random_below(count - hot);
		count = hot;
	}
	return random_below(count);
}

/* The popular pages are scattered among the others. */
void skewed_rounds(struct area *area, unsigned rounds)
{
	for (size_t i = 0; i < (size_t)rounds * ROUND_REFERENCES; i++)
		read_or_rewrite(area, skewed_rank(area->pages) * SCATTER_PRIME % area->pages);
}
