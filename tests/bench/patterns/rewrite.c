/* Fill anonymous memory, then rewrite it in order, again and again. */
#include "tests/bench/workload/workload.h"

static void rewrite(const struct plan *plan)
{
	struct area area;

	area_anonymous(&area, plan->pages);
	rewrite_passes(&area, plan->rounds);
}

const struct workload workload = {.run = rewrite};
