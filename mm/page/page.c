/* A page's moves between the queues. docs/life-of-a-page.md draws them. */
#include "mm/page/page.h"

#include "lib/string.h"
#include "mm/page/aging.h"
#include "mm/page/frame.h"
#include "mm/page/guess.h"
#include "mm/page/rmap.h"
#include "mm/page/swap.h"
#include "mm/pressure.h"
#include "mm/probe.h"

struct vm_page *vm_pages;
pfn_t vm_frame_count;
uint64_t vm_total_pages, vm_queue_length[VM_QUEUE_COUNT];
struct list vm_queues[VM_QUEUE_COUNT];
struct list vm_depressed = LIST_INITIALIZER(vm_depressed);
const char *const vm_queue_names[VM_QUEUE_COUNT] = {"free",   "cache",   "inactive", "laundry",
						    "stuck",  "ahead",   "active",   "wired",
						    "kernel", "transit", "absent"};
size_t vm_reclaiming_pages;

/* Threads waiting for a busy page, hashed by frame so that few wake in vain. */
static struct wait_queue busy_waiters[61];

void vm_queues_init(void)
{
	for (size_t i = 0; i < VM_QUEUE_COUNT; i++)
		list_init(&vm_queues[i]);
	for (size_t i = 0; i < ARRAY_SIZE(busy_waiters); i++)
		wait_queue_init(&busy_waiters[i]);
}

static bool is_reclaiming(const struct vm_page *page)
{
	return page->queue == VM_QUEUE_TRANSIT && page->busy == VM_WRITING;
}

void vm_queue_move(struct vm_page *page, enum vm_queue queue)
{
	if (page->queue == VM_QUEUE_ACTIVE)
		vm_policy->remove(&page->policy);
	list_remove(&page->policy.link);
	page->use = page->use == VM_USE_FRESH ? VM_USE_SEEN : page->use;
	page->second_trip = false;
	vm_reclaiming_pages -= is_reclaiming(page);
	vm_queue_length[page->queue]--;
	vm_queue_length[queue]++;
	page->queue = queue;
	vm_reclaiming_pages += is_reclaiming(page);
	if (queue >= VM_QUEUE_CACHE && queue <= VM_QUEUE_AHEAD)
		list_append(&vm_queues[queue], &page->policy.link);
	VM_TRACE(queue, page);
}

/* A page has been read in. The policy hears of it only when it is used. */
void vm_page_await_use(struct vm_page *page)
{
	page->policy.stamp = vm_allocations;
	vm_queue_move(page, VM_QUEUE_AHEAD);
}

static void hand_to_policy(struct vm_page *page, enum policy_arrival arrival)
{
	page->policy.why = VM_WHY_NONE;
	vm_queue_move(page, VM_QUEUE_ACTIVE);
	if (page->use != VM_USE_SEEN) {
		page->policy.stamp = page->policy.state = page->policy.weight = 0;
		arrival = POLICY_FIRST_USE;
	}
	page->use = VM_USE_SEEN;
	vm_policy->admit(&page->policy, arrival);
}

/* The page is being used: make it active, unless it already is, or is wired. */
void vm_page_activate(struct vm_page *page)
{
	VM_ASSERT_PAGE(page, page->object && page->busy != VM_FILLING);
	if (page->queue == VM_QUEUE_ACTIVE || page->queue == VM_QUEUE_WIRED)
		return;
	if (page->queue == VM_QUEUE_CACHE)
		VM_COUNT(rescues_cache);
	else if (page->use == VM_USE_SEEN)
		VM_COUNT(rescues_inactive);
	vm_guess_verdict(page, true);
	hand_to_policy(page, POLICY_RESCUED);
	vm_aging_note_use(page);
}

/* Make a page active, but not for a use: it was wired, or is a victim that cannot go. */
void vm_page_return(struct vm_page *page)
{
	vm_guess_verdict(page, false);
	hand_to_policy(page, POLICY_RETURNED);
}

/* Give up on a page. It stays mapped, so its accessed bit can still speak for it. */
void vm_page_deactivate(struct vm_page *page)
{
	if (page->queue == VM_QUEUE_ACTIVE) {
		VM_COUNT(pgdeactivate);
		rmap_test_and_clear_accessed(page);
	}
	vm_queue_move(page, VM_QUEUE_INACTIVE);
}

/* Deactivate a page so that it goes before all that merely aged. */
void vm_page_depress(struct vm_page *page, enum vm_why why)
{
	page->policy.why = why;
	vm_page_deactivate(page);
	list_remove(&page->policy.link);
	list_append(&vm_depressed, &page->policy.link);
}

/* Unmap a page that is to be written, or is being: it will be cached when that ends. */
void vm_page_reclaim(struct vm_page *page)
{
	rmap_remove_all(page);
	vm_queue_move(page, VM_QUEUE_TRANSIT);
}

/* Move a clean, unmapped page to the cache queue. It keeps its contents, so a
 * fault can still rescue it, but the allocator may now take it. */
void vm_page_cache(struct vm_page *page)
{
	VM_ASSERT_PAGE(page, !page->dirty && !page->busy && !page->pin_count && !page->pte);
	vm_queue_move(page, VM_QUEUE_CACHE);
	VM_COUNT(pages_cached);
	vm_memory_wake();
}

/* Take a cached page's frame. Its object is left with the swap slot, if there is one. A
 * clean anonymous page that has none is all zeros, or was given up by MADV_FREE. */
void vm_page_evict(struct vm_page *page)
{
	vm_entry_t replacement = 0;

	VM_ASSERT_PAGE(page, page->queue == VM_QUEUE_CACHE);
	VM_TRACE(evict, page);
	VM_COUNT(pages_evicted);
	vm_guess_verdict(page, false);
	if (page->use == VM_USE_SEEN && vm_policy->evict)
		vm_policy->evict(&page->policy);
	if (!vm_page_is_file(page) && page->slot) {
		replacement = vm_entry_for_slot(page->slot);
	} else if (!vm_page_is_file(page)) {
		replacement = page->object->backing ? VM_ENTRY_WHITEOUT : 0;
		VM_COUNT_BY(lazy_frees, !page_is_zeros(vm_page_data(page)));
	}
	vm_object_remove(page, replacement);
	vm_queue_move(page, VM_QUEUE_TRANSIT);
}

static void free_if_disowned(struct vm_page *page)
{
	if (page->object || page->busy || page->pin_count)
		return;
	if (page->slot)
		vm_swap_free(page->slot);
	vm_frame_free(page);
}

/* Throw away a page whose contents nobody wants, leaving `replacement` in its object. */
void vm_page_discard(struct vm_page *page, vm_entry_t replacement)
{
	rmap_remove_all(page);
	vm_guess_verdict(page, page->referenced);
	vm_page_clean(page);
	if (vm_page_is_file(page))
		page->slot = 0; /* what remains of its blocks must not pass for one */
	vm_queue_move(page, VM_QUEUE_TRANSIT);
	vm_object_remove(page, replacement);
	free_if_disowned(page);
}

void vm_page_wire(struct vm_page *page)
{
	if (page->wire_count++ == 0)
		vm_queue_move(page, VM_QUEUE_WIRED);
}

void vm_page_unwire(struct vm_page *page)
{
	VM_ASSERT_PAGE(page, page->wire_count > 0);
	if (--page->wire_count == 0)
		vm_page_return(page);
}

/* Record that the page differs from its copy on disk. A copy in swap is then worthless,
 * but a slot that is still being written must not pass to another page yet. */
void vm_page_dirty(struct vm_page *page)
{
	if (page->dirty)
		return;
	page->dirty = true;
	if (vm_page_is_file(page)) {
		vm_file_count_dirty(page, 1);
	} else if (page->slot && !page->busy) {
		vm_swap_release(page);
		VM_COUNT(swap_slots_redirtied);
	}
}

void vm_page_clean(struct vm_page *page)
{
	if (page->dirty && vm_page_is_file(page))
		vm_file_count_dirty(page, -1);
	page->dirty = false;
}

void vm_page_pin(struct vm_page *page)
{
	VM_ASSERT_PAGE(page, page->queue != VM_QUEUE_CACHE);
	page->pin_count++;
}

/* A page that was laundered, or is no longer pinned, must not be left between queues. */
static void come_to_rest(struct vm_page *page)
{
	if (!page->object)
		free_if_disowned(page);
	else if (page->queue != VM_QUEUE_TRANSIT || page->busy || page->pin_count)
		return;
	else if (page->dirty)
		vm_page_deactivate(page);
	else
		vm_page_cache(page);
}

void vm_page_unpin(struct vm_page *page)
{
	VM_ASSERT_PAGE(page, page->pin_count > 0);
	page->pin_count--;
	come_to_rest(page);
}

static struct wait_queue *waiters_of(const struct vm_page *page)
{
	return &busy_waiters[vm_page_frame(page) % ARRAY_SIZE(busy_waiters)];
}

void vm_page_busy(struct vm_page *page, enum vm_busy busy)
{
	VM_ASSERT_PAGE(page, !page->busy);
	page->busy = busy;
	vm_reclaiming_pages += is_reclaiming(page);
}

void vm_page_unbusy(struct vm_page *page)
{
	VM_ASSERT_PAGE(page, page->busy);
	vm_reclaiming_pages -= is_reclaiming(page);
	page->busy = VM_IDLE;
	thread_wake_all(waiters_of(page));
	come_to_rest(page);
}

bool vm_page_wait(struct vm_page *page)
{
	vm_page_pin(page);
	while (page->busy)
		thread_sleep(waiters_of(page), "busy page", SLEEP_UNINTERRUPTIBLE, NO_DEADLINE);

	bool read_failed = page->failed && !page->object;

	vm_page_unpin(page);
	return !read_failed;
}

const char *vm_page_describe(const struct vm_page *page)
{
	static char text[160];

	snprintf(text, sizeof(text),
		 "frame %#lx (%s, object %lu offset %#lx, %s %u, wired %u, pinned %u%s%s%s)",
		 vm_page_frame(page),
		 page->queue < VM_QUEUE_COUNT ? vm_queue_names[page->queue] : "?",
		 page->object ? page->object->policy.id : 0, page->offset,
		 vm_page_is_file(page) ? "block" : "slot", page->slot, page->wire_count,
		 page->pin_count, page->dirty ? ", dirty" : "", page->busy ? ", busy" : "",
		 page->pte ? ", mapped" : "");
	return text;
}
