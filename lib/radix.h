/* A sparse array of non-zero words, indexed by up to 54 bits: a radix tree.
 * Its cost follows what is stored, not the span of the indices. */
#pragma once

#include "lib/types.h"

#define RADIX_SHIFT 6
#define RADIX_FANOUT (1U << RADIX_SHIFT)
#define RADIX_END ((uint64_t)1 << 54)

struct radix_node {
	uintptr_t slots[RADIX_FANOUT]; /* values in a leaf, children above */
};

/* All zero when empty. The root covers the FANOUT^height indices from `base`. */
struct radix {
	struct radix_node *root;
	uint64_t base;
	unsigned height;
};

/* The value at `index`, or 0. */
uintptr_t radix_get(const struct radix *radix, uint64_t index);
/* Store a non-zero value. False without memory; replacing a value needs none. */
bool radix_set(struct radix *radix, uint64_t index, uintptr_t value);
/* Remove the value at `index`, if any, and the nodes that this empties. */
void radix_clear(struct radix *radix, uint64_t index);
/* The first value in [*index, end), moving *index to it, or 0. */
uintptr_t radix_next(const struct radix *radix, uint64_t *index, uint64_t end);

/* How many nodes the tree has. */
size_t radix_nodes(const struct radix *radix);

/* Move everything from `from` into `into`; no index may be in both.
 * False, with nothing moved, without memory. */
bool radix_merge(struct radix *into, struct radix *from);

/* Call first. `alloc` returns zeroed memory or NULL, and does not sleep. */
void radix_use_heap(void *(*alloc)(size_t size), void (*free)(void *memory));
