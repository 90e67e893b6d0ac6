/* A radix tree holds what a plain array would, whenever its allocator fails, and leaks no node. */
#include "lib/radix.c"
#include <assert.h>
#include <stdlib.h>

#define KEYS 400
#define ROUNDS 60000

static uint64_t keys[KEYS]; /* ascending: dense runs, with gaps of every size between */
static uintptr_t model[2][KEYS];
static struct radix trees[2];
static size_t live_nodes;

static void *counted_alloc(size_t size)
{
	if (rand() % 16 == 0)
		return NULL;
	live_nodes++;
	return calloc(1, size);
}

static void counted_free(void *node)
{
	live_nodes--;
	free(node);
}

static void check_next(int tree, size_t first, size_t end)
{
	uint64_t index = keys[first];
	uintptr_t value = radix_next(&trees[tree], &index, keys[end]);

	while (first < end && !model[tree][first])
		first++;
	assert(first < end ? value == model[tree][first] && index == keys[first] : !value);
}

static void set(int tree, size_t key, uintptr_t value)
{
	bool stored = radix_set(&trees[tree], keys[key], value);

	assert(stored || !model[tree][key]); /* replacing needs no memory */
	if (stored)
		model[tree][key] = value;
}

static void clear(int tree, size_t key)
{
	radix_clear(&trees[tree], keys[key]);
	model[tree][key] = 0;
}

static void merge(int into)
{
	for (size_t key = 0; key < KEYS; key++)
		if (model[into][key])
			clear(!into, key);
	if (!radix_merge(&trees[into], &trees[!into]))
		return;
	assert(!trees[!into].root);
	for (size_t key = 0; key < KEYS; key++) {
		model[into][key] |= model[!into][key];
		model[!into][key] = 0;
	}
}

int main(void)
{
	srand(1);
	radix_use_heap(counted_alloc, counted_free);
	for (size_t key = 1; key < KEYS; key++)
		keys[key] = keys[key - 1] + (rand() % 8 ? 1 : (uint64_t)1 << rand() % 50);
	keys[KEYS - 1] = RADIX_END - 1;
	for (int round = 1; round <= ROUNDS; round++) {
		/* Each tree works in one neighbourhood for a while, so their roots differ. */
		int tree = rand() % 2;
		size_t key = (round / 300 * 37 * (tree + 1) + rand() % 30) % KEYS;

		if (round % 300 == 0)
			merge(tree);
		else if (rand() % 2)
			set(tree, key, round);
		else
			clear(tree, key);
		key = rand() % KEYS;
		assert(radix_get(&trees[tree], keys[key]) == model[tree][key]);
		check_next(tree, key, key + rand() % (KEYS - key));
	}
	for (size_t key = 0; key < KEYS; key++) {
		clear(0, key);
		clear(1, key);
	}
	assert(!trees[0].root && !trees[1].root && live_nodes == spare_count);
	return 0;
}
