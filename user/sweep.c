/* Sequential paging: fill a region, then go over it from end to end, again and again. */
#include "user/lib/stress.h"

#include <err.h>
#include <inttypes.h>
#include <stdio.h>

#define SHUFFLE_PRIME 2654435761 /* larger than any count of pages, so each comes once */

static uint64_t size = 96 * STRESS_MIB, passes = 2, warmup, rewrite, backward;
static uint64_t stride = 1, streams = 1, shuffle;

static const struct stress_option options[] = {
	{"size", STRESS_SIZE, &size, "memory to sweep"},
	{"passes", STRESS_COUNT, &passes, "passes after the one that fills it"},
	{"rewrite", STRESS_FLAG, &rewrite, "dirty each page again after checking it"},
	{"backward", STRESS_FLAG, &backward, "make the passes from the top down"},
	{"stride", STRESS_COUNT, &stride, "in the passes, take only every Nth page"},
	{"streams", STRESS_COUNT, &streams,
	 "go through N equal parts at once, a page of each in turn"},
	{"shuffle", STRESS_FLAG, &shuffle, "go in a scattered order, the same each time"},
	{"warmup", STRESS_COUNT, &warmup, "leave the fill and N extra passes out of the summary"},
	{0},
};

/* The page for each step. What is left over from equal parts comes last. */
static size_t page_at(size_t step, size_t pages)
{
	size_t part = pages / streams;

	if (shuffle)
		return step * SHUFFLE_PRIME % pages;
	return step < part * streams ? step % streams * part + step / streams : step;
}

static void make_passes(struct arena *arena, const char *name, uint64_t count)
{
	for (uint64_t pass = 1; pass <= count; pass++) {
		char label[64];

		snprintf(label, sizeof(label), "%s %" PRIu64 " of %" PRIu64, name, pass, count);
		for (size_t step = 0; step < arena->pages; step += stride) {
			size_t page =
				page_at(backward ? arena->pages - 1 - step : step, arena->pages);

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
	if (!stride || !streams)
		errx(2, "--stride and --streams must be at least 1, not 0");

	struct arena arena = arena_create(size, stress_file);

	printf("sweep: %g MiB, %zu pages\n", (double)size / STRESS_MIB, arena.pages);
	stress_measure();
	for (size_t step = 0; step < arena.pages; step++) {
		arena_write(&arena, page_at(step, arena.pages));
		stress_progress("filling", step + 1, arena.pages);
	}
	make_passes(&arena, "warming up", warmup);
	if (warmup)
		stress_measure();
	make_passes(&arena, rewrite ? "rewriting pass" : "reading pass", passes);
	if (rewrite || passes == 0)
		arena_check_all(&arena, "checking");
	stress_summary();
	return 0;
}
