/* After any insertions and removals a tree is in order, balanced and correctly summarised. */
#include "lib/tree.c"
#include <assert.h>
#include <stdlib.h>
#include <string.h>

#define CAPACITY 300
#define ROUNDS 20000

struct item {
	struct tree_node node;
	long value, sum; /* the sum is over the subtree */
};

static struct item *model[CAPACITY];
static size_t count;

static long sum_of(const struct tree_node *node)
{
	return node ? ((const struct item *)node)->sum : 0;
}

static void summarize(struct tree_node *node)
{
	struct item *item = (struct item *)node;

	item->sum = item->value + sum_of(node->child[0]) + sum_of(node->child[1]);
}

/* Returns the subtree's true height. */
static int check_subtree(const struct tree_node *node, const struct tree_node *parent)
{
	if (!node)
		return 0;
	int left = check_subtree(node->child[0], node), right = check_subtree(node->child[1], node);

	assert(node->parent == parent && abs(left - right) <= 1);
	assert(node->height == 1 + MAX(left, right));
	assert(sum_of(node) == ((const struct item *)node)->value + sum_of(node->child[0]) +
				       sum_of(node->child[1]));
	return node->height;
}

static void check(const struct tree *tree)
{
	const struct tree_node *forward = tree_first(tree), *backward = tree_last(tree);

	check_subtree(tree->root, NULL);
	for (size_t i = 0; i < count; i++) {
		assert(forward == &model[i]->node && backward == &model[count - 1 - i]->node);
		forward = tree_next(forward);
		backward = tree_prev(backward);
	}
	assert(!forward && !backward);
}

static void insert_at(struct tree *tree, size_t place)
{
	struct item *item = malloc(sizeof(*item));

	item->value = rand() % 1000;
	tree_insert_after(tree, place ? &model[place - 1]->node : NULL, &item->node);
	memmove(model + place + 1, model + place, (count++ - place) * sizeof(*model));
	model[place] = item;
}

static void remove_at(struct tree *tree, size_t place)
{
	tree_remove(tree, &model[place]->node);
	free(model[place]);
	memmove(model + place, model + place + 1, (--count - place) * sizeof(*model));
}

/* Every search agrees with one by brute force, in which the earlier of two equals wins. */
static void check_keys(void)
{
	static struct tree_item items[CAPACITY];
	struct tree tree = {0};

	for (size_t i = 0; i < CAPACITY; i++) {
		tree_add(&tree, &items[i], rand() % 4, rand() % 40);
		tree_remove(&tree, &items[rand() % CAPACITY].node); /* perhaps not in the tree */
		for (uint64_t major = 0, minor = rand() % 42; major < 5; major++) {
			struct tree_item *best = NULL;

			for (struct tree_item *item = items; item <= &items[i]; item++)
				if (item->node.height && item->major == major &&
				    item->minor >= minor && (!best || item->minor < best->minor))
					best = item;
			assert(tree_seek(&tree, major, minor) == best);
			assert(tree_find(&tree, major, minor) ==
			       (best && best->minor == minor ? best : NULL));
		}
	}
}

int main(void)
{
	struct tree tree = {.summarize = summarize};

	srand(1);
	check_keys();
	for (int round = 0; round < ROUNDS; round++) {
		bool growing = round / 1000 % 2 == 0;

		if (!count || (count < CAPACITY && rand() % 4 < (growing ? 3 : 1))) {
			insert_at(&tree, rand() % 3 ? rand() % (count + 1) : count);
		} else if (rand() % 4) {
			remove_at(&tree, rand() % count);
		} else {
			struct item *item = model[rand() % count];

			item->value++;
			tree_resummarize(&tree, &item->node);
		}
		check(&tree);
	}
	return 0;
}
