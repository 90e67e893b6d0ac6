/* mremap. Moving memory moves only ranges: the objects stay as they are, and the page
 * tables are rebuilt by faults, unless they are locked. */
#include "lib/errno.h"
#include "mm/space/range.h"

/* The mapping that would carry on from `address`, in or at the end of `range`. */
static struct vm_mapping continuation(const struct vm_range *range, vaddr_t address, size_t length)
{
	return (struct vm_mapping){
		.address = address,
		.length = length,
		.placement = VM_PLACE_EXACT,
		.protection = range->protection,
		.flags = range->flags,
		.object = vm_range_source(range),
		.offset = vm_range_offset(range, address),
	};
}

/* Wire the pages at their new addresses while the old still do. False without memory. */
static bool copy_locks(struct pmap *pmap, vaddr_t start, vaddr_t end, vaddr_t target)
{
	struct vm_page *page;

	for (vaddr_t at = start; (page = pmap_next_page(pmap, &at, end)); at += PAGE_SIZE)
		if (page->wire_count && !pmap_enter(pmap, target + (at - start), page,
						    pmap_lookup(pmap, at, NULL), true))
			return false;
	return true;
}

/* Move isolated ranges to free addresses. */
static void move_ranges(struct vm_map *map, vaddr_t start, vaddr_t end, vaddr_t target)
{
	pmap_remove(&map->pmap, start, end);
	for (struct vm_range *range; (range = vm_map_find(map, start)) && range->start < end;) {
		vm_range_unlink(map, range);
		range->end += target - start;
		range->start += target - start;
		if (range->object)
			range->object->moved = true;
		else
			range->offset = range->start / PAGE_SIZE;
		vm_range_link(map, range);
	}
}

/* The new tail is mapped first, so that a failure leaves the old mapping whole. */
static long move(struct vm_map *map, vaddr_t start, size_t length, size_t new_length,
		 vaddr_t target)
{
	struct vm_mapping tail = continuation(vm_range_at(map, length ? start + length - 1 : start),
					      start + length, new_length - length);

	tail.address = target + length;

	long result = tail.length ? vm_map_insert(map, &tail) : 0;

	if (result < 0)
		return result;
	if ((length && vm_ranges_isolate(map, start, start + length)) ||
	    (tail.flags & VM_RANGE_LOCKED &&
	     !copy_locks(&map->pmap, start, start + length, target))) {
		pmap_remove(&map->pmap, target, tail.address);
		vm_map_remove(map, tail.address, tail.address + tail.length);
		return -ENOMEM;
	}
	if (length)
		move_ranges(map, start, start + length, target);
	vm_ranges_merge(map, target, target + new_length);
	return (long)target;
}

/* Move the contents, and leave the old addresses mapped as if they had never been touched. */
static long move_contents(struct vm_map *map, vaddr_t start, size_t length, vaddr_t target)
{
	struct vm_mapping fresh = continuation(vm_range_at(map, start), start, length);
	long result = move(map, start, length, length, target);

	fresh.flags &= ~VM_RANGE_LOCKS;
	if (result >= 0 && vm_map_insert(map, &fresh) < 0) {
		move(map, target, length, length, start);
		return -ENOMEM;
	}
	return result;
}

long vm_map_remap(struct vm_map *map, vaddr_t start, size_t length, size_t new_length,
		  unsigned flags, vaddr_t target)
{
	const struct vm_range *range = vm_range_at(map, start); /* until the first change */
	size_t kept = MIN(length, new_length);
	bool must_move = flags & (MREMAP_FIXED | MREMAP_DONTUNMAP);
	int error = 0;

	if (!range || ((must_move || new_length > length) &&
		       vm_range_run_end(range, start + kept) < start + kept))
		return -EFAULT; /* Linux allows one mapping only */
	/* A length of 0 asks for a second view, which only shared memory can have. */
	if (!length && !(range->flags & VM_RANGE_SHARED))
		return -EINVAL;
	if (flags & MREMAP_FIXED)
		error = vm_map_remove(map, target, target + new_length);
	else if (must_move && !(target = vm_ranges_find_room(map, length, VM_MMAP_TOP)))
		error = -ENOMEM;
	if (error)
		return error;
	if (flags & MREMAP_DONTUNMAP)
		return move_contents(map, start, length, target);
	if (kept < length && (error = vm_map_remove(map, start + kept, start + length)))
		return error;
	if (must_move)
		return vm_range_at(map, start) ? move(map, start, kept, new_length, target)
					       : -EFAULT;
	if (kept == new_length)
		return (long)start;
	if (length && new_length <= USER_END - start &&
	    vm_ranges_absent(map, start + length, start + new_length)) {
		struct vm_mapping tail = continuation(vm_range_at(map, start + length - 1),
						      start + length, new_length - length);
		long result = vm_map_insert(map, &tail);

		return result < 0 ? result : (long)start;
	}
	target = flags & MREMAP_MAYMOVE ? vm_ranges_find_room(map, new_length, VM_MMAP_TOP) : 0;
	return target ? move(map, start, length, new_length, target) : -ENOMEM;
}
