/* PageRank in fixed point, on a graph in compressed rows. Most links stay within a site, and the
 * rest favour the oldest pages. */
#include "tests/bench/workload/workload.h"

#define MEAN_LINKS 16
#define SITE_NODES 256
#define LEAVES_ONE_IN 8
#define UNIT ((uint64_t)1 << 24)
#define DAMPING_PERCENT 85
#define NODE_WORDS (MEAN_LINKS + 3) /* its links, where they start, and two ranks */

struct graph {
	size_t nodes;
	size_t *first_link; /* of each node, and one more */
	size_t *targets;
};

static struct graph crawl(size_t nodes)
{
	struct graph graph = {nodes, allocate((nodes + 1) * sizeof(size_t)),
			      allocate(2 * nodes * MEAN_LINKS * sizeof(size_t))};
	size_t link = 0;

	for (size_t node = 0; node < nodes; node++) {
		for (size_t left = 1 + random_below(2 * MEAN_LINKS - 1); left > 0; left--) {
			if (link % LEAVES_ONE_IN == 0)
				graph.targets[link++] = random_below(random_below(nodes) + 1);
			else
				graph.targets[link++] =
					node - node % SITE_NODES + random_below(SITE_NODES);
		}
		graph.first_link[node + 1] = link;
	}
	return graph;
}

static void spread(const struct graph *graph, const uint64_t *ranks, uint64_t *next)
{
	for (size_t node = 0; node < graph->nodes; node++)
		next[node] = UNIT * (100 - DAMPING_PERCENT) / 100;
	for (size_t node = 0; node < graph->nodes; node++) {
		size_t first = graph->first_link[node], end = graph->first_link[node + 1];
		uint64_t share = ranks[node] * DAMPING_PERCENT / 100 / (end - first);

		for (size_t link = first; link < end; link++)
			next[graph->targets[link]] += share;
	}
}

static void rank_pages(const struct plan *plan)
{
	size_t nodes = plan->pages * PAGE_WORDS / NODE_WORDS / SITE_NODES * SITE_NODES;
	struct graph graph = crawl(nodes);
	uint64_t *ranks[2] = {allocate(nodes * sizeof(uint64_t)),
			      allocate(nodes * sizeof(uint64_t))};

	for (size_t node = 0; node < nodes; node++)
		ranks[0][node] = UNIT;
	for (unsigned round = 0; round < plan->rounds; round++)
		spread(&graph, ranks[round % 2], ranks[(round + 1) % 2]);
	for (size_t node = 0; node < nodes; node++)
		digest_add(ranks[plan->rounds % 2][node]);
}

const struct workload workload = {.run = rank_pages};
