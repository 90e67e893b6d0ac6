#include "mm/pager/io.h"

#include "kernel/base/thread.h"
#include "kernel/base/tunable.h"
#include "lib/errno.h"
#include "lib/string.h"
#include "mm/page/frame.h"
#include "mm/page/kmalloc.h"
#include "mm/page/rmap.h"
#include "mm/page/swap.h"
#include "mm/pager/file_cache.h"
#include "mm/pressure.h"
#include "mm/probe.h"

#define GAP_SHARE 4

/* One command's worth of a cluster. */
struct transfer {
	struct disk_request request;
	struct disk_segment *segments;
	size_t count;
	size_t finished; /* segments; after a failure they are retried one at a time */
};

uint64_t vm_running_reads, vm_running_writes, vm_running_writes_peak;

static struct wait_queue write_finished = WAIT_QUEUE_INITIALIZER(write_finished);
static bool writes_saturated;

/* Transfers are put together here, and then copied to the heap. If the heap has no room
 * this one is submitted itself, so that paging out never depends on free memory. */
static struct disk_segment draft_segments[DISK_MAX_SEGMENTS];
static struct transfer draft = {.segments = draft_segments};
static sector_t draft_end;
static struct mutex draft_lock = MUTEX_INITIALIZER(draft_lock);
static struct wait_queue draft_finished = WAIT_QUEUE_INITIALIZER(draft_finished);

/* Where the pages of a gap are read to. Its contents are never looked at. */
static _Alignas(PAGE_SIZE) char sink[PAGE_SIZE];
static size_t draft_gap_pages;

/* The first word of a page's place on disk is its slot or its first block. */
void vm_cluster_link(struct vm_cluster *cluster, struct vm_page *page)
{
	struct vm_page **place = &cluster->first;

	if (cluster->last && cluster->last->slot <= page->slot)
		place = &cluster->last->cluster_next;
	while (*place && (*place)->slot <= page->slot)
		place = &(*place)->cluster_next;
	page->cluster_next = *place;
	*place = page;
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

/* Runs in the disk's interrupt. One bad sector must not take its cluster with it. */
static void transfer_done(struct disk_request *request, int error)
{
	struct transfer *transfer = CONTAINER_OF(request, struct transfer, request);

	if (error == -EIO && request->segment_count > 1) {
		VM_COUNT(io_retries);
	} else {
		for (size_t i = 0; i < request->segment_count; i++) {
			const struct disk_segment *segment =
				&transfer->segments[transfer->finished++];

			request->sector += segment->length >> SECTOR_SHIFT;
			if (segment->address == virt_to_phys(sink))
				continue;
			vm_page_at(segment->address)->failed |= error != 0;
			finish_segment(vm_page_at(segment->address), request->operation);
		}
	}
	if (request->operation == DISK_WRITE)
		wake_writers();
	if (transfer->finished < transfer->count) {
		request->segments = &transfer->segments[transfer->finished];
		request->segment_count = 1;
		disk_submit(request);
	} else if (transfer == &draft) {
		thread_wake_all(&draft_finished);
	} else {
		kfree(transfer->segments);
		kfree(transfer);
	}
}

static void count_command(bool file, enum disk_operation operation)
{
	if (file && operation == DISK_READ)
		VM_COUNT(file_reads);
	else if (file)
		VM_COUNT(file_writes);
	else if (operation == DISK_READ)
		VM_COUNT(swap_reads);
	else
		VM_COUNT(swap_writes);
}

static void submit_draft(void)
{
	size_t bytes = draft.count * sizeof(struct disk_segment);
	struct transfer *transfer = kmalloc_nowait(sizeof(*transfer));
	struct disk_segment *segments = kmalloc_nowait(bytes);

	if (transfer && segments) {
		*transfer = draft;
		transfer->segments = memcpy(segments, draft_segments, bytes);
	} else {
		kfree(transfer);
		kfree(segments);
		transfer = &draft;
	}
	transfer->request.segments = transfer->segments;
	transfer->request.segment_count = transfer->count;
	transfer->request.done = transfer_done;
	count_command(vm_page_is_file(vm_page_at(draft_segments[0].address)),
		      draft.request.operation);
	VM_TRACE(io, &transfer->request);
	disk_submit(&transfer->request);
	while (transfer == &draft && draft.finished < draft.count)
		thread_sleep(&draft_finished, "paging I/O", SLEEP_UNINTERRUPTIBLE, NO_DEADLINE);
	draft.count = draft.finished = draft_gap_pages = 0;
}

/* A resident page or an indirect block in the middle of a window would cut its command in two.
 * Reading it for nothing costs far less, as long as gaps stay a small part of the command. */
static void read_through_gap(sector_t next)
{
	size_t pages = DIV_ROUND_UP(next - draft_end, SECTORS_PER_PAGE);

	if (draft.request.operation != DISK_READ || next <= draft_end ||
	    pages > tunables.read_through)
		return;
	if (GAP_SHARE * (draft_gap_pages + pages) > draft.count + GAP_SHARE - 2 ||
	    draft.count + pages >= DISK_MAX_SEGMENTS)
		return;
	while (draft_end < next) {
		size_t sectors = MIN(next - draft_end, SECTORS_PER_PAGE);

		draft_segments[draft.count++] =
			(struct disk_segment){virt_to_phys(sink), sectors * SECTOR_SIZE};
		draft_end += sectors;
	}
	draft_gap_pages += pages;
	VM_COUNT_BY(gap_pages, pages);
}

/* Add part of a page to the draft, which is first sent off if the part does not follow on. */
static void add_piece(struct vm_page *page, size_t at, size_t length, sector_t sector)
{
	read_through_gap(sector);
	if (draft.count && (sector != draft_end || (at == 0 && draft.count == DISK_MAX_SEGMENTS)))
		submit_draft();

	struct disk_segment *last = &draft_segments[draft.count ? draft.count - 1 : 0];
	paddr_t address = vm_page_address(page) + at;

	if (draft.count && at && last->address + last->length == address) {
		last->length += length;
	} else {
		if (draft.count == DISK_MAX_SEGMENTS)
			submit_draft();
		if (!draft.count)
			draft.request.sector = sector;
		draft_segments[draft.count++] = (struct disk_segment){address, length};
		page->io_pending++;
	}
	draft_end = sector + (length >> SECTOR_SHIFT);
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

static void count_page(const struct vm_page *page, enum disk_operation operation)
{
	if (vm_page_is_file(page) && operation == DISK_READ)
		VM_COUNT(file_pages_read);
	else if (vm_page_is_file(page))
		VM_COUNT(file_pages_written);
	else if (operation == DISK_READ)
		VM_COUNT(pswpin);
	else
		VM_COUNT(pswpout);
}

static void start(const struct vm_cluster *cluster, enum disk_operation operation)
{
	size_t disks_used = 0;

	/* One extra segment keeps every page busy until we have finished walking the cluster. */
	for (struct vm_page *page = cluster->first; page; page = page->cluster_next) {
		page->io_pending = 1;
		page->failed = false;
	}
	mutex_lock(&draft_lock);
	for (size_t i = 0; i < disk_count; i++) {
		draft.request = (struct disk_request){.disk = disks[i], .operation = operation};
		for (struct vm_page *page = cluster->first; page; page = page->cluster_next)
			if (add_page(page, disks[i]))
				count_page(page, operation);
		if (draft.count) {
			submit_draft();
			disks_used++;
		}
	}
	mutex_unlock(&draft_lock);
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
