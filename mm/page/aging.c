#include "mm/page/aging.h"

#include "kernel/base/tunable.h"
#include "mm/page/boot.h"
#include "mm/page/frame.h"
#include "mm/page/rmap.h"
#include "mm/probe.h"

/* The access that faults a page in sets its accessed bit, and no policy should take that
 * for a second use. So the bit is cleared this many activations later, when the burst of
 * accesses that the fault began is over; a scan that comes sooner ignores it. */
#define FRESH_PAGES CLAMP(vm_total_pages / 32, 32, FRESH_MOST)
#define FRESH_MOST 256

/* Capacity moves in steps of this many pages. Were it to shrink with each new page table, the
 * policy would give up lone pages, and each would come back in a read of its own. */
#define CAPACITY_STEP 32

const struct policy *vm_policy;

static struct vm_page *fresh_pages[FRESH_MOST];
static size_t next_fresh;

/* The most pages that have lately been read ahead or in the laundry. A policy that counted on
 * that memory would have to give up pages that it meant to keep. */
static size_t in_motion;

static struct vm_page *page_of(struct policy_page *page)
{
	return CONTAINER_OF(page, struct vm_page, policy);
}

/* lab aging: begin */
/* The frame may have changed hands since; then it is not fresh, or this does no harm. */
static void settle(struct vm_page *page)
{
	if (page && page->use == VM_USE_FRESH) {
		rmap_test_and_clear_accessed(page);
		page->use = VM_USE_SEEN;
	}
}

void vm_aging_note_use(struct vm_page *page)
{
	settle(fresh_pages[next_fresh]);
	fresh_pages[next_fresh] = page;
	next_fresh = (next_fresh + 1) % FRESH_PAGES;
	page->use = VM_USE_FRESH;
}

bool vm_aging_referenced(struct vm_page *page)
{
	VM_COUNT(pages_scanned);
	settle(page);
	if (!rmap_test_and_clear_accessed(page))
		return false;
	VM_COUNT(pages_referenced);
	VM_TRACE(reference, page);
	return true;
}
/* lab aging: end */

static enum vm_why why_chosen(struct policy_page *victim)
{
	enum vm_why why = victim->why ?: vm_policy->why ?: VM_WHY_POLICY;

	return why == VM_WHY_IDLE && policy_page_orphaned(victim) ? VM_WHY_ORPHAN : why;
}

size_t vm_aging_deactivate(size_t count)
{
	size_t done = 0;

	in_motion = MAX(in_motion - in_motion / CAPACITY_STEP,
			vm_queue_length[VM_QUEUE_AHEAD] + vm_queue_length[VM_QUEUE_LAUNDRY]);
	while (done < count && vm_queue_length[VM_QUEUE_ACTIVE]) {
		struct policy_page *victim = vm_policy->victim();

		if (!victim)
			continue;
		VM_ASSERT_PAGE(page_of(victim),
			       !tunables.check_every || !list_is_empty(&victim->link));
		VM_COUNT_BY(orphans_deactivated, policy_page_orphaned(victim));
		victim->why = why_chosen(victim);
		vm_page_deactivate(page_of(victim));
		done++;
	}
	return done;
}

bool vm_aging_depress(struct vm_page *page, enum vm_why why)
{
	enum policy_hint hint = why == VM_WHY_BEHIND ? POLICY_BEHIND_STREAM : POLICY_OWNER_IDLE;

	if (page->queue != VM_QUEUE_ACTIVE || !vm_policy->depress(&page->policy, hint))
		return false;
	vm_page_depress(page, why);
	return true;
}

/* Data that would fit in memory, and has been through once already, is a working set
 * moving in. To drop that too would keep it out for ever. */
static bool is_moving_in(const struct vm_object *object)
{
	size_t pages = object->file ? vm_object_end(object) : object->entry_count;

	return pages <= vm_pageable_pages() && (!object->file || object->dropped >= pages);
}

void vm_aging_drop_behind(struct vm_page *page)
{
	page->streamed = false;
	if (tunables.drop_behind && !is_moving_in(page->object) &&
	    vm_aging_depress(page, VM_WHY_BEHIND)) {
		page->object->dropped++;
		VM_COUNT(dropped_behind);
	}
}

void vm_aging_tick(void)
{
	uint64_t scanned = vm_counters.pages_scanned;

	if (vm_policy->decay)
		vm_policy->decay();
	if (tunables.background_aging && vm_policy->tick)
		vm_policy->tick();
	VM_COUNT_BY(background_scans, vm_counters.pages_scanned - scanned);
}

void *policy_alloc(size_t bytes)
{
	return vm_boot_alloc(bytes);
}

size_t policy_capacity(void)
{
	size_t elsewhere = vm_queue_length[VM_QUEUE_STUCK] + vm_watermarks.high +
			   MAX(in_motion, 2 * vm_watermarks.cluster) + vm_watermarks.cluster;
	size_t pages = MAX(vm_pageable_pages(), elsewhere + CAPACITY_STEP) - elsewhere;

	return ROUND_DOWN(pages, CAPACITY_STEP);
}

bool policy_page_referenced(struct policy_page *page)
{
	VM_TRACE(look, page_of(page));
	return vm_aging_referenced(page_of(page));
}

bool policy_page_dirty(struct policy_page *page)
{
	struct vm_page *record = page_of(page);

	/* A new anonymous page is admitted just before the write that it was made for. */
	return rmap_collect_dirty(record) || (!vm_page_is_file(record) && !record->slot);
}

bool policy_page_orphaned(struct policy_page *page)
{
	return tunables.orphan_lru && page_of(page)->object->references == 0;
}

bool policy_page_is_file(struct policy_page *page)
{
	return vm_page_is_file(page_of(page));
}

struct policy_object *policy_page_object(struct policy_page *page)
{
	return &page_of(page)->object->policy;
}

pgoff_t policy_page_offset(struct policy_page *page)
{
	return page_of(page)->offset;
}
