#include "lib/radix.h"

#define MAX_HEIGHT 9

/* Nodes are set aside before a tree is touched. So a change cannot fail half way, and
 * the allocator is free to remove values from the very tree that asks for memory. */
static struct radix_node *spares[2 * MAX_HEIGHT];
static size_t spare_count;

static void *(*node_alloc)(size_t size);
static void (*node_free)(void *memory);

void radix_use_heap(void *(*alloc)(size_t size), void (*free)(void *memory))
{
	node_alloc = alloc;
	node_free = free;
}

static bool stock_spares(void)
{
	while (spare_count < ARRAY_SIZE(spares)) {
		struct radix_node *node = node_alloc(sizeof(*node));

		if (!node)
			return false;
		spares[spare_count++] = node;
	}
	return true;
}

/* How many indices a node of this height covers. Leaves have height 1. */
static uint64_t span(unsigned height)
{
	return (uint64_t)1 << (height * RADIX_SHIFT);
}

static unsigned slot_number(uint64_t index, unsigned height)
{
	return (index >> ((height - 1) * RADIX_SHIFT)) % RADIX_FANOUT;
}

static bool covers(const struct radix *radix, uint64_t index)
{
	return radix->root && index - radix->base < span(radix->height);
}

/* The leaf's slot for `index`, or NULL if there is no such leaf. */
static uintptr_t *find_slot(const struct radix *radix, uint64_t index)
{
	struct radix_node *node = covers(radix, index) ? radix->root : NULL;

	for (unsigned height = radix->height; node && height > 1; height--)
		node = (struct radix_node *)node->slots[slot_number(index, height)];
	return node ? &node->slots[index % RADIX_FANOUT] : NULL;
}

uintptr_t radix_get(const struct radix *radix, uint64_t index)
{
	uintptr_t *slot = find_slot(radix, index);

	return slot ? *slot : 0;
}

static void add_level(struct radix *radix)
{
	struct radix_node *root = spares[--spare_count];

	radix->height++;
	root->slots[slot_number(radix->base, radix->height)] = (uintptr_t)radix->root;
	radix->root = root;
	radix->base &= ~(span(radix->height) - 1);
}

static uintptr_t *make_slot(struct radix *radix, uint64_t index)
{
	if (!radix->root)
		*radix = (struct radix){spares[--spare_count], ROUND_DOWN(index, RADIX_FANOUT), 1};
	while (!covers(radix, index))
		add_level(radix);

	struct radix_node *node = radix->root;

	for (unsigned height = radix->height; height > 1; height--) {
		uintptr_t *child = &node->slots[slot_number(index, height)];

		if (!*child)
			*child = (uintptr_t)spares[--spare_count];
		node = (struct radix_node *)*child;
	}
	return &node->slots[index % RADIX_FANOUT];
}

bool radix_set(struct radix *radix, uint64_t index, uintptr_t value)
{
	uintptr_t *slot = find_slot(radix, index);

	if (!slot) {
		if (!stock_spares())
			return false;
		slot = make_slot(radix, index);
	}
	*slot = value;
	return true;
}

/* True if that emptied the node, which is then freed. */
static bool clear_below(struct radix_node *node, unsigned height, uint64_t index)
{
	unsigned number = slot_number(index, height);
	struct radix_node *child = (struct radix_node *)node->slots[number];

	if (!child || (height > 1 && !clear_below(child, height - 1, index)))
		return false;
	node->slots[number] = 0;
	/* Values mostly go in ascending order, so a survivor is most likely next door. */
	for (unsigned i = 1; i < RADIX_FANOUT; i++)
		if (node->slots[(number + i) % RADIX_FANOUT])
			return false;
	node_free(node);
	return true;
}

void radix_clear(struct radix *radix, uint64_t index)
{
	if (covers(radix, index) && clear_below(radix->root, radix->height, index))
		*radix = (struct radix){0};
}

static uintptr_t next_below(const struct radix_node *node, unsigned height, uint64_t *index,
			    uint64_t end)
{
	for (unsigned i = slot_number(*index, height); i < RADIX_FANOUT && *index < end; i++) {
		uintptr_t value = node->slots[i];

		if (!value)
			*index = (*index | (span(height - 1) - 1)) + 1;
		else if (height > 1)
			value = next_below((struct radix_node *)value, height - 1, index, end);
		if (value)
			return value;
	}
	return 0;
}

uintptr_t radix_next(const struct radix *radix, uint64_t *index, uint64_t end)
{
	uint64_t cursor = MAX(*index, radix->base);
	uintptr_t value =
		covers(radix, cursor) ? next_below(radix->root, radix->height, &cursor, end) : 0;

	if (value)
		*index = cursor;
	return value;
}

static size_t nodes_below(const struct radix_node *node, unsigned height)
{
	size_t nodes = node != NULL;

	for (unsigned i = 0; node && height > 1 && i < RADIX_FANOUT; i++)
		nodes += nodes_below((struct radix_node *)node->slots[i], height - 1);
	return nodes;
}

size_t radix_nodes(const struct radix *radix)
{
	return nodes_below(radix->root, radix->height);
}

static void merge_below(struct radix_node *into, struct radix_node *from, unsigned height)
{
	for (unsigned i = 0; i < RADIX_FANOUT; i++) {
		if (!into->slots[i])
			into->slots[i] = from->slots[i];
		else if (from->slots[i] && height > 1)
			merge_below((struct radix_node *)into->slots[i],
				    (struct radix_node *)from->slots[i], height - 1);
	}
	node_free(from);
}

bool radix_merge(struct radix *into, struct radix *from)
{
	if (into->root && from->root && !stock_spares())
		return false;
	if (!into->root) {
		*into = *from;
	} else if (from->root) {
		while (into->height != from->height || into->base != from->base)
			add_level(into->height < from->height ? into : from);
		merge_below(into->root, from->root, into->height);
	}
	*from = (struct radix){0};
	return true;
}
