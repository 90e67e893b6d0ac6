/* Shadow chains: how copy-on-write finds a page, and how the chains are kept short.
 *
 * The private object at the top of a chain belongs to one map, and only it is written.
 * Those behind it are frozen by fork and shared. At the bottom there may be a file.
 *
 * Chains that share their lower part form a tree. A top object is a "viewer" of an entry
 * further down if no object on the way has an entry at that offset. One rule frees memory:
 * an entry goes with its last viewer. A top stops viewing by making a copy, by dying, or by
 * a whiteout, which it also keeps wherever it has no range. */
#pragma once

#include "mm/page/object.h"

/* Where the contents of an offset are. With no entry, `object` is a file that must be
 * read, or else the contents are zeros. */
struct vm_location {
	struct vm_object *object;
	struct vm_page *page;
	swap_slot_t slot;
};

extern uint64_t vm_shadow_depth_max;

/* Drop a reference. An anonymous object goes with its last. May sleep. NULL is harmless. */
void vm_object_release(struct vm_object *object);

/* Of the rest, only vm_shadow_shorten() sleeps. `top` may be NULL in the first four. */

struct vm_location vm_shadow_lookup(struct vm_object *top, pgoff_t offset);
/* Move *offset to the first in [*offset, end) at which any object of the chain has an entry. */
bool vm_shadow_next(const struct vm_object *top, pgoff_t *offset, pgoff_t end);
/* The first resident page that `top` shows in [*offset, end), moving *offset to it, or NULL. */
struct vm_page *vm_shadow_next_page(struct vm_object *top, pgoff_t *offset, pgoff_t end);
/* How many pages and swap slots of private objects `top` shows in [first, end). */
size_t vm_shadow_count(struct vm_object *top, pgoff_t first, pgoff_t end, bool only_slots);

/* The first object in the chain that is not private, or NULL. */
static inline struct vm_object *vm_shadow_source(struct vm_object *top)
{
	return vm_object_is_private(top) ? top->source : top;
}

/* Walk the tree in front of `root`: the object after `at`, or NULL. Start with `at` = `root`.
 * Unless `enter`, the shadows of `at` are left out. */
struct vm_object *vm_shadow_walk(const struct vm_object *root, const struct vm_object *at,
				 bool enter);
/* A viewer of this offset of a frozen object, other than `except`, or NULL. */
struct vm_object *vm_shadow_viewer(struct vm_object *object, pgoff_t offset,
				   const struct vm_object *except);

/* Put `shadow` in front of `backing`, which may be NULL, and take a reference to that. */
void vm_shadow_attach(struct vm_object *shadow, struct vm_object *backing);
/* Give `top` its own dirty version of a page from further down. NULL without memory.
 * The caller puts it on a queue, and replaces the map's mapping of the original. */
struct vm_page *vm_shadow_copy_up(struct vm_object *top, struct vm_page *original);
/* Make [first, end), which is not mapped, read as if never written. False, with part
 * of it done, without memory. */
bool vm_shadow_erase(struct vm_object *top, pgoff_t first, pgoff_t end);

/* If a single shadow is all that refers to `object`, merge the object into it, unless the
 * shadow is still too small to pay for that. */
void vm_shadow_collapse(struct vm_object *object);
/* Before a fork adds a link: take what links can be spared out of the chain. */
void vm_shadow_shorten(struct vm_object *top);
unsigned vm_shadow_depth(const struct vm_object *top);
