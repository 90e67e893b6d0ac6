/* Relaxation that sweeps up an array of 1.25 times memory and back down. LRU is optimal here. */
#include "tests/bench/workload/workload.h"

#define ROUND_TRIPS 4
#define STRIDE 32 /* words from one cell to the next */

static uint64_t *cells;

static size_t word_count(const struct plan *plan)
{
	return plan->memory_pages * 5 / 4 * PAGE_WORDS;
}

static void fill(const struct plan *plan)
{
	cells = random_words(word_count(plan));
}

static void relax(const struct plan *plan)
{
	size_t last = word_count(plan) - STRIDE;

	for (int trip = 0; trip < ROUND_TRIPS; trip++) {
		for (size_t i = 0; i < last; i += STRIDE)
			cells[i + STRIDE] += cells[i] / 2;
		for (size_t i = last; i > 0; i -= STRIDE) {
			cells[i - STRIDE] ^= cells[i] / 8;
			digest_add(cells[i - STRIDE]);
		}
	}
}

const struct workload workload = {.prepare = fill, .run = relax};
