/* The life of an address space, and mmap, munmap and mprotect. */
#include "mm/space/map.h"

#include "lib/errno.h"
#include "mm/page/kmalloc.h"
#include "mm/pager/file.h"
#include "mm/pressure.h"
#include "mm/space/prefault.h"
#include "mm/space/range.h"

struct list vm_maps = LIST_INITIALIZER(vm_maps);

struct vm_map *vm_map_create(void)
{
	struct vm_map *map = kmalloc(sizeof(*map));

	if (!map || !vm_frame_wait_kernel() || !pmap_init(&map->pmap)) {
		kfree(map);
		return NULL;
	}
	vm_ranges_init(map);
	mutex_init(&map->changing);
	wait_queue_init(&map->settled);
	map->references = 1;
	map->rss_limit = map->size_limit = UINT64_MAX;
	map->stack_limit = VM_STACK_LIMIT;
	list_append(&vm_maps, &map->link);
	return map;
}

void vm_map_activate(struct vm_map *map)
{
	if (!map->ran) {
		list_remove(&map->link);
		list_append(&vm_maps, &map->link);
	}
	map->ran = map->has_run = true;
	pmap_activate(&map->pmap);
}

void vm_map_begin_change(struct vm_map *map)
{
	mutex_lock(&map->changing);
	map->half_done = true;
}

void vm_map_settle(struct vm_map *map)
{
	map->half_done = false;
	thread_wake_all(&map->settled);
}

void vm_map_end_change(struct vm_map *map)
{
	vm_map_settle(map);
	mutex_unlock(&map->changing);
}

/* The range's pages are no longer mapped. May sleep, once the map is consistent again. */
static void destroy_range(struct vm_map *map, struct vm_range *range)
{
	struct vm_object *object = range->object;

	vm_range_unlink(map, range);
	kfree(range);
	vm_object_trim(object);
	vm_object_release(object);
}

void vm_map_release(struct vm_map *map)
{
	if (--map->references)
		return;
	map->dying = true;
	pmap_remove(&map->pmap, 0, USER_END);
	while (map->range_count)
		destroy_range(map, vm_map_find(map, 0));
	pmap_destroy(&map->pmap);
	list_remove(&map->link);
	kfree(map);
}

/* Only a hole in the middle of a range needs memory, so a process that has run out of
 * ranges can always give some back. */
int vm_map_remove(struct vm_map *map, vaddr_t start, vaddr_t end)
{
	struct vm_range *range = vm_range_at(map, start);

	if (start == end)
		return 0;
	if (range && range->start < start && range->end > end && vm_ranges_isolate(map, end, end))
		return -ENOMEM;
	pmap_remove(&map->pmap, start, end);
	while ((range = vm_map_find(map, start)) && range->start < end) {
		bool whole = range->start >= start && range->end <= end;

		/* If this fails, the pages merely linger until the object goes. */
		if (vm_object_is_private(range->object) &&
		    (!whole || range->object->references > 1))
			vm_shadow_erase(range->object,
					vm_range_offset(range, MAX(start, range->start)),
					vm_range_offset(range, MIN(end, range->end)));
		if (whole) {
			destroy_range(map, range);
		} else if (range->start < start) {
			vm_range_resize(map, range, range->start, start);
		} else {
			vm_range_resize(map, range, end, range->end);
			vm_object_trim(range->object);
		}
	}
	return 0;
}

/* Where the mapping will go, or an error. Changes nothing. */
static long choose_address(const struct vm_map *map, const struct vm_mapping *mapping)
{
	vaddr_t start = mapping->address;
	bool possible =
		start >= USER_START && start <= USER_END && mapping->length <= USER_END - start;

	if (mapping->placement == VM_PLACE_LOW) {
		start = vm_ranges_find_room(map, mapping->length, 2 * GIB);
		return start >= GIB ? (long)start : -ENOMEM;
	}
	if (possible && (mapping->placement == VM_PLACE_REPLACE ||
			 vm_ranges_absent(map, start, start + mapping->length)))
		return (long)start;
	if (mapping->placement != VM_PLACE_ANYWHERE)
		return possible ? -EEXIST : start < USER_START ? -EPERM : -ENOMEM;
	start = vm_ranges_find_room(map, mapping->length, VM_MMAP_TOP);
	return start ? (long)start : -ENOMEM;
}

static int check_mapping(const struct vm_map *map, const struct vm_mapping *mapping, vaddr_t start,
			 unsigned flags)
{
	vaddr_t end = start + mapping->length;
	size_t growth = mapping->length;

	if (mapping->object && mapping->object->type == VM_OBJECT_DEVICE &&
	    !(flags & VM_RANGE_SHARED))
		return -EINVAL;
	if (mapping->object && mapping->offset > VM_FILE_END - mapping->length / PAGE_SIZE)
		return -EOVERFLOW;
	vm_range_for_each(range, map, start, end)
		growth -= MIN(range->end, end) - MAX(range->start, start);
	if (growth && map->size + growth > map->size_limit)
		return -ENOMEM;
	if ((flags & VM_RANGE_LOCKS) == VM_RANGE_LOCKED && mapping->protection &&
	    !vm_may_lock(mapping->length / PAGE_SIZE))
		return -EAGAIN;
	return 0;
}

long vm_map_insert(struct vm_map *map, const struct vm_mapping *mapping)
{
	unsigned flags = mapping->flags | map->future_locks;
	long placed = choose_address(map, mapping);
	vaddr_t start = placed, end = start + mapping->length;
	int error = placed < 0 ? (int)placed : check_mapping(map, mapping, start, flags);

	if (error)
		return error;

	struct vm_range *range = vm_range_alloc(map);

	if (!range || vm_map_remove(map, start, end)) {
		kfree(range);
		return -ENOMEM;
	}
	range->start = start;
	range->end = end;
	range->protection = mapping->protection;
	range->flags = flags;
	/* Anonymous offsets follow addresses, so that neighbouring ranges can share an object. */
	range->object = mapping->object ? vm_object_reference(mapping->object) : NULL;
	range->offset = mapping->object ? mapping->offset : start / PAGE_SIZE;
	vm_range_link(map, range);
	vm_prefault_new_range(map, range);
	vm_ranges_merge(map, start, end);
	if (mapping->populate || flags & VM_RANGE_LOCKED)
		vm_map_populate(map, start, end);
	return placed;
}

int vm_map_protect(struct vm_map *map, vaddr_t start, vaddr_t end, unsigned protection)
{
	vaddr_t wanted_end = end;
	size_t to_wire = 0;

	end = vm_ranges_reach(map, start, end); /* as in Linux, what precedes a hole is changed */
	if (end == start)
		return -ENOMEM;
	vm_range_for_each(range, map, start, end) {
		if (protection & VM_WRITE && range->flags & VM_RANGE_NEVER_WRITE)
			return -EACCES;
		if (protection && (range->flags & VM_RANGE_LOCKS) == VM_RANGE_LOCKED)
			to_wire += vm_pages_to_wire(range, start, end);
	}
	if (!vm_may_lock(to_wire) || vm_ranges_isolate(map, start, end))
		return -ENOMEM;
	pmap_restrict(&map->pmap, start, end, protection);
	vm_range_for_each(range, map, start, end) {
		vm_range_unlink(map, range); /* for the map's totals */
		range->protection = protection;
		vm_range_link(map, range);
	}
	vm_range_for_each(range, map, start, end)
		if (protection && (range->flags & VM_RANGE_LOCKS) == VM_RANGE_LOCKED)
			vm_map_populate(map, range->start, range->end);
	vm_ranges_merge(map, start, end);
	return end == wanted_end ? 0 : -ENOMEM;
}
