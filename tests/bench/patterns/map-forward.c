/* Read a mapped file in order. */
#include "tests/bench/workload/workload.h"

static void map_forward(const struct plan *plan)
{
	struct area area;

	area_file(&area, plan->pages, false);
	read_passes(&area, plan->rounds);
}

const struct workload workload = {.run = map_forward};
