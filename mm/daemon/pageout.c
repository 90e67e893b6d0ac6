/* kpageout wakes when free + cache falls to the low watermark, and works until it is back
 * at the high one. The inactive scan caches clean pages and queues dirty ones for
 * laundering; the active scan then asks the policy for as many victims as that used up.
 * So the rate of scanning follows the demand for memory, and nothing else. */
#include "kernel/base/tunable.h"
#include "mm/daemon/daemon.h"
#include "mm/page/aging.h"
#include "mm/page/frame.h"
#include "mm/page/guess.h"
#include "mm/page/rmap.h"
#include "mm/page/swap.h"
#include "mm/pager/io.h"
#include "mm/pager/launder.h"
#include "mm/pressure.h"
#include "mm/probe.h"

#define LAUNDER_PER_PASS 4 /* clusters */

struct pass {
	size_t clusters_left;
	size_t reused; /* pages taken that the policy had to give up; a stream's do not count */
	size_t laundered;
	size_t stayed;    /* victims in a row that could not be taken */
	bool active_stay; /* so many that the active queue has nothing else to give */
};

static struct wait_queue pageout_idle = WAIT_QUEUE_INITIALIZER(pageout_idle);
static bool pass_wanted;

void vm_pageout_wake(void)
{
	if (!pass_wanted)
		thread_wake_all(&pageout_idle);
	pass_wanted = true;
}

/* Pages still to be found. Those being written are as good as found. */
static size_t shortage(void)
{
	size_t expected = vm_available_pages() + vm_reclaiming_pages;

	return vm_watermarks.high - MIN(expected, vm_watermarks.high);
}

/* It is pinned, or it is the only copy of data that could not be written. */
static bool must_stay(const struct vm_page *page)
{
	return page->pin_count || page->failed;
}

/* The inactive scan's decision on one page. */
static void scan_inactive(struct vm_page *page)
{
	if (must_stay(page)) {
		vm_page_return(page);
	} else if (vm_aging_referenced(page)) {
		vm_page_activate(page);
	} else if (page->busy) {
		vm_page_reclaim(page);
	} else if (!rmap_collect_dirty(page)) {
		rmap_remove_all(page);
		vm_page_cache(page);
	} else if (vm_launder_drop_zeros(page)) {
		return;
	} else if (vm_policy->laundering == POLICY_LAUNDER_SECOND_TRIP && !page->second_trip) {
		vm_page_deactivate(page);
		page->second_trip = true;
		VM_COUNT(second_trips);
	} else {
		vm_queue_move(page, VM_QUEUE_LAUNDRY);
	}
}

/* Dirty victims take a write to free: the more there are, the sooner a pass must start. */
static void steer_laundering(size_t dirty, size_t clean)
{
	static size_t recent_dirty, recent_all; /* halved with every few clusters */

	recent_dirty += dirty;
	recent_all += dirty + clean;
	if (recent_all < LAUNDER_PER_PASS * vm_watermarks.cluster)
		return;
	vm_watermarks.lead =
		tunables.launder_lead * vm_watermarks.cluster * recent_dirty / recent_all;
	recent_dirty /= 2;
	recent_all /= 2;
}

static bool launder(struct pass *pass)
{
	uint64_t before = vm_counters.pages_laundered;

	if (!vm_io_may_write() || !pass->clusters_left)
		return false;
	vm_launder_cluster();
	pass->laundered += vm_counters.pages_laundered - before;
	pass->clusters_left -= vm_counters.pages_laundered > before;
	return true;
}

/* Do the cheapest thing that brings a free page nearer. False if we can only wait. */
static bool reclaim_step(struct pass *pass)
{
	struct vm_page *depressed = vm_list_first(&vm_depressed);
	struct vm_page *page = depressed ? depressed : vm_list_first(&vm_queues[VM_QUEUE_INACTIVE]);
	size_t laundry = vm_queue_length[VM_QUEUE_LAUNDRY];

	/* Dirty pages wait until they fill a cluster. If the disk is then behind, we wait for
	 * it: to go on taking active pages just because they are clean would undo the aging. */
	if (laundry >= vm_watermarks.cluster &&
	    !(page && vm_policy->laundering == POLICY_LAUNDER_LAST)) {
		if (launder(pass))
			return true;
		if (!page || laundry >= vm_watermarks.cluster + shortage())
			return false;
	}
	if (page) {
		pass->reused += !depressed;
		pass->stayed = must_stay(page) ? pass->stayed + 1 : 0;
		scan_inactive(page);
		pass->active_stay |= pass->stayed > 2 * vm_queue_length[VM_QUEUE_ACTIVE];
		return true;
	}
	if (vm_queue_length[VM_QUEUE_STUCK] && vm_swap_free_slots() > laundry) {
		vm_page_deactivate(vm_list_first(&vm_queues[VM_QUEUE_STUCK]));
		return true;
	}
	/* The file system always pins a few pages, so the active queue is never empty. */
	if (!pass->active_stay && vm_aging_deactivate(shortage()))
		return true;
	return (laundry && launder(pass)) || vm_guess_expire_one();
}

/* The active scan: top the inactive pages up to the policy's target. */
static void refill_inactive(void)
{
	size_t inactive = vm_queue_length[VM_QUEUE_INACTIVE] + vm_queue_length[VM_QUEUE_LAUNDRY];
	size_t target = vm_policy->inactive_target();

	if (inactive < target)
		vm_aging_deactivate(target - inactive);
}

/* Free pages until there are enough, find as many new victims, and learn from how that went. */
static void pageout_pass(void)
{
	struct pass pass = {.clusters_left = LAUNDER_PER_PASS};
	uint64_t cached = vm_counters.pages_cached, writing = vm_reclaiming_pages;

	VM_COUNT(pageout_passes);
	VM_COUNT_BY(passes_ahead, vm_available_pages() > vm_watermarks.low - vm_watermarks.lead);
	vm_guess_review();
	/* Bounded, so that nothing can keep us here for ever with interrupts off. */
	for (size_t steps = 4 * vm_pageable_pages(); steps && shortage() && reclaim_step(&pass);
	     steps--)
		continue;
	if (pass.reused)
		refill_inactive();
	steer_laundering(vm_reclaiming_pages - MIN(writing, vm_reclaiming_pages),
			 vm_counters.pages_cached - cached);
	vm_load_after_pass(pass.reused, pass.laundered);
	vm_watermarks_update();
	vm_check_sometimes();
}

void vm_pageout_thread(void *unused)
{
	uint64_t next_look = 0, next_tick = NS_PER_SECOND;

	(void)unused;
	for (;;) {
		if (!pass_wanted)
			thread_sleep(&pageout_idle, "work", SLEEP_UNINTERRUPTIBLE, next_look);
		pass_wanted = true; /* our own allocations need not wake us */
		vm_watermarks_update();
		if (vm_available_pages() <= vm_watermarks.low)
			pageout_pass();
		pass_wanted = false;
		vm_check_for_exhaustion();

		uint64_t now = clock_now();

		if (now >= next_look) {
			vm_load_look();
			next_look = now + VM_LOOK_NS;
		}
		if (now >= next_tick) {
			vm_aging_tick();
			next_tick = now + NS_PER_SECOND;
		}
	}
}
