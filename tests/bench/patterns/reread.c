/* Read a file from start to end, again and again. */
#include "tests/bench/workload/workload.h"

static void reread(const struct plan *plan)
{
	for (unsigned round = 0; round < plan->rounds; round++)
		file_read(DATA_FILE, plan->pages, 0);
}

const struct workload workload = {.run = reread};
