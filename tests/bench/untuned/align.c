/* Align pairs of DNA sequences by dynamic programming: fill the table of edit distances, and trace
 * the best path back through it. */
#include "tests/bench/workload/workload.h"

#define COLUMNS 4000
#define BASES 4

static uint32_t least(uint32_t a, uint32_t b)
{
	return a < b ? a : b;
}

static void fill(uint32_t (*cost)[COLUMNS], const char *down, const char *across, size_t rows)
{
	for (size_t x = 0; x < COLUMNS; x++)
		cost[0][x] = (uint32_t)x;
	for (size_t y = 1; y < rows; y++) {
		cost[y][0] = (uint32_t)y;
		for (size_t x = 1; x < COLUMNS; x++)
			cost[y][x] = least(cost[y - 1][x - 1] + (down[y] != across[x]),
					   least(cost[y - 1][x], cost[y][x - 1]) + 1);
	}
}

static void trace_back(uint32_t (*cost)[COLUMNS], size_t rows)
{
	size_t y = rows - 1, x = COLUMNS - 1;

	while (y > 0 && x > 0) {
		digest_add(cost[y][x]);
		if (cost[y][x] == cost[y - 1][x] + 1) {
			y--;
		} else if (cost[y][x] == cost[y][x - 1] + 1) {
			x--;
		} else {
			y--;
			x--;
		}
	}
}

static void align_pairs(const struct plan *plan)
{
	size_t rows = plan->pages * PAGE_BYTES / sizeof(uint32_t) / COLUMNS;
	uint32_t(*cost)[COLUMNS] = allocate(rows * sizeof(*cost));
	char *bases = allocate(rows + COLUMNS);

	for (unsigned round = 0; round < plan->rounds; round++) {
		for (size_t i = 0; i < rows + COLUMNS; i++)
			bases[i] = "ACGT"[random_below(BASES)];
		fill(cost, bases, bases + rows, rows);
		trace_back(cost, rows);
	}
}

const struct workload workload = {.run = align_pairs};
