/* Not a workload: makes the data file that the patterns read. */
#include "tests/bench/workload/workload.h"

static void create(const struct plan *plan)
{
	file_write(DATA_FILE, plan->pages);
}

const struct workload workload = {.run = create};
