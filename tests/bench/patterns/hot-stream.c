/* A hot set in random use while a file of `rounds` times memory is read once. */
#include "tests/bench/workload/workload.h"

#include <fcntl.h>
#include <unistd.h>

static void hot_stream(const struct plan *plan)
{
	enum {
		HOT_REFERENCES_PER_CHUNK = 128
	};
	int fd = file_open(DATA_FILE, O_RDONLY);
	struct area hot;

	area_anonymous(&hot, plan->pages);
	for (size_t page = 0; page < plan->rounds * plan->memory_pages; page += CHUNK_PAGES) {
		file_read_chunk(fd, page, 0);
		for (int i = 0; i < HOT_REFERENCES_PER_CHUNK; i++)
			read_or_rewrite(&hot, random_below(hot.pages));
	}
	close(fd);
}

const struct workload workload = {.run = hot_stream};
