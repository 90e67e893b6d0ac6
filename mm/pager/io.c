#include "mm/pager/io.h"

#include "drivers/disk_batch.h"
#include "kernel/base/tunable.h"
#include "mm/page/frame.h"
#include "mm/page/kmalloc.h"
#include "mm/page/rmap.h"
#include "mm/page/swap.h"
#include "mm/pager/file_cache.h"
#include "mm/pressure.h"
#include "mm/probe.h"

uint64_t vm_running_reads, vm_running_writes, vm_running_writes_peak;

static struct wait_queue write_finished = WAIT_QUEUE_INITIALIZER(write_finished);
static bool writes_saturated;

/* The counters for swap and for files, for reading and for writing. */
static const struct {
	uint64_t *commands, *pages;
} tally[2][2] = {
	{{&vm_counters.swap_reads, &vm_counters.pswpin},
	 {&vm_counters.swap_writes, &vm_counters.pswpout}},
	{{&vm_counters.file_reads, &vm_counters.file_pages_read},
	 {&vm_counters.file_writes, &vm_counters.file_pages_written}},
};

/* The first word of a page's place on disk is its slot or its first block. */
static bool goes_before(const struct vm_page *a, const struct vm_page *b)
{
	if (a->slot || b->slot || !tunables.pageout_sort)
		return a->slot <= b->slot;
	return a->object == b->object ? a->offset < b->offset : a->object < b->object;
}

void vm_cluster_link(struct vm_cluster *cluster, struct vm_page *page)
{
	struct vm_page **place = &cluster->first;

	if (cluster->latest && goes_before(cluster->latest, page))
		place = &cluster->latest->cluster_next;
	VM_COUNT_BY(cluster_sorted, !page->slot && *place);
	while (*place && goes_before(*place, page))
		place = &(*place)->cluster_next;
	page->io_why = cluster->why;
	page->cluster_next = *place;
	*place = cluster->latest = page;
	if (!page->cluster_next)
		cluster->last = page;
	cluster->length++;
}

void vm_cluster_append(struct vm_cluster *cluster, struct vm_page *page)
{
	vm_page_busy(page, VM_WRITING);
	vm_cluster_link(cluster, page);
}

static void finish_read(struct vm_page *page)
{
	vm_running_reads--;
	if (!page->object)
		return;
	if (page->failed) {
		/* The object keeps the slot, so that whoever needs the page gets the error. */
		vm_entry_t entry = vm_page_is_file(page) ? 0 : vm_entry_for_slot(page->slot);

		VM_COUNT(read_errors);
		page->slot = 0;
		vm_page_discard(page, entry);
		return;
	}
	vm_page_await_use(page);
	if (vm_page_is_file(page))
		vm_file_finish_read(page);
	else if (!tunables.swap_keep || vm_swap_free_slots() < vm_watermarks.cluster)
		vm_page_dirty(page); /* the slot is better spent on a page that is not in memory */
}

/* After a failure the page is dirty again, so nothing is lost. */
static void finish_write(struct vm_page *page)
{
	vm_running_writes--;
	if (page->failed) {
		VM_COUNT(write_errors);
		vm_page_dirty(page);
	}
	if (vm_page_is_file(page)) {
		vm_file_finish_write(page);
	} else if (page->failed) {
		vm_swap_retire(page);
		page->failed = false;
	}
}

static void finish_segment(struct vm_page *page, enum disk_operation operation)
{
	if (--page->io_pending)
		return;
	if (operation == DISK_READ)
		finish_read(page);
	else
		finish_write(page);
	if (!vm_page_is_file(page) && page->dirty && page->slot) {
		vm_swap_release(page);
		VM_COUNT(swap_slots_redirtied);
	}
	vm_page_unbusy(page);
}

static void wake_writers(void)
{
	thread_wake_all(&write_finished);
	if (vm_available_pages() < vm_watermarks.low)
		vm_pageout_wake();
}

/* Runs in the disk's interrupt. A gap's segment is a frame of the kernel's, and no page of ours. */
static void finish_command(const struct disk_request *request, int error)
{
	for (size_t i = 0; i < request->segment_count; i++) {
		struct vm_page *page = vm_page_at(request->segments[i].address);

		if (page->queue != VM_QUEUE_KERNEL) {
			page->failed |= error != 0;
			finish_segment(page, request->operation);
		}
	}
	if (request->operation == DISK_WRITE)
		wake_writers();
}

static void note_command(const struct disk_request *request)
{
	++*tally[vm_page_is_file(vm_page_at(request->segments[0].address))][request->operation]
		   .commands;
	VM_TRACE(io, request);
}

static void note_page(const struct vm_page *page, enum disk_operation operation)
{
	++*tally[vm_page_is_file(page)][operation].pages;
	*(operation == DISK_READ ? &vm_counters.pgpgin : &vm_counters.pgpgout) += PAGE_SIZE / KIB;
	current_thread->usage.pages_read += operation == DISK_READ;
}

static const struct disk_batch_user batch_user = {kmalloc_nowait, kfree, note_command,
						  finish_command};

static void add_piece(struct vm_page *page, size_t at, size_t length, sector_t sector)
{
	if (disk_batch_add(vm_page_address(page) + at, length, sector))
		page->io_pending++;
}

/* Add whatever of the page lives on `disk`. False if nothing does. */
static bool add_page(struct vm_page *page, const struct disk *disk)
{
	if (!vm_page_is_file(page)) {
		sector_t sector;

		if (vm_swap_locate(page->slot, &sector) != disk)
			return false;
		add_piece(page, 0, PAGE_SIZE, sector);
		return true;
	}

	const struct vm_file *file = page->object->file;
	bool any = false;

	for (size_t i = 0; file->disk == disk && i < PAGE_SIZE / file->block_size; i++) {
		if (page->blocks[i]) {
			add_piece(page, i * file->block_size, file->block_size,
				  page->blocks[i] * (file->block_size / SECTOR_SIZE));
			any = true;
		}
	}
	return any;
}

static void start(const struct vm_cluster *cluster, enum disk_operation operation)
{
	size_t disks_used = 0;

	/* One extra segment keeps every page busy until we have finished walking the cluster. */
	for (struct vm_page *page = cluster->first; page; page = page->cluster_next) {
		page->io_pending = 1;
		page->failed = false;
	}
	for (size_t i = 0; i < disk_count; i++) {
		disk_batch_begin(&batch_user, disks[i], operation);
		for (struct vm_page *page = cluster->first; page; page = page->cluster_next)
			if (add_page(page, disks[i]))
				note_page(page, operation);
		disks_used += disk_batch_end();
	}
	if (disks_used > 1)
		VM_COUNT(swap_stripe_splits);
	for (struct vm_page *page = cluster->first, *next; page; page = next) {
		next = page->cluster_next;
		finish_segment(page, operation);
	}
}

void vm_io_read(const struct vm_cluster *cluster)
{
	vm_running_reads += cluster->length;
	if (cluster->length)
		start(cluster, DISK_READ);
}

/* The dirty bits are cleared before the write starts, never after it: a store that races
 * with the disk then leaves the page dirty, and it is simply written again. */
void vm_io_write(const struct vm_cluster *cluster)
{
	if (!cluster->length)
		return;
	for (struct vm_page *page = cluster->first; page; page = page->cluster_next) {
		VM_ASSERT_PAGE(page, vm_page_is_file(page) || page->queue == VM_QUEUE_TRANSIT);
		if (vm_page_is_file(page))
			vm_file_start_write(page);
		else if (page->cluster_next)
			vm_swap_note_neighbours(page, page->cluster_next);
		rmap_collect_dirty(page);
		vm_page_clean(page);
	}
	vm_running_writes += cluster->length;
	vm_running_writes_peak = MAX(vm_running_writes_peak, vm_running_writes);
	start(cluster, DISK_WRITE);
	wake_writers(); /* in case the pages finished here, and not in an interrupt */
}

bool vm_io_may_write(void)
{
	uint64_t running_kib = vm_running_writes * PAGE_SIZE / KIB;

	if (running_kib >= tunables.running_high_kib)
		writes_saturated = true;
	if (running_kib <= tunables.running_low_kib || !tunables.running_high_kib)
		writes_saturated = false;
	return !writes_saturated;
}

void vm_io_wait_for_write(void)
{
	thread_sleep(&write_finished, "running writes", SLEEP_UNINTERRUPTIBLE, NO_DEADLINE);
}

void vm_io_wait_to_write(void)
{
	thread_may_sleep();
	if (!vm_io_may_write())
		VM_COUNT(running_waits);
	while (!vm_io_may_write())
		vm_io_wait_for_write();
}
