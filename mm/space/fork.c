/* Copying an address space. No page is copied, and no page table: each private object is
 * frozen, and parent and child each get an empty shadow in front of it.
 *
 *      parent -> object        =>      parent -> shadow -> object
 *                                      child  -> shadow ---^
 *
 * All that can fail or sleep comes first, so that the parent changes in a single step. */
#include "mm/page/kmalloc.h"
#include "mm/space/range.h"

enum side {
	PARENT,
	CHILD
};

/* Several ranges may share an object; they will share its shadows too. */
static bool prepare_shadows(struct vm_object *object)
{
	if (!vm_object_is_private(object) || object->fork_shadow[CHILD])
		return true;
	vm_shadow_shorten(object);
	for (enum side side = PARENT; side <= CHILD; side++) {
		object->fork_shadow[side] =
			vm_object_init(kmalloc(sizeof(*object)), VM_OBJECT_PRIVATE);
		if (!object->fork_shadow[side])
			return false;
		object->fork_shadow[side]->moved = object->moved;
		object->fork_shadow[side]->shortened_to = object->shortened_to;
	}
	return true;
}

/* For the moment the child's ranges name the parent's own objects. */
static bool copy_ranges(const struct vm_map *parent, struct vm_map *child)
{
	vm_map_for_each(range, parent) {
		if (range->flags & VM_RANGE_DONT_FORK)
			continue;

		bool wiped = range->flags & VM_RANGE_WIPE_ON_FORK;
		struct vm_range *copy =
			wiped || prepare_shadows(range->object) ? vm_range_alloc(child) : NULL;

		if (!copy)
			return false;
		*copy = *range;
		copy->flags &= ~VM_RANGE_LOCKS;
		if (wiped) {
			copy->object = NULL;
			copy->offset = copy->start / PAGE_SIZE;
		} else if (copy->object) {
			vm_object_reference(copy->object);
		}
		vm_range_link(child, copy);
	}
	return true;
}

/* lab cow: begin */
/* Point the map's ranges at their side's shadows. */
static void interpose_shadows(struct vm_map *map, enum side side)
{
	vm_map_for_each(range, map) {
		struct vm_object *frozen = range->object;
		struct vm_object *shadow = frozen ? frozen->fork_shadow[side] : NULL;

		if (!shadow)
			continue;
		if (!shadow->backing) {
			vm_shadow_attach(shadow, frozen);
			vm_shadow_depth_max = MAX(vm_shadow_depth_max, vm_shadow_depth(shadow));
		}
		range->object = vm_object_reference(shadow);
		frozen->references--;
		pmap_write_protect(&map->pmap, range->start, range->end);
	}
}
/* lab cow: end */

/* The child must not count as a viewer of a range that it did not get. */
static void hide_withheld(const struct vm_map *parent)
{
	vm_map_for_each(range, parent) {
		struct vm_object *frozen = range->object ? range->object->backing : NULL;

		if (range->flags & (VM_RANGE_DONT_FORK | VM_RANGE_WIPE_ON_FORK) && frozen &&
		    frozen->fork_shadow[CHILD])
			vm_shadow_erase(frozen->fork_shadow[CHILD], range->offset,
					vm_range_offset(range, range->end));
	}
}

/* Drop the references that the shadows were created with. */
static void forget_shadows(struct vm_object *object)
{
	for (enum side side = PARENT; object && side <= CHILD; side++) {
		struct vm_object *shadow = object->fork_shadow[side];

		object->fork_shadow[side] = NULL;
		vm_object_release(shadow);
	}
}

struct vm_map *vm_map_fork(struct vm_map *parent)
{
	struct vm_map *child = vm_map_create();

	if (!child)
		return NULL;
	if (!copy_ranges(parent, child)) {
		vm_map_for_each(range, parent)
			forget_shadows(range->object);
		vm_map_release(child);
		return NULL;
	}
	interpose_shadows(parent, PARENT);
	interpose_shadows(child, CHILD);
	hide_withheld(parent);
	vm_map_for_each(range, child)
		if (vm_object_is_private(range->object))
			forget_shadows(range->object->backing);
	child->heap_start = parent->heap_start;
	child->rss_limit = parent->rss_limit;
	child->stack_limit = parent->stack_limit;
	child->size_limit = parent->size_limit;
	return child;
}
