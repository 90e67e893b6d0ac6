/* Sum the columns of a matrix that is stored by rows, and is one and a half times memory. */
#include "tests/bench/workload/workload.h"

#define ROW_PAGES 5
#define ROW_WORDS (ROW_PAGES * PAGE_WORDS)
#define COLUMN_STRIDE 16

static uint64_t *matrix;

static size_t row_count(const struct plan *plan)
{
	return plan->memory_pages * 3 / 2 / ROW_PAGES;
}

static void fill(const struct plan *plan)
{
	matrix = random_words(row_count(plan) * ROW_WORDS);
}

static void sum_columns(const struct plan *plan)
{
	size_t rows = row_count(plan);

	for (size_t column = 0; column < ROW_WORDS; column += COLUMN_STRIDE) {
		uint64_t sum = 0;

		for (size_t row = 0; row < rows; row++)
			sum += matrix[row * ROW_WORDS + column];
		digest_add(sum);
	}
}

const struct workload workload = {.prepare = fill, .run = sum_columns};
