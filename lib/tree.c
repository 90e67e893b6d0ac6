/* AVL trees (Adelson-Velsky and Landis, 1962): the heights of a node's two subtrees differ by
 * at most one. Left and right are indices, so that each mirrored case is written once. */
#include "lib/tree.h"

enum {
	LEFT,
	RIGHT
};

static int height(const struct tree_node *node)
{
	return node ? node->height : 0;
}

/* Recompute what `node` records about its subtree. */
static void refresh(struct tree *tree, struct tree_node *node)
{
	node->height = 1 + MAX(height(node->child[LEFT]), height(node->child[RIGHT]));
	if (tree->summarize)
		tree->summarize(node);
}

static void set_child(struct tree_node *parent, int side, struct tree_node *child)
{
	parent->child[side] = child;
	if (child)
		child->parent = parent;
}

/* Hang `heir`, which may be NULL, where `node` hangs now. */
static void replace(struct tree *tree, struct tree_node *node, struct tree_node *heir)
{
	struct tree_node *parent = node->parent;

	if (parent)
		parent->child[parent->child[RIGHT] == node] = heir;
	else
		tree->root = heir;
	if (heir)
		heir->parent = parent;
}

/* Lift the child on `side` above `node`, and return it. */
static struct tree_node *rotate(struct tree *tree, struct tree_node *node, int side)
{
	struct tree_node *lifted = node->child[side];

	replace(tree, node, lifted);
	set_child(node, side, lifted->child[!side]);
	set_child(lifted, !side, node);
	refresh(tree, node);
	refresh(tree, lifted);
	return lifted;
}

/* Restore balance, heights and summaries from `node` up to the root. */
static void rebalance(struct tree *tree, struct tree_node *node)
{
	for (; node; node = node->parent) {
		int side = height(node->child[RIGHT]) > height(node->child[LEFT]);
		struct tree_node *taller = node->child[side];

		if (!taller || taller->height <= height(node->child[!side]) + 1) {
			refresh(tree, node);
			continue;
		}
		if (height(taller->child[!side]) > height(taller->child[side]))
			rotate(tree, taller, !side);
		node = rotate(tree, node, side);
	}
}

static struct tree_node *outermost(struct tree_node *node, int side)
{
	while (node && node->child[side])
		node = node->child[side];
	return node;
}

/* The next node in order, towards `side`. */
static struct tree_node *neighbour(const struct tree_node *node, int side)
{
	if (node->child[side])
		return outermost(node->child[side], !side);
	while (node->parent && node->parent->child[side] == node)
		node = node->parent;
	return node->parent;
}

void tree_insert_after(struct tree *tree, struct tree_node *previous, struct tree_node *node)
{
	*node = (struct tree_node){0};
	if (!tree->root)
		tree->root = node;
	else if (previous && !previous->child[RIGHT])
		set_child(previous, RIGHT, node);
	else
		set_child(previous ? tree_next(previous) : tree_first(tree), LEFT, node);
	rebalance(tree, node);
}

void tree_remove(struct tree *tree, struct tree_node *node)
{
	if (!node->height)
		return;
	node->height = 0;
	if (!node->child[LEFT] || !node->child[RIGHT]) {
		replace(tree, node, node->child[node->child[RIGHT] != NULL]);
		rebalance(tree, node->parent);
		return;
	}
	/* The successor has no left child, so it can leave its place and take this one. */
	struct tree_node *heir = tree_next(node);
	struct tree_node *lowest_changed = heir->parent == node ? heir : heir->parent;

	replace(tree, heir, heir->child[RIGHT]);
	replace(tree, node, heir);
	set_child(heir, LEFT, node->child[LEFT]);
	set_child(heir, RIGHT, node->child[RIGHT]);
	rebalance(tree, lowest_changed);
}

void tree_resummarize(struct tree *tree, struct tree_node *node)
{
	for (; node; node = node->parent)
		refresh(tree, node);
}

struct tree_node *tree_first(const struct tree *tree)
{
	return outermost(tree->root, LEFT);
}

struct tree_node *tree_last(const struct tree *tree)
{
	return outermost(tree->root, RIGHT);
}

struct tree_node *tree_next(const struct tree_node *node)
{
	return neighbour(node, RIGHT);
}

struct tree_node *tree_prev(const struct tree_node *node)
{
	return neighbour(node, LEFT);
}

/* Is the node's key below this one? */
static bool is_before(const struct tree_node *node, uint64_t major, uint64_t minor)
{
	const struct tree_item *item = (const struct tree_item *)node;

	return item->major != major ? item->major < major : item->minor < minor;
}

void tree_add(struct tree *tree, struct tree_item *item, uint64_t major, uint64_t minor)
{
	struct tree_node *previous = NULL;

	item->major = major;
	item->minor = minor;
	for (struct tree_node *node = tree->root; node; node = node->child[previous == node]) {
		const struct tree_item *other = (struct tree_item *)node;

		if (!is_before(&item->node, other->major, other->minor))
			previous = node;
	}
	tree_insert_after(tree, previous, &item->node);
}

static struct tree_item *if_major(struct tree_node *node, uint64_t major)
{
	struct tree_item *item = (struct tree_item *)node;

	return item && item->major == major ? item : NULL;
}

struct tree_item *tree_seek(const struct tree *tree, uint64_t major, uint64_t minor)
{
	struct tree_node *found = NULL;

	for (struct tree_node *node = tree->root; node; node = node->child[found != node]) {
		if (!is_before(node, major, minor))
			found = node;
	}
	return if_major(found, major);
}

struct tree_item *tree_find(const struct tree *tree, uint64_t major, uint64_t minor)
{
	struct tree_item *item = tree_seek(tree, major, minor);

	return item && item->minor == minor ? item : NULL;
}

struct tree_item *tree_after(const struct tree_item *item)
{
	return if_major(tree_next(&item->node), item->major);
}
