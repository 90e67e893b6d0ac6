/* Write a new file from start to end. */
#include "tests/bench/workload/workload.h"

static void write_stream(const struct plan *plan)
{
	for (unsigned round = 0; round < plan->rounds; round++)
		file_write(OUTPUT_FILE, plan->pages);
}

static void write_stream_check(const struct plan *plan)
{
	file_read(OUTPUT_FILE, plan->pages, 0);
}

const struct workload workload = {.run = write_stream, .check = write_stream_check};
