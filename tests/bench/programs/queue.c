/* A queue that runs through four times memory and is never freed. Each entry is written once, and
 * read once half of memory later, so all that is used again would fit. */
#include "tests/bench/workload/workload.h"

#define ENTRY_WORDS 16

static void queue(const struct plan *plan)
{
	size_t length = 4 * plan->memory_pages * PAGE_WORDS;
	size_t backlog = plan->memory_pages / 2 * PAGE_WORDS;
	uint64_t *words = allocate(length * sizeof(*words));

	for (size_t tail = 0; tail < length; tail += ENTRY_WORDS) {
		words[tail] = tail;
		if (tail >= backlog)
			digest_add(words[tail - backlog]);
	}
}

const struct workload workload = {.run = queue};
