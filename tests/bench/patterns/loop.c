/* Fill anonymous memory, then read it in order, again and again. */
#include "tests/bench/workload/workload.h"

static void loop(const struct plan *plan)
{
	struct area area;

	area_anonymous(&area, plan->pages);
	read_passes(&area, plan->rounds);
}

const struct workload workload = {.run = loop};
