/* A balanced (AVL) binary tree of embedded nodes. With plain nodes the caller does the
 * searching, and the tree only keeps itself balanced. Items bring a key, and are found by it. */
#pragma once

#include "lib/types.h"

struct tree_node {
	struct tree_node *parent;
	struct tree_node *child[2]; /* left, right */
	int height;                 /* 0 while it is in no tree */
};

struct tree {
	struct tree_node *root;
	/* Optional: recompute what `node` records about its subtree from its children. */
	void (*summarize)(struct tree_node *node);
};

/* Insert `node` right after `previous` in order; NULL makes it the first. */
void tree_insert_after(struct tree *tree, struct tree_node *previous, struct tree_node *node);
/* Harmless on a node that is zeroed, or has been removed. */
void tree_remove(struct tree *tree, struct tree_node *node);
/* Run `summarize` from `node` up to the root, after the node's own data changed. */
void tree_resummarize(struct tree *tree, struct tree_node *node);

/* In-order traversal; NULL past either end. */
struct tree_node *tree_first(const struct tree *tree);
struct tree_node *tree_last(const struct tree *tree);
struct tree_node *tree_next(const struct tree_node *node);
struct tree_node *tree_prev(const struct tree_node *node);

/* Items are in order of `major`, then of `minor`, then of arrival. So those with one major are
 * a sorted queue, and one tree can hold many such queues. */
struct tree_item {
	struct tree_node node;
	uint64_t major, minor;
};

void tree_add(struct tree *tree, struct tree_item *item, uint64_t major, uint64_t minor);
/* The first item with this major and at least this minor, or NULL. */
struct tree_item *tree_seek(const struct tree *tree, uint64_t major, uint64_t minor);
/* The first item with exactly this key, or NULL. */
struct tree_item *tree_find(const struct tree *tree, uint64_t major, uint64_t minor);
/* The next item with the same major, or NULL. */
struct tree_item *tree_after(const struct tree_item *item);

static inline void *tree_container(const void *member, size_t offset)
{
	return member ? (char *)member - offset : NULL;
}

/* The structure around an item or a node. Passes NULL through. */
#define TREE_OWNER(item, type, member) ((type *)tree_container(item, offsetof(type, member)))
