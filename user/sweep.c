/* Sequential paging: fill a region, then go over it from end to end, again and again. */
#include "user/lib/stress.h"

#include <inttypes.h>
#include <stdio.h>

static uint64_t size = 96 * STRESS_MIB, passes = 2, warmup, rewrite, backward;

static const struct stress_option options[] = {
	{"size", STRESS_SIZE, &size, "memory to sweep"},
	{"passes", STRESS_COUNT, &passes, "passes after the one that fills it"},
	{"rewrite", STRESS_FLAG, &rewrite, "dirty each page again after checking it"},
	{"backward", STRESS_FLAG, &backward, "make the passes from the top down"},
	{"warmup", STRESS_COUNT, &warmup, "leave the fill and N extra passes out of the summary"},
	{0},
};

static void make_passes(struct arena *arena, const char *name, uint64_t count)
{
	for (uint64_t pass = 1; pass <= count; pass++) {
		char label[64];

		snprintf(label, sizeof(label), "%s %" PRIu64 " of %" PRIu64, name, pass, count);
		for (size_t step = 0; step < arena->pages; step++) {
			size_t page = backward ? arena->pages - 1 - step : step;

			if (rewrite)
				arena_write(arena, page);
			else
				arena_check(arena, page);
			stress_progress(label, step + 1, arena->pages);
		}
	}
}

int main(int argc, char **argv)
{
	stress_parse(argc, argv, "Fill memory, then check it in address order.", options);

	struct arena arena = arena_create(size, stress_file);

	printf("sweep: %g MiB, %zu pages\n", (double)size / STRESS_MIB, arena.pages);
	stress_measure();
	arena_fill(&arena, "filling");
	make_passes(&arena, "warming up", warmup);
	if (warmup)
		stress_measure();
	make_passes(&arena, rewrite ? "rewriting pass" : "reading pass", passes);
	if (rewrite || passes == 0)
		arena_check_all(&arena, "checking");
	stress_summary();
	return 0;
}
