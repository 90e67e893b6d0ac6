#include "mm/pager/shadow.h"

#include "kernel/base/tunable.h"
#include "lib/string.h"
#include "mm/page/frame.h"
#include "mm/page/rmap.h"
#include "mm/pager/file_cache.h"
#include "mm/pressure.h"

#define SHORT_CHAIN 3     /* objects; a longer chain is worth some copying... */
#define COPIES_PER_LINK 8 /* ...of fewer pages than the process that made the link costs anyway */
#define MERGE_RATIO 64    /* pages that can change owner in the time of one fault */

uint64_t vm_shadow_depth_max;

/* lab cow: begin */
struct vm_location vm_shadow_lookup(struct vm_object *top, pgoff_t offset)
{
	for (struct vm_object *object = top; object;) {
		vm_entry_t entry = vm_object_entry(object, offset);

		if (entry == VM_ENTRY_WHITEOUT)
			object = vm_shadow_source(object);
		else if (entry || object->file)
			return (struct vm_location){object, vm_entry_page(entry),
						    vm_entry_slot(entry)};
		else
			object = object->backing;
	}
	return (struct vm_location){0};
}
/* lab cow: end */

/* The first offset in [first, end) that has an entry on the way from `top` to just before
 * `stop`, or else `end`. */
static pgoff_t next_entry(const struct vm_object *top, const struct vm_object *stop, pgoff_t first,
			  pgoff_t end)
{
	for (; top != stop && first < end; top = top->backing) {
		pgoff_t found = first;

		if (radix_next(&top->entries, &found, end))
			end = found;
	}
	return end;
}

bool vm_shadow_next(const struct vm_object *top, pgoff_t *offset, pgoff_t end)
{
	*offset = next_entry(top, NULL, *offset, end);
	return *offset < end;
}

struct vm_page *vm_shadow_next_page(struct vm_object *top, pgoff_t *offset, pgoff_t end)
{
	for (; vm_shadow_next(top, offset, end); ++*offset) {
		struct vm_page *page = vm_shadow_lookup(top, *offset).page;

		if (page)
			return page;
	}
	return NULL;
}

size_t vm_shadow_count(struct vm_object *top, pgoff_t first, pgoff_t end, bool only_slots)
{
	size_t count = 0;

	for (; (first = next_entry(top, vm_shadow_source(top), first, end)) < end; first++) {
		struct vm_location location = vm_shadow_lookup(top, first);

		count += only_slots ? location.slot != 0 : vm_object_is_private(location.object);
	}
	return count;
}

unsigned vm_shadow_depth(const struct vm_object *top)
{
	unsigned depth = 0;

	for (; vm_object_is_private(top); top = top->backing)
		depth++;
	return depth;
}

void vm_shadow_attach(struct vm_object *shadow, struct vm_object *backing)
{
	list_remove(&shadow->shadow_link);
	shadow->backing = backing;
	shadow->source = vm_shadow_source(backing);
	if (backing)
		list_prepend(&vm_object_reference(backing)->shadows, &shadow->shadow_link);
}

struct vm_object *vm_shadow_walk(const struct vm_object *root, const struct vm_object *at,
				 bool enter)
{
	if (enter && !list_is_empty(&at->shadows))
		return list_first(&at->shadows, struct vm_object, shadow_link);
	for (; at != root; at = at->backing)
		if (at->shadow_link.next != &at->backing->shadows)
			return CONTAINER_OF(at->shadow_link.next, struct vm_object, shadow_link);
	return NULL;
}

struct vm_object *vm_shadow_viewer(struct vm_object *object, pgoff_t offset,
				   const struct vm_object *except)
{
	struct vm_object *viewer = object;
	bool clear = true;

	while ((viewer = vm_shadow_walk(object, viewer, clear))) {
		clear = viewer != except && !vm_object_entry(viewer, offset);
		if (clear && list_is_empty(&viewer->shadows))
			break;
	}
	/* It probably views the next page too. Turn each list so that it is asked first, and a
	 * thousand sharers cost no more than two. */
	for (struct vm_object *at = viewer; at && at != object; at = at->backing) {
		list_remove(&at->backing->shadows);
		list_insert_before(&at->shadow_link, &at->backing->shadows);
	}
	return viewer;
}

/* lab cow: begin */
/* Is `top` the last that can see this page? So it is once all others have made copies. */
static bool is_last_viewer(const struct vm_object *top, const struct vm_page *page)
{
	return vm_object_is_private(page->object) &&
	       !vm_shadow_viewer(page->object, page->offset, top);
}

static struct vm_page *steal(struct vm_object *top, struct vm_page *page)
{
	/* The whiteout secures the entry, so that the move cannot fail half way. */
	if (!vm_object_whiteout(top, page->offset))
		return NULL;
	vm_object_remove(page, 0);
	vm_object_insert(top, page->offset, page);
	VM_COUNT(cow_steals);
	vm_shadow_collapse(top->backing);
	return page;
}

static struct vm_page *copy(struct vm_object *top, const struct vm_page *original)
{
	struct vm_page *page = vm_frame_alloc_in(top, original->offset, 0);

	if (!page)
		return NULL;
	page_copy(vm_page_data(page), vm_page_data(original));
	VM_COUNT(cow_copies);
	return page;
}

struct vm_page *vm_shadow_copy_up(struct vm_object *top, struct vm_page *original)
{
	/* Off the cache queue, or the allocation might take this very frame. */
	vm_page_activate(original);

	struct vm_page *page =
		is_last_viewer(top, original) ? steal(top, original) : copy(top, original);

	if (page)
		vm_page_dirty(page);
	return page;
}
/* lab cow: end */

/* A frozen object may have lost viewers in [first, end): free the entries that it shows, its own
 * or from further down, that have none left. One viewer vouches for all offsets up to its own
 * next entry, so the cost follows what was written since the fork, and not what is shared. */
static void discard_unseen(struct vm_object *object, pgoff_t first, pgoff_t end)
{
	while ((first = next_entry(object, object->source, first, end)) < end) {
		struct vm_object *owner = object;

		while (!vm_object_entry(owner, first))
			owner = owner->backing;

		struct vm_object *viewer = vm_shadow_viewer(object, first, NULL);

		if (!viewer && !vm_shadow_viewer(owner, first, NULL))
			vm_object_discard(owner, first, first + 1, 0);
		first = viewer ? next_entry(viewer, object, first, end) : first + 1;
	}
}

/* Remove a whiteout that has nothing left to hide. */
static void drop_whiteout(struct vm_object *object, pgoff_t offset)
{
	if (!vm_object_is_private(vm_shadow_lookup(object->backing, offset).object))
		vm_object_discard(object, offset, offset + 1, 0);
}

/* Each whiteout goes in before the entry that it replaces goes, so that running out
 * of memory never uncovers an older version. */
bool vm_shadow_erase(struct vm_object *top, pgoff_t first, pgoff_t end)
{
	bool done = true;

	if (!vm_object_is_private(top->backing)) {
		vm_object_discard(top, first, end, 0);
		return true;
	}
	for (struct vm_object *behind = top->backing; behind != top->source;
	     behind = behind->backing)
		for (pgoff_t at = first; done && radix_next(&behind->entries, &at, end); at++)
			done = vm_object_whiteout(top, at);
	vm_object_discard(top, first, end, VM_ENTRY_WHITEOUT);
	discard_unseen(top->backing, first, end);
	for (; radix_next(&top->entries, &first, end); first++)
		drop_whiteout(top, first);
	return done;
}

/* Each page must be told of its new owner. A large heap therefore waits until its shadow has
 * grown, or every child that exits would cost a walk of it; a write steals its page meanwhile.
 * Busy pages move like any other: their I/O needs only the page record. */
void vm_shadow_collapse(struct vm_object *object)
{
	struct vm_object *shadow = list_first(&object->shadows, struct vm_object, shadow_link);

	if (!tunables.shadow_collapse || !shadow || object->references > 1 ||
	    !vm_object_is_private(object) ||
	    object->entry_count > MERGE_RATIO * (shadow->entry_count + 1))
		return;
	discard_unseen(object, 0, RADIX_END);
	if (!radix_merge(&shadow->entries, &object->entries))
		return; /* the next fork tries again */
	if (object->entry_count > shadow->entry_count)
		shadow->policy = object->policy; /* so that the policy's memories still apply */
	shadow->entry_count += object->entry_count;
	shadow->resident += object->resident;
	vm_shadow_attach(shadow, object->backing);
	if (object->backing)
		object->backing->references--;
	vm_object_free(object);
	VM_COUNT(shadow_collapses);

	vm_entry_t entry;

	for (pgoff_t at = 0; (entry = radix_next(&shadow->entries, &at, RADIX_END)); at++) {
		if (entry == VM_ENTRY_WHITEOUT)
			drop_whiteout(shadow, at);
		else if (vm_entry_page(entry))
			vm_entry_page(entry)->object = shadow;
	}
}

void vm_object_release(struct vm_object *object)
{
	/* A dying shadow gives up its reference to the object behind it, and so on. */
	while (object && !object->file && object->references == 1) {
		struct vm_object *backing = object->backing;

		vm_object_free(object);
		object = backing;
	}
	if (!object)
		return;
	ASSERT(object->references > 0);
	if (object->file) {
		vm_file_release(object);
		return;
	}
	object->references--;
	if (!list_is_empty(&object->shadows)) {
		discard_unseen(object, 0, RADIX_END);
		vm_shadow_collapse(object);
	}
}

/* Move *offset to the next entry of the object behind `top` that shows through. */
static bool next_uncovered(const struct vm_object *top, pgoff_t *offset)
{
	for (; radix_next(&top->backing->entries, offset, RADIX_END); ++*offset)
		if (!vm_object_entry(top, *offset))
			return true;
	return false;
}

/* Take one step towards covering `offset`. False if it cannot be done. May sleep. */
static bool cover(struct vm_object *top, pgoff_t offset)
{
	vm_entry_t entry = vm_object_entry(top->backing, offset);
	struct vm_page *page = vm_entry_page(entry);

	if (entry == VM_ENTRY_WHITEOUT)
		return vm_object_whiteout(top, offset);
	if (!page)
		return vm_pagein_one(top->backing, offset, 0) == 0;
	if (page->busy == VM_FILLING)
		return vm_page_wait(page);
	if (page->wire_count)
		return false;
	rmap_remove_all(page);
	if ((page = vm_shadow_copy_up(top, page)))
		vm_page_activate(page);
	return page || vm_memory_retry(0);
}

/* Would `top` have at most so many entries if it covered all that shows through? */
static bool can_cover(const struct vm_object *top, size_t most)
{
	size_t entries = top->entry_count;

	for (pgoff_t offset = 0; entries <= most && next_uncovered(top, &offset); offset++)
		entries++;
	return entries <= most;
}

/* A backing object that its shadow hides completely can be bypassed. Where living children keep
 * a chain growing all the same, each doubling of its length buys a few copies for each new link.
 * Links too large for that stay: a longer search is better than a second heap. */
void vm_shadow_shorten(struct vm_object *top)
{
	unsigned depth = vm_shadow_depth(top);
	bool doubled = depth > 2 * top->shortened_to + SHORT_CHAIN;
	size_t most =
		top->entry_count + (doubled ? COPIES_PER_LINK * (depth - top->shortened_to) : 0);
	pgoff_t offset = 0;

	while (tunables.shadow_collapse && vm_object_is_private(top->backing)) {
		struct vm_object *backing = top->backing;
		bool from_start = offset == 0;

		if (next_uncovered(top, &offset)) {
			if (top->entry_count >= most || (from_start && !can_cover(top, most)) ||
			    !cover(top, offset))
				break;
		} else if (!from_start) {
			offset = 0; /* the chain may have changed while we slept */
		} else {
			vm_shadow_attach(top, backing->backing);
			vm_object_release(backing);
			VM_COUNT(shadow_bypasses);
		}
	}
	if (top->backing)
		vm_shadow_collapse(top->backing);
	if (doubled || depth < top->shortened_to)
		top->shortened_to = vm_shadow_depth(top);
}
