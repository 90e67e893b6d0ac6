/* Random paging: no order for read-ahead to find, and no page likelier than another. */
#include "user/lib/stress.h"

#include <inttypes.h>
#include <stdio.h>

static uint64_t size = 48 * STRESS_MIB, touches = 20000, write_percent = 25, seed = 1;
static uint64_t run = 1, window;

static const struct stress_option options[] = {
	{"size", STRESS_SIZE, &size, "memory to touch"},
	{"touches", STRESS_COUNT, &touches, "pages to pick"},
	{"writes", STRESS_PERCENT, &write_percent, "share of the touches that write"},
	{"run", STRESS_COUNT, &run, "pages to touch in a row, from each one picked"},
	{"window", STRESS_COUNT, &window,
	 "pick among N pages, which slide from the first to the last"},
	{"seed", STRESS_COUNT, &seed, "seed of the random order"},
	{0},
};

static size_t pick(size_t pages, uint64_t touch)
{
	if (!window || window >= pages)
		return stress_random(&seed, pages);
	return (pages - window) * touch / touches + stress_random(&seed, window);
}

int main(int argc, char **argv)
{
	stress_parse(argc, argv, "Fill memory, then check and rewrite pages at random.", options);

	struct arena arena = arena_create(size, stress_file);

	printf("scatter: %" PRIu64 " touches in %g MiB\n", touches, (double)size / STRESS_MIB);
	stress_measure();
	arena_fill(&arena, "filling");
	for (uint64_t touch = 1; touch <= touches; touch++) {
		size_t first = pick(arena.pages, touch);

		for (size_t page = first; page - first < run && page < arena.pages; page++) {
			if (stress_random(&seed, 100) < write_percent)
				arena_write(&arena, page);
			else
				arena_check(&arena, page);
		}
		stress_progress("touching at random", touch, touches);
	}
	arena_check_all(&arena, "checking");
	stress_summary();
	return 0;
}
