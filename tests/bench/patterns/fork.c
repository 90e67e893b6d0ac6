/* Each child reads all it inherits and rewrites half; the parent must see none of that. */
#include "tests/bench/workload/workload.h"

#include <unistd.h>

static void fork_cow(const struct plan *plan)
{
	enum {
		PARENT_STRIDE = 8
	};
	struct area area;

	area_anonymous(&area, plan->pages);
	for (unsigned round = 0; round < plan->rounds; round++) {
		pid_t child = fork_or_die();

		if (child == 0) {
			for (size_t page = round % 2; page < area.pages; page += 2)
				area_rewrite(&area, page);
			read_passes(&area, 1);
			_exit(0);
		}
		wait_for_success(child);
		for (size_t page = round % PARENT_STRIDE; page < area.pages; page += PARENT_STRIDE)
			area_rewrite(&area, page);
	}
	read_passes(&area, 1);
}

const struct workload workload = {.run = fork_cow};
