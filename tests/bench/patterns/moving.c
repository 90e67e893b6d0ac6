/* Random access to a working set inside twice memory. Each round it moves by half its size. */
#include "tests/bench/workload/workload.h"

static void moving(const struct plan *plan)
{
	enum {
		REFERENCES_PER_PAGE = 6
	};
	struct area area;

	area_anonymous(&area, 2 * plan->memory_pages);
	for (unsigned round = 0; round < plan->rounds; round++) {
		size_t start = round * plan->pages / 2;

		for (size_t i = 0; i < REFERENCES_PER_PAGE * plan->pages; i++)
			read_or_rewrite(&area, (start + random_below(plan->pages)) % area.pages);
	}
}

const struct workload workload = {.run = moving};
