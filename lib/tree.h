/* A balanced (AVL) binary tree of embedded nodes. The caller does the
 * searching, so the tree needs no keys; it only keeps itself balanced. */
#ifndef LIB_TREE_H
#define LIB_TREE_H

#include "lib/types.h"

struct tree_node {
	struct tree_node *parent;
	struct tree_node *child[2]; /* left, right */
	int height;
};

struct tree {
	struct tree_node *root;
	/* Optional: recompute what `node` records about its subtree from its children. */
	void (*summarize)(struct tree_node *node);
};

/* Insert `node` right after `previous` in order; NULL makes it the first. */
void tree_insert_after(struct tree *tree, struct tree_node *previous, struct tree_node *node);
void tree_remove(struct tree *tree, struct tree_node *node);
/* Run `summarize` from `node` up to the root, after the node's own data changed. */
void tree_resummarize(struct tree *tree, struct tree_node *node);

/* In-order traversal; NULL past either end. */
struct tree_node *tree_first(const struct tree *tree);
struct tree_node *tree_last(const struct tree *tree);
struct tree_node *tree_next(const struct tree_node *node);
struct tree_node *tree_prev(const struct tree_node *node);

#endif
