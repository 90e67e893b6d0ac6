/* The free queue is one list for each cache colour. A freed frame goes to the head of
 * its list, where it may still be in the CPU's caches; a frame that the idle thread has
 * zeroed goes to the tail. Each allocation takes from the end that suits it. */
#include "mm/page/frame.h"

#include "kernel/base/tunable.h"
#include "lib/string.h"
#include "mm/page/swap.h"
#include "mm/pressure.h"

#define PREZERO_MOST 16384 /* pages; more would rarely be used before the next idle spell */
#define PREZERO_BATCH 4    /* pages between looks for work: a few microseconds */
#define CLUSTER_SHARE 96   /* a cluster is at most this fraction of pageable memory... */
#define CLUSTER_LEAST 32   /* ...but always worth a seek */
#define READS_PER_WRITE 16 /* commands: so a small cluster adds a sixteenth to them at most */
#define POISON_BYTE 0xdb

struct vm_watermarks vm_watermarks;
uint32_t vm_allocations;
uint64_t vm_zeroed_pages;
struct list vm_free_lists[VM_COLOURS_MAX];

static unsigned colours;

void vm_frames_init(void)
{
	colours = MAX(tunables.colours, 1);
	for (size_t i = 0; i < VM_COLOURS_MAX; i++)
		list_init(&vm_free_lists[i]);
}

/* Frames taken for each read command, of late. */
static size_t demand_per_read(void)
{
	static uint32_t allocations_before, reads_before, ratio = VM_CLUSTER_MAX;
	uint32_t reads = vm_counters.swap_reads + vm_counters.file_reads;

	if (vm_allocations - allocations_before >= VM_CLUSTER_MAX) {
		ratio = (vm_allocations - allocations_before) / (reads - reads_before + 1);
		allocations_before = vm_allocations;
		reads_before = reads;
		VM_COUNT_BY(slow_spells, READS_PER_WRITE * ratio <= CLUSTER_LEAST);
	}
	return ratio;
}

/* A large cluster saves commands, but takes pages from programs sooner. So it is no larger than it
 * takes for writes to be few beside the reads: while pages come in one by one, it is small. */
void vm_watermarks_update(void)
{
	size_t pageable = vm_pageable_pages();
	size_t cluster = CLUSTER_LEAST;
	size_t enough =
		tunables.cluster_adapt ? READS_PER_WRITE * demand_per_read() : VM_CLUSTER_MAX;
	/* Striping divides a cluster between the two channels; each should get a full command. */
	size_t channels = tunables.swap_interleave && vm_swap_disk_count > 1 ? 2 : 1;

	while (cluster < MIN(enough, VM_CLUSTER_MAX) &&
	       2 * cluster <= channels * pageable / CLUSTER_SHARE)
		cluster *= 2;
	if (tunables.cluster_pages)
		cluster = MIN(tunables.cluster_pages, MAX(pageable / 16, 1));

	size_t step = MAX(cluster, CLUSTER_LEAST);
	/* With swap full, an early start gains nothing, and the room is needed. */
	size_t lead = vm_queue_length[VM_QUEUE_STUCK] ? 0 : MIN(vm_watermarks.lead, pageable / 16);

	vm_watermarks.cluster = cluster;
	vm_watermarks.reserve = 24 + pageable / 2048;
	vm_watermarks.low = vm_watermarks.reserve + step + step / 4 + lead;
	vm_watermarks.high = vm_watermarks.low + step;
}

/* lab zero: begin */
/* A frame from the free queue, of the given colour or the next that has one. */
static struct vm_page *take_free(unsigned colour, bool want_zeroed)
{
	struct vm_page *page;

	while (!(page = vm_list_first(&vm_free_lists[colour])))
		colour = (colour + 1) % colours;

	struct vm_page *tail =
		CONTAINER_OF(vm_free_lists[colour].prev, struct vm_page, policy.link);

	/* Where there is nothing zeroed to be had, the warmest frame is best. */
	if (want_zeroed && tail->zeroed)
		page = tail;
	vm_zeroed_pages -= page->zeroed;
	vm_queue_move(page, VM_QUEUE_TRANSIT);
	return page;
}
/* lab zero: end */

/* The oldest cached page of the right colour, unless that is far from the oldest of all. */
static struct vm_page *take_cached(unsigned colour)
{
	struct vm_page *choice = vm_list_first(&vm_queues[VM_QUEUE_CACHE]);
	unsigned looks = 2 * colours;

	list_for_each(page, &vm_queues[VM_QUEUE_CACHE], struct vm_page, policy.link) {
		if (vm_page_frame(page) % colours == colour) {
			choice = page;
			break;
		}
		if (--looks == 0)
			break;
	}
	vm_page_evict(choice);
	return choice;
}

/* The frame is on no list. */
static void forget_past(struct vm_page *page)
{
	*page = (struct vm_page){.queue = page->queue, .zeroed = page->zeroed};
	list_init(&page->policy.link);
}

/* Take a frame, as long as `keep` remain. page->zeroed says whether it came zeroed. */
static struct vm_page *take_frame(unsigned colour, size_t keep, unsigned flags)
{
	if (vm_available_pages() <= vm_watermarks.low)
		vm_pageout_wake();
	if (vm_available_pages() <= keep)
		return NULL;

	bool zero = flags & VM_ALLOC_ZERO;
	/* The last few zeroed frames are saved for those who need zeros. */
	size_t saved = zero || !vm_queue_length[VM_QUEUE_CACHE]
			       ? 0
			       : MIN(vm_zeroed_pages, tunables.zero_pool);
	struct vm_page *page = vm_queue_length[VM_QUEUE_FREE] > saved ? take_free(colour, zero)
								      : take_cached(colour);

	if (zero && !page->zeroed)
		page_clear(vm_page_data(page));
	forget_past(page);
	vm_allocations++;
	return page;
}

/* Successive pages of an object get successive colours, so that they do not collide in a
 * physically indexed cache. Files all start at offset 0, so each gets its own start. */
struct vm_page *vm_frame_alloc(const struct vm_object *object, pgoff_t offset, unsigned flags)
{
	unsigned colour = (offset + (object->file ? object->policy.id : 0)) % colours;
	struct vm_page *page = take_frame(colour, vm_reserve_for(flags), flags);

	if (!page)
		return NULL;
	if (colours > 1 && vm_page_frame(page) % colours == colour)
		VM_COUNT(colour_hits);
	else if (colours > 1)
		VM_COUNT(colour_misses);
	if (page->zeroed && flags & VM_ALLOC_ZERO)
		VM_COUNT(zero_fills_prezeroed);
	page->zeroed = false;
	return page;
}

struct vm_page *vm_frame_alloc_in(struct vm_object *object, pgoff_t offset, unsigned flags)
{
	struct vm_page *page = vm_frame_alloc(object, offset, flags);

	if (page && !vm_object_insert(object, offset, page)) {
		vm_frame_free(page);
		return NULL;
	}
	return page;
}

struct vm_page *vm_frame_alloc_kernel(void)
{
	struct vm_page *page = vm_kernel_lacks_room(1)
				       ? NULL
				       : take_frame(vm_allocations % colours, 0, VM_ALLOC_ZERO);

	if (!page) {
		VM_COUNT(allocation_failures);
		return NULL;
	}
	page->zeroed = false;
	vm_queue_move(page, VM_QUEUE_KERNEL);
	return page;
}

void vm_frame_add(struct vm_page *page)
{
	vm_queue_move(page, VM_QUEUE_FREE);
	forget_past(page);
	list_prepend(&vm_free_lists[vm_page_frame(page) % colours], &page->policy.link);
}

void vm_frame_free(struct vm_page *page)
{
	VM_ASSERT_PAGE(page, page->queue == VM_QUEUE_TRANSIT || page->queue == VM_QUEUE_KERNEL);
	VM_ASSERT_PAGE(page, !page->object && !page->pte && !page->busy && !page->pin_count);
	if (DEBUG_BUILD)
		memset(vm_page_data(page), POISON_BYTE, PAGE_SIZE);
	vm_frame_add(page);
	vm_memory_wake();
}

void vm_frame_free_zeroed(struct vm_page *page)
{
	if (!tunables.prezero || !tunables.zero_pool) {
		vm_frame_free(page);
		return;
	}
	vm_frame_add(page);
	list_remove(&page->policy.link);
	list_append(&vm_free_lists[vm_page_frame(page) % colours], &page->policy.link);
	page->zeroed = true;
	vm_zeroed_pages++;
	vm_memory_wake();
}

/* Once memory has filled, little comes free by itself: the pool is made of what does, and of the
 * cache. A colour with no frame left to zero wastes a turn. */
bool vm_zero_pool_refill(void)
{
	static unsigned turn;

	if (!tunables.prezero || vm_zeroed_pages >= MIN(tunables.zero_pool, vm_available_pages()))
		return false;

	bool cached = vm_queue_length[VM_QUEUE_FREE] <= vm_zeroed_pages;
	struct vm_page *page =
		cached ? take_cached(turn++ % colours) : take_free(turn++ % colours, false);

	VM_COUNT_BY(pages_prezeroed, !page->zeroed);
	VM_COUNT_BY(zero_pool_refills, cached);
	page_clear(vm_page_data(page));
	vm_frame_free_zeroed(page);
	return true;
}

/* lab zero: begin */
/* Zero the frame at the head of the next list and move it to the tail. */
static void prezero_one(void)
{
	static unsigned colour;
	struct vm_page *page;

	do {
		colour = (colour + 1) % colours;
		page = vm_list_first(&vm_free_lists[colour]);
	} while (!page || page->zeroed);
	page_clear(vm_page_data(page));
	page->zeroed = true;
	list_remove(&page->policy.link);
	list_append(&vm_free_lists[colour], &page->policy.link);
	vm_zeroed_pages++;
	VM_COUNT(pages_prezeroed);
}

/* Start when under half the target and stop at the target. Without that hysteresis
 * every allocation would set the idle thread sweeping through the CPU's caches. */
bool vm_zero_idle(void)
{
	static bool zeroing;
	size_t target = MIN(vm_queue_length[VM_QUEUE_FREE] * 3 / 4, PREZERO_MOST);

	if (vm_zeroed_pages < target / 2)
		zeroing = true;
	if (vm_zeroed_pages + PREZERO_BATCH > target || !tunables.prezero)
		zeroing = false;
	for (int i = 0; zeroing && i < PREZERO_BATCH; i++)
		prezero_one();
	return zeroing;
}
/* lab zero: end */

bool vm_allocation_sabotaged(void)
{
	if (!tunables.fail_allocation || --tunables.fail_allocation)
		return false;
	VM_COUNT(allocation_failures);
	return true;
}
