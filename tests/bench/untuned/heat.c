/* Heat diffusion by a five-point Jacobi stencil, from one grid to another and back. */
#include "tests/bench/workload/workload.h"

#define WIDTH 1500
#define HOTTEST 1000000

static void step(const uint64_t *from, uint64_t *to, size_t height)
{
	for (size_t row = 1; row < height - 1; row++)
		for (size_t at = row * WIDTH + 1; at < (row + 1) * WIDTH - 1; at++)
			to[at] = (4 * from[at] + from[at - 1] + from[at + 1] + from[at - WIDTH] +
				  from[at + WIDTH]) /
				 8;
}

static void diffuse(const struct plan *plan)
{
	size_t height = plan->pages * PAGE_WORDS / 2 / WIDTH;
	size_t cells = height * WIDTH;
	uint64_t *grids[2] = {allocate(cells * sizeof(uint64_t)),
			      allocate(cells * sizeof(uint64_t))};

	for (size_t at = 0; at < cells; at++)
		grids[0][at] = at * at % HOTTEST;
	for (unsigned round = 0; round < plan->rounds; round++)
		step(grids[round % 2], grids[(round + 1) % 2], height);
	for (size_t at = 0; at < cells; at++)
		digest_add(grids[plan->rounds % 2][at]);
}

const struct workload workload = {.run = diffuse};
