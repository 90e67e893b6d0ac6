/* The ranges of a map. Only mm/ may change them. */
#pragma once

#include "mm/space/fault.h"

/* Every map, those that ran longest ago first. */
extern struct list vm_maps;

static inline pgoff_t vm_range_offset(const struct vm_range *range, vaddr_t address)
{
	return range->offset + (int64_t)(address - range->start) / (int64_t)PAGE_SIZE;
}

static inline vaddr_t vm_range_address(const struct vm_range *range, pgoff_t offset)
{
	return range->start + (offset - range->offset) * PAGE_SIZE;
}

/* Declares `range` and visits those that overlap [start, end). */
#define vm_range_for_each(range, map, start_address, end_address)      \
	for (struct vm_range *range = vm_map_find(map, start_address); \
	     range && range->start < (end_address); range = vm_range_next(range))

/* These do not sleep. */

void vm_ranges_init(struct vm_map *map);
/* The range that holds `address`, or NULL. */
struct vm_range *vm_range_at(const struct vm_map *map, vaddr_t address);
bool vm_ranges_cover(const struct vm_map *map, vaddr_t start, vaddr_t end);
bool vm_ranges_absent(const struct vm_map *map, vaddr_t start, vaddr_t end);
/* Where the first hole in [start, end) begins, or `end`. */
vaddr_t vm_ranges_reach(const struct vm_map *map, vaddr_t start, vaddr_t end);
/* The highest free stretch of `length` bytes below `top`, or 0. */
vaddr_t vm_ranges_find_room(const struct vm_map *map, size_t length, vaddr_t top);

/* Add a range where there is none, or take one out. References are the caller's business. */
void vm_range_link(struct vm_map *map, struct vm_range *range);
void vm_range_unlink(struct vm_map *map, struct vm_range *range);
/* Move a range's ends. Each address that it keeps still shows the same offset. */
void vm_range_resize(struct vm_map *map, struct vm_range *range, vaddr_t start, vaddr_t end);
/* Stretch a range over free addresses, which will read as never written. False if its
 * object cannot serve them, or without memory. */
bool vm_range_extend(struct vm_map *map, struct vm_range *range, vaddr_t start, vaddr_t end);
/* See that a private range has a private object to write to. False without memory. */
bool vm_range_make_private(struct vm_range *range);
/* Join whatever ranges in and next to [start, end) can be one. */
void vm_ranges_merge(struct vm_map *map, vaddr_t start, vaddr_t end);

/* These may sleep. */

/* Zeroed, or NULL if the map has as many as it may, or without memory. */
struct vm_range *vm_range_alloc(const struct vm_map *map);
/* Split ranges so that none straddles `start` or `end`. 0 or -ENOMEM. */
int vm_ranges_isolate(struct vm_map *map, vaddr_t start, vaddr_t end);
/* Isolate [start, end), change the flags of its ranges, and merge again. 0 or -ENOMEM. */
int vm_ranges_set_flags(struct vm_map *map, vaddr_t start, vaddr_t end, unsigned clear,
			unsigned set);

/* The rest is in lock.c. */

/* Fault in a part of one range, as far as the first failure. */
enum vm_fault_result vm_range_touch(struct vm_map *map, const struct vm_range *range, vaddr_t start,
				    vaddr_t end, unsigned access);
/* Fault in [start, end), for writing where that is private. -ENOMEM if some of it has no
 * pages to give, and -EAGAIN if memory ran out. */
int vm_map_populate(struct vm_map *map, vaddr_t start, vaddr_t end);
/* How many more pages would be wired by locking and filling the range within [start, end). */
size_t vm_pages_to_wire(const struct vm_range *range, vaddr_t start, vaddr_t end);
bool vm_may_lock(size_t pages);
