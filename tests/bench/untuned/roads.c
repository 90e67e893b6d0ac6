/* Breadth-first searches of a road map: junctions on a grid, stored by rows, with some roads
 * missing. */
#include "tests/bench/workload/workload.h"

#define WIDTH 640
#define DIRECTIONS 4
#define MISSING_ONE_IN 5

struct junction {
	uint32_t roads[DIRECTIONS]; /* a missing road leads back here */
	uint32_t visited_in;        /* the number of the last search that came here */
	uint32_t hops;
	char name[104];
};

static struct junction *draw_map(size_t count)
{
	struct junction *map = allocate(count * sizeof(*map));

	for (size_t at = 0; at < count; at++) {
		size_t ends[DIRECTIONS] = {at - WIDTH, at - 1, at + 1, at + WIDTH};

		for (int way = 0; way < DIRECTIONS; way++) {
			bool open = ends[way] < count && random_below(MISSING_ONE_IN);

			map[at].roads[way] = (uint32_t)(open ? ends[way] : at);
		}
	}
	return map;
}

static void search(struct junction *map, uint32_t *queue, uint32_t start, uint32_t number)
{
	size_t tail = 0;

	map[start].visited_in = number;
	map[start].hops = 0;
	queue[tail++] = start;
	for (size_t head = 0; head < tail; head++) {
		const struct junction *here = &map[queue[head]];

		digest_add(here->hops);
		for (int way = 0; way < DIRECTIONS; way++) {
			struct junction *next = &map[here->roads[way]];

			if (next->visited_in != number) {
				next->visited_in = number;
				next->hops = here->hops + 1;
				queue[tail++] = here->roads[way];
			}
		}
	}
}

static void route(const struct plan *plan)
{
	size_t count = plan->pages * PAGE_BYTES / sizeof(struct junction);
	struct junction *map = draw_map(count);
	uint32_t *queue = allocate(count * sizeof(*queue));

	for (unsigned round = 1; round <= plan->rounds; round++)
		search(map, queue, (uint32_t)random_below(count), round);
}

const struct workload workload = {.run = route};
