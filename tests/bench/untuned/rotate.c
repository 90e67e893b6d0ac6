/* Turn a photograph by a right angle, tile by tile, and then take its histogram. */
#include "tests/bench/workload/workload.h"

#define WIDTH 4096
#define TILE 64
#define LEVELS 256

static void rotate_tile(const uint32_t *from, uint32_t *to, size_t height, size_t top, size_t left)
{
	for (size_t y = top; y < top + TILE; y++)
		for (size_t x = left; x < left + TILE; x++)
			to[y * height + x] = from[(height - 1 - x) * WIDTH + y];
}

static void edit_photograph(const struct plan *plan)
{
	size_t height = plan->pages * PAGE_BYTES / 2 / sizeof(uint32_t) / WIDTH / TILE * TILE;
	size_t pixels = height * WIDTH;
	uint32_t *original = allocate(pixels * sizeof(*original));
	uint32_t *turned = allocate(pixels * sizeof(*turned));
	size_t histogram[LEVELS] = {0};

	for (size_t i = 0; i < pixels; i++)
		original[i] = (uint32_t)(i * i / WIDTH);
	for (size_t top = 0; top < WIDTH; top += TILE)
		for (size_t left = 0; left < height; left += TILE)
			rotate_tile(original, turned, height, top, left);
	for (size_t i = 0; i < pixels; i++)
		histogram[turned[i] % LEVELS] += i;
	for (int level = 0; level < LEVELS; level++)
		digest_add(histogram[level]);
}

const struct workload workload = {.run = edit_photograph};
