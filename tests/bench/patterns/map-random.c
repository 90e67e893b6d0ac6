/* Read pages of a mapped file at random. */
#include "tests/bench/workload/workload.h"

static void map_random(const struct plan *plan)
{
	struct area area;

	area_file(&area, plan->pages, false);
	for (size_t i = 0; i < (size_t)plan->rounds * ROUND_REFERENCES; i++)
		area_read(&area, random_below(area.pages));
}

const struct workload workload = {.run = map_random};
