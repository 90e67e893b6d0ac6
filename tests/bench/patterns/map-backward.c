/* Read a mapped file from its end to its start. */
#include "tests/bench/workload/workload.h"

static void map_backward(const struct plan *plan)
{
	struct area area;

	area_file(&area, plan->pages, false);
	for (unsigned round = 0; round < plan->rounds; round++)
		for (size_t page = area.pages; page-- > 0;)
			area_read(&area, page);
}

const struct workload workload = {.run = map_backward};
