/* Random access to anonymous memory, most of it to a few pages. */
#include "tests/bench/workload/workload.h"

static void skewed(const struct plan *plan)
{
	struct area area;

	area_anonymous(&area, plan->pages);
	skewed_rounds(&area, plan->rounds);
}

const struct workload workload = {.run = skewed};
