#include "mm/pager/shadow.h"

#include "kernel/base/tunable.h"
#include "lib/string.h"
#include "mm/page/frame.h"
#include "mm/page/rmap.h"
#include "mm/page/swap.h"
#include "mm/pager/file_cache.h"
#include "mm/pager/pagein.h"
#include "mm/pressure.h"

#define SHORT_CHAIN 3    /* objects; a longer chain is worth some copying */
#define SIBLINGS_ASKED 8 /* with more shadows than this, assume that one needs the page */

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

bool vm_shadow_next(const struct vm_object *top, pgoff_t *offset, pgoff_t end)
{
	pgoff_t nearest = end;

	for (const struct vm_object *object = top; object; object = object->backing) {
		pgoff_t found = *offset;

		if (radix_next(&object->entries, &found, nearest))
			nearest = found;
	}
	*offset = nearest;
	return nearest < end;
}

struct vm_object *vm_shadow_source(struct vm_object *top)
{
	while (vm_object_is_private(top))
		top = top->backing;
	return top;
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
	if (backing)
		list_append(&vm_object_reference(backing)->shadows, &shadow->shadow_link);
}

/* Have all the other shadows of top's backing object their own entry at this offset? */
static bool siblings_cover(const struct vm_object *top, pgoff_t offset)
{
	if (top->backing->references > SIBLINGS_ASKED)
		return false;
	list_for_each(sibling, &top->backing->shadows, struct vm_object, shadow_link)
		if (sibling != top && !vm_object_entry(sibling, offset))
			return false;
	return true;
}

/* lab cow: begin */
/* Is `top` the last that can see this page? So it is once its siblings have made copies. */
static bool is_last_viewer(const struct vm_object *top, const struct vm_page *page)
{
	return page->object == top->backing && vm_object_is_private(page->object) &&
	       siblings_cover(top, page->offset);
}

static struct vm_page *steal(struct vm_object *top, struct vm_page *page)
{
	/* The whiteout secures the entry, so that the move cannot fail half way. */
	if (!vm_object_whiteout(top, page->offset))
		return NULL;
	vm_object_remove(page, 0);
	vm_object_insert(top, page->offset, page);
	VM_COUNT(cow_steals);
	return page;
}

static struct vm_page *copy(struct vm_object *top, const struct vm_page *original)
{
	struct vm_page *page = vm_frame_alloc_in(top, original->offset, 0);

	if (!page)
		return NULL;
	page_copy(vm_page_data(page), vm_page_data(original));
	vm_page_activate(page);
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

/* Where `shadow` has entries in [first, end), drop those of its private backing object that nobody
 * can see any more, and then the whiteouts that have nothing left to hide. */
static void discard_hidden(struct vm_object *shadow, pgoff_t first, pgoff_t end)
{
	for (vm_entry_t entry; (entry = radix_next(&shadow->entries, &first, end)); first++) {
		if (siblings_cover(shadow, first))
			vm_object_discard(shadow->backing, first, first + 1);
		if (entry == VM_ENTRY_WHITEOUT &&
		    !vm_object_is_private(vm_shadow_lookup(shadow->backing, first).object))
			vm_object_discard(shadow, first, first + 1);
	}
}

/* Each whiteout goes in before the entry that it replaces goes, so that running out
 * of memory never uncovers an older version. */
bool vm_shadow_erase(struct vm_object *top, pgoff_t first, pgoff_t end)
{
	if (!vm_object_is_private(top->backing)) {
		vm_object_discard(top, first, end);
		return true;
	}
	for (struct vm_object *behind = top->backing; vm_object_is_private(behind);
	     behind = behind->backing)
		for (pgoff_t offset = first; radix_next(&behind->entries, &offset, end); offset++)
			if (!vm_object_whiteout(top, offset))
				return false;
	vm_object_blank(top, first, end);
	discard_hidden(top, first, end);
	return true;
}

/* Busy pages move like any other: their I/O needs only the page record. */
void vm_shadow_collapse(struct vm_object *object)
{
	struct vm_object *shadow = list_first(&object->shadows, struct vm_object, shadow_link);

	if (!tunables.shadow_collapse || !shadow || object->references > 1 ||
	    !vm_object_is_private(object))
		return;
	discard_hidden(shadow, 0, RADIX_END);

	bool backing_is_larger = object->entry_count > shadow->entry_count;

	if (!radix_merge(&shadow->entries, &object->entries))
		return; /* the next fork tries again */

	struct vm_page *page;

	for (pgoff_t offset = 0;
	     object->resident && (page = vm_object_next_page(shadow, &offset, RADIX_END)); offset++)
		page->object = shadow;
	shadow->entry_count += object->entry_count;
	shadow->resident += object->resident;
	if (backing_is_larger)
		shadow->policy = object->policy; /* so that the policy's memories still apply */

	vm_shadow_attach(shadow, object->backing);
	if (object->backing)
		object->backing->references--;
	vm_object_free(object);
	VM_COUNT(shadow_collapses);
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
	} else {
		object->references--;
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
	return vm_shadow_copy_up(top, page) || vm_memory_retry(0);
}

/* A backing object that its shadow hides completely can be bypassed. Where living
 * children keep a chain growing all the same, the top copies what still shows through,
 * provided that is not much more than it has. Sizes then double down the chain, as the
 * digits of a binary counter do, and its length is logarithmic at worst. */
void vm_shadow_shorten(struct vm_object *top)
{
	pgoff_t offset = 0;

	while (tunables.shadow_collapse && vm_object_is_private(top->backing)) {
		struct vm_object *backing = top->backing;
		bool from_start = offset == 0;

		if (next_uncovered(top, &offset)) {
			if (vm_shadow_depth(top) <= SHORT_CHAIN ||
			    backing->entry_count > 2 * top->entry_count || !cover(top, offset))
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
}
