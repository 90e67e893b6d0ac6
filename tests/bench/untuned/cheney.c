/* A program that keeps replacing the trees of a forest, under Cheney's copying collector. A third
 * of the heap is live. */
#include "tests/bench/workload/workload.h"

#define TREE_DEPTH 7
#define TREE_NODES ((1 << TREE_DEPTH) - 1)

struct node {
	struct node *children[2];
	struct node *moved_to;
	uint64_t value;
	uint64_t slots[12];
};

static struct node *space, *spare, *top;

static struct node *grow(int depth)
{
	if (depth == 0)
		return NULL;
	struct node *left = grow(depth - 1);
	struct node *right = grow(depth - 1);
	*top = (struct node){.children = {left, right}, .value = random_below(SIZE_MAX)};
	return top++;
}

static uint64_t total(const struct node *node)
{
	return node ? node->value + total(node->children[0]) + total(node->children[1]) : 0;
}

static struct node *forward(struct node *node)
{
	if (node && !node->moved_to) {
		*top = *node;
		node->moved_to = top++;
	}
	return node ? node->moved_to : NULL;
}

static void collect(struct node **roots, size_t count)
{
	top = spare;
	spare = space;
	space = top;
	for (size_t i = 0; i < count; i++)
		roots[i] = forward(roots[i]);
	for (struct node *scan = space; scan < top; scan++)
		for (int side = 0; side < 2; side++)
			scan->children[side] = forward(scan->children[side]);
}

static void mutate(const struct plan *plan)
{
	size_t room = plan->pages * PAGE_BYTES / 2 / sizeof(struct node);
	size_t trees = room * 2 / 3 / TREE_NODES;
	struct node **roots = allocate(trees * sizeof(struct node *));

	top = space = allocate(room * sizeof(*space));
	spare = allocate(room * sizeof(*spare));
	for (size_t i = 0; i < trees; i++)
		roots[i] = grow(TREE_DEPTH);
	for (unsigned round = 0; round < plan->rounds; round++) {
		while (top + TREE_NODES <= space + room) {
			size_t tree = random_below(trees);

			digest_add(total(roots[tree]));
			roots[tree] = grow(TREE_DEPTH);
		}
		collect(roots, trees);
	}
}

const struct workload workload = {.run = mutate};
