/* Each victim takes along its inactive, dirty neighbours, in order of offset. For a file
 * that is their order on disk. Anonymous pages get their swap only now, as one run for the
 * whole cluster, so even unrelated victims share a write, and neighbours can be read back
 * together. */
#include "mm/pager/launder.h"

#include "kernel/base/tunable.h"
#include "lib/string.h"
#include "mm/page/aging.h"
#include "mm/page/frame.h"
#include "mm/page/rmap.h"
#include "mm/page/swap.h"
#include "mm/pager/io.h"
#include "mm/pager/shadow.h"

#define FRAMES_SWEPT_PER_PAGE 16 /* by reclaim_slots(), for each page swapped in or out */

/* With no entry, an anonymous page reads as zeros, unless a file shows through from behind. */
bool vm_launder_drop_zeros(struct vm_page *page)
{
	if (!tunables.zero_drop || vm_page_is_file(page) || !page_is_zeros(vm_page_data(page)) ||
	    vm_shadow_source(page->object->backing))
		return false;
	page->policy.why = VM_WHY_ZEROS;
	rmap_remove_all(page);
	vm_page_clean(page);
	vm_page_cache(page);
	vm_page_evict(page);
	vm_frame_free_zeroed(page);
	VM_COUNT(zero_pages_dropped);
	VM_COUNT_BY(zeroed_returns, page->zeroed);
	return true;
}

/* lab launder: begin */
/* Is this page idle and dirty? One that turns out to be in use is rescued, and one of zeros
 * dropped. */
static bool wants_writing(struct vm_page *page)
{
	if (!page || page->busy || page->pin_count || page->failed)
		return false;
	if (page->queue != VM_QUEUE_LAUNDRY && page->queue != VM_QUEUE_INACTIVE &&
	    page->queue != VM_QUEUE_STUCK)
		return false;
	if (vm_aging_referenced(page)) {
		vm_page_activate(page);
		return false;
	}
	return rmap_collect_dirty(page) && !vm_launder_drop_zeros(page);
}

/* Append the victim and the run of such pages around it, until the cluster holds `limit`. */
static void gather_run(struct vm_cluster *cluster, struct vm_page *victim, size_t limit)
{
	struct vm_object *object = victim->object;
	pgoff_t first = victim->offset, end = first + 1;
	size_t room = limit - cluster->length;

	while (end - first < room && wants_writing(vm_object_page(object, first - 1)))
		first--;
	while (end - first < room && wants_writing(vm_object_page(object, end)))
		end++;
	for (pgoff_t offset = first; offset < end; offset++) {
		struct vm_page *page = vm_object_page(object, offset);

		cluster->why = page == victim ? VM_WHY_NONE : VM_WHY_NEIGHBOUR;
		vm_page_reclaim(page);
		vm_cluster_append(cluster, page);
	}
	VM_COUNT(pages_laundered);
	VM_COUNT_BY(cluster_neighbours, end - first - 1);
}
/* lab launder: end */

/* With swap full, a copy of a page that is also in memory is a luxury. Finding those takes a
 * sweep of all frames, so some paging must have been done since the last. */
static void reclaim_slots(void)
{
	static uint64_t paged_at_last_sweep;
	uint64_t paged = vm_counters.pswpin + vm_counters.pswpout;

	if (paged - paged_at_last_sweep < vm_total_pages / FRAMES_SWEPT_PER_PAGE)
		return;
	paged_at_last_sweep = paged;
	for (struct vm_page *page = vm_pages; page < vm_pages + vm_frame_count; page++) {
		bool in_use = page->queue == VM_QUEUE_ACTIVE || page->queue == VM_QUEUE_WIRED;

		if (in_use && !vm_page_is_file(page) && page->slot && !page->busy) {
			vm_page_dirty(page);
			VM_COUNT(swap_slots_reclaimed);
		}
	}
}

/* lab launder: begin */
/* Give the anonymous pages of a cluster their slots. There are enough. */
static void assign_swap(const struct vm_cluster *cluster)
{
	size_t left = cluster->length, run = 0;
	swap_slot_t slot = 0;

	for (struct vm_page *page = cluster->first; page;
	     page = page->cluster_next, left--, run--) {
		if (!run)
			run = vm_swap_alloc(left, &slot);
		VM_ASSERT_PAGE(page, run && !page->slot);
		page->slot = slot++;
	}
}

void vm_launder_cluster(void)
{
	struct list *laundry = &vm_queues[VM_QUEUE_LAUNDRY];
	struct vm_cluster files = {0}, anonymous = {0};
	size_t limit = tunables.pageout_cluster ? vm_watermarks.cluster : 1;
	struct vm_page *page;

	if (!vm_swap_free_slots())
		reclaim_slots();
	while ((page = vm_list_first(laundry)) && files.length + anonymous.length < limit) {
		if (!wants_writing(page)) {
			if (page->queue == VM_QUEUE_LAUNDRY)
				vm_page_deactivate(page); /* or it would stay at the head */
		} else if (vm_page_is_file(page)) {
			gather_run(&files, page, limit);
		} else if (anonymous.length < vm_swap_free_slots()) {
			gather_run(&anonymous, page, MIN(limit, vm_swap_free_slots()));
		} else {
			vm_queue_move(page, VM_QUEUE_STUCK);
			VM_COUNT(swap_full);
		}
	}
	assign_swap(&anonymous);
	vm_io_write(&anonymous);
	vm_io_write(&files);
}
/* lab launder: end */
