/* Random paging: no order for read-ahead to find, and no page likelier than another. */
#include "user/lib/stress.h"

#include <inttypes.h>
#include <stdio.h>

static uint64_t size = 48 * STRESS_MIB, touches = 20000, write_percent = 25, seed = 1;

static const struct stress_option options[] = {
	{"size", STRESS_SIZE, &size, "memory to touch"},
	{"touches", STRESS_COUNT, &touches, "pages to pick"},
	{"writes", STRESS_PERCENT, &write_percent, "share of the touches that write"},
	{"seed", STRESS_COUNT, &seed, "seed of the random order"},
	{0},
};

int main(int argc, char **argv)
{
	stress_parse(argc, argv, "Fill memory, then check and rewrite pages at random.", options);

	struct arena arena = arena_create(size, stress_file);

	printf("scatter: %" PRIu64 " touches in %g MiB\n", touches, (double)size / STRESS_MIB);
	stress_measure();
	arena_fill(&arena, "filling");
	for (uint64_t touch = 1; touch <= touches; touch++) {
		size_t page = stress_random(&seed, arena.pages);

		if (stress_random(&seed, 100) < write_percent)
			arena_write(&arena, page);
		else
			arena_check(&arena, page);
		stress_progress("touching at random", touch, touches);
	}
	arena_check_all(&arena, "checking");
	stress_summary();
	return 0;
}
