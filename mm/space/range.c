#include "mm/space/range.h"

#include "lib/errno.h"
#include "mm/page/frame.h"
#include "mm/page/kmalloc.h"

#define FEW_RANGES 256                         /* as many as an ordinary program has */
#define SMALL_RANGE (RADIX_FANOUT * PAGE_SIZE) /* too small to be worth an object of its own */

static struct vm_range *range_of(const struct tree_node *node)
{
	return node ? CONTAINER_OF(node, struct vm_range, node) : NULL;
}

static size_t largest_gap(const struct tree_node *node)
{
	return node ? range_of(node)->largest_gap : 0;
}

static void summarize(struct tree_node *node)
{
	size_t below = MAX(largest_gap(node->child[0]), largest_gap(node->child[1]));

	range_of(node)->largest_gap = MAX(range_of(node)->gap, below);
}

void vm_ranges_init(struct vm_map *map)
{
	map->ranges = (struct tree){.summarize = summarize};
}

struct vm_range *vm_map_find(const struct vm_map *map, vaddr_t address)
{
	struct vm_range *found = NULL;

	for (struct vm_range *range = range_of(map->ranges.root); range;
	     range = range_of(range->node.child[range->end <= address]))
		if (range->end > address)
			found = range;
	return found;
}

struct vm_range *vm_range_at(const struct vm_map *map, vaddr_t address)
{
	struct vm_range *range = vm_map_find(map, address);

	return range && range->start <= address ? range : NULL;
}

struct vm_range *vm_range_next(const struct vm_range *range)
{
	return range_of(tree_next(&range->node));
}

static struct vm_range *previous_range(const struct vm_range *range)
{
	return range_of(tree_prev(&range->node));
}

/* The last range that ends at or below `address`. */
static struct vm_range *range_below(const struct vm_map *map, vaddr_t address)
{
	struct vm_range *above = vm_map_find(map, address);

	return above ? previous_range(above) : range_of(tree_last(&map->ranges));
}

struct vm_object *vm_range_source(const struct vm_range *range)
{
	return vm_shadow_source(range->object);
}

vaddr_t vm_range_run_end(const struct vm_range *first, vaddr_t limit)
{
	const struct vm_object *source = vm_range_source(first);
	const struct vm_range *next = first;
	vaddr_t end = first->end;

	while (end < limit && (next = vm_range_next(next)) && next->start == end &&
	       next->protection == first->protection && next->flags == first->flags &&
	       vm_range_source(next) == source &&
	       (!source || next->offset == vm_range_offset(first, end)))
		end = next->end;
	return end;
}

vaddr_t vm_ranges_reach(const struct vm_map *map, vaddr_t start, vaddr_t end)
{
	for (struct vm_range *range = vm_map_find(map, start);
	     start < end && range && range->start <= start; range = vm_range_next(range))
		start = range->end;
	return MIN(start, end);
}

bool vm_ranges_cover(const struct vm_map *map, vaddr_t start, vaddr_t end)
{
	return vm_ranges_reach(map, start, end) == end;
}

bool vm_ranges_absent(const struct vm_map *map, vaddr_t start, vaddr_t end)
{
	struct vm_range *range = vm_map_find(map, start);

	return !range || range->start >= end;
}

/* The highest range in this subtree, wholly below `top`, with such a gap before it. */
static struct vm_range *highest_gap(const struct tree_node *node, size_t length, vaddr_t top)
{
	if (largest_gap(node) < length)
		return NULL;

	struct vm_range *range = range_of(node);

	if (range->end <= top) {
		struct vm_range *higher = highest_gap(node->child[1], length, top);

		if (higher || range->gap >= length)
			return higher ? higher : range;
	}
	return highest_gap(node->child[0], length, top);
}

vaddr_t vm_ranges_find_room(const struct vm_map *map, size_t length, vaddr_t top)
{
	struct vm_range *above = vm_map_find(map, top), *below = range_below(map, top);
	vaddr_t end = above ? MIN(above->start, top) : top;

	if (end - (below ? below->end : USER_START) >= length)
		return end - length;
	above = highest_gap(map->ranges.root, length, top);
	return above ? above->start - length : 0;
}

static void update_gap(struct vm_map *map, struct vm_range *range)
{
	if (range) {
		struct vm_range *previous = previous_range(range);

		range->gap = range->start - (previous ? previous->end : USER_START);
		tree_resummarize(&map->ranges, &range->node);
	}
}

/* Add a range to the totals (1), or take it out (-1). */
static void account(struct vm_map *map, struct vm_range *range, int sign)
{
	size_t length = sign * (range->end - range->start);

	range->traced = false;
	map->size += length;
	if (range->protection & VM_WRITE && !(range->flags & (VM_RANGE_SHARED | VM_RANGE_STACK)))
		map->data_size += length;
	vm_object_count_start(range->object, range->offset, sign);
}

void vm_range_link(struct vm_map *map, struct vm_range *range)
{
	struct vm_range *previous = range_below(map, range->start);

	tree_insert_after(&map->ranges, previous ? &previous->node : NULL, &range->node);
	update_gap(map, range);
	update_gap(map, vm_range_next(range));
	map->range_count++;
	account(map, range, 1);
}

void vm_range_unlink(struct vm_map *map, struct vm_range *range)
{
	struct vm_range *next = vm_range_next(range);

	tree_remove(&map->ranges, &range->node);
	update_gap(map, next);
	map->range_count--;
	account(map, range, -1);
}

void vm_range_resize(struct vm_map *map, struct vm_range *range, vaddr_t start, vaddr_t end)
{
	account(map, range, -1);
	range->offset = vm_range_offset(range, start);
	range->start = start;
	range->end = end;
	account(map, range, 1);
	update_gap(map, range);
	update_gap(map, vm_range_next(range));
}

/* A flood of ranges stops where mlock does, which leaves others enough to start a program. */
struct vm_range *vm_range_alloc(const struct vm_map *map)
{
	size_t most = vm_pageable_pages() >= vm_pageable_floor() ? VM_MAX_RANGES : FEW_RANGES;

	return map->range_count < most ? kmalloc(sizeof(struct vm_range)) : NULL;
}

static int split(struct vm_map *map, vaddr_t address)
{
	struct vm_range *range = vm_range_at(map, address);

	if (!range || range->start == address)
		return 0;

	struct vm_range *upper = vm_range_alloc(map);

	if (!upper)
		return -ENOMEM;
	*upper = *range;
	upper->start = address;
	upper->offset = vm_range_offset(range, address);
	if (upper->object)
		vm_object_reference(upper->object);
	vm_range_resize(map, range, range->start, address);
	vm_range_link(map, upper);
	return 0;
}

int vm_ranges_isolate(struct vm_map *map, vaddr_t start, vaddr_t end)
{
	return split(map, start) || split(map, end) ? -ENOMEM : 0;
}

int vm_ranges_set_flags(struct vm_map *map, vaddr_t start, vaddr_t end, unsigned clear,
			unsigned set)
{
	if (vm_ranges_isolate(map, start, end))
		return -ENOMEM;
	vm_range_for_each(range, map, start, end)
		range->flags = (range->flags & ~clear) | set;
	vm_ranges_merge(map, start, end);
	return 0;
}

/* Get the range's object ready to serve [start, end) as well. While offsets follow
 * addresses, free addresses mean free offsets; after mremap another range may have them. */
static bool claim_offsets(const struct vm_range *range, vaddr_t start, vaddr_t end)
{
	struct vm_object *object = range->object;

	if (start < range->start && range->start - start > range->offset * PAGE_SIZE)
		return false;
	if (!vm_object_is_private(object))
		return true;
	if (object->moved && object->references > 1)
		return false;
	return vm_shadow_erase(object, vm_range_offset(range, start), vm_range_offset(range, end));
}

bool vm_range_extend(struct vm_map *map, struct vm_range *range, vaddr_t start, vaddr_t end)
{
	if (!claim_offsets(range, start, end))
		return false;
	vm_range_resize(map, range, MIN(start, range->start), MAX(end, range->end));
	return true;
}

/* Could `range` serve the addresses of its neighbour `other`, with the same contents? */
static bool can_absorb(const struct vm_range *range, const struct vm_range *other)
{
	bool lined_up = other->offset == vm_range_offset(range, other->start);

	if (other->object == range->object)
		return lined_up;
	return vm_object_is_private(range->object) && other->object == vm_range_source(range) &&
	       (lined_up || !other->object) && claim_offsets(range, other->start, other->end);
}

/* Returns the range that now ends where `upper` did. */
static struct vm_range *merge_pair(struct vm_map *map, struct vm_range *lower,
				   struct vm_range *upper)
{
	vaddr_t start = lower->start, end = upper->end;

	if (lower->end != upper->start || lower->protection != upper->protection ||
	    lower->flags != upper->flags)
		return upper;

	struct vm_range *kept = can_absorb(lower, upper)   ? lower
				: can_absorb(upper, lower) ? upper
							   : NULL;
	struct vm_range *absorbed = kept == lower ? upper : lower;

	if (!kept)
		return upper;
	ASSERT(kept != absorbed);
	vm_range_unlink(map, absorbed);
	if (absorbed->object)
		absorbed->object->references--; /* not the last: `kept` leads to it too */
	kfree(absorbed);
	vm_range_resize(map, kept, start, end);
	return kept;
}

void vm_ranges_merge(struct vm_map *map, vaddr_t start, vaddr_t end)
{
	struct vm_range *range = vm_map_find(map, start ? start - 1 : 0), *next;

	while (range && (next = vm_range_next(range)) && next->start <= end)
		range = merge_pair(map, range, next);
}

/* Thousands of small ranges would cost more in objects than in pages, so one that is
 * touched for the first time shares a near neighbour's object if it can. */
static bool share_object(struct vm_range *range, const struct vm_range *neighbour)
{
	struct vm_object *object = neighbour ? neighbour->object : NULL;

	if (!vm_object_is_private(object) || object->moved || vm_shadow_source(object))
		return false;
	if (MAX(range->end, neighbour->start) - MIN(range->start, neighbour->end) > SMALL_RANGE ||
	    !claim_offsets(neighbour, range->start, range->end))
		return false;
	range->object = vm_object_reference(object);
	return true;
}

bool vm_range_make_private(struct vm_range *range)
{
	if (vm_object_is_private(range->object))
		return true;

	struct vm_range *below = range, *above = range;

	/* Two each way: guard pages and unused space often lie between ranges that are written. */
	for (int distance = 1; distance <= 2 && !range->object; distance++) {
		below = below ? previous_range(below) : NULL;
		above = above ? vm_range_next(above) : NULL;
		if (share_object(range, below) || share_object(range, above))
			return true;
	}

	struct vm_object *object =
		vm_object_init(kmalloc_nowait(sizeof(*object)), VM_OBJECT_PRIVATE);

	if (!object)
		return false;
	vm_shadow_attach(object, range->object);
	if (range->object)
		range->object->references--; /* the shadow's reference replaces the range's */
	range->object = object;
	return true;
}
