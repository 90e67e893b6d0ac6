/* Rewrite a mapped file in order. */
#include "tests/bench/workload/workload.h"

#include <sys/mman.h>

static void map_dirty(const struct plan *plan)
{
	struct area area;

	area_file(&area, plan->pages, true);
	rewrite_passes(&area, plan->rounds);
	if (msync(area.base, area.pages * PAGE_BYTES, MS_SYNC) != 0)
		die("msync");
	area_release(&area);
}

static void map_dirty_check(const struct plan *plan)
{
	file_read(DATA_FILE, plan->pages, (uint8_t)plan->rounds);
}

const struct workload workload = {.run = map_dirty, .check = map_dirty_check};
