/* Map, fill and unmap memory that fits. */
#include "tests/bench/workload/workload.h"

static void zero_fill(const struct plan *plan)
{
	for (unsigned round = 0; round < plan->rounds; round++) {
		struct area area;

		area_anonymous(&area, plan->pages);
		read_passes(&area, 1);
		area_release(&area);
	}
}

const struct workload workload = {.run = zero_fill};
