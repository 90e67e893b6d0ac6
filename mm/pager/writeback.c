#include "mm/pager/writeback.h"

#include "kernel/base/thread.h"
#include "kernel/base/tunable.h"
#include "lib/errno.h"
#include "mm/page/aging.h"
#include "mm/page/frame.h"
#include "mm/page/rmap.h"
#include "mm/pager/file_cache.h"

/* A run of writes shorter than this fraction of memory is left alone. It is probably a
 * temporary file, which may be deleted before it need ever reach the disk. */
#define WRITE_BEHIND_SHARE 16

/* Rounds of all files that find nothing to write, before we conclude that the dirty pages are
 * all ones that failed. One is no proof: pages get dirty behind us while we sleep. */
#define FRUITLESS_ROUNDS 8

#define CHUNK_PAGES 16
#define CHUNK_BIT(offset) (1UL << (offset) / CHUNK_PAGES % 64)

uint64_t vm_dirty_file_pages, vm_dirty_file_peak;

static struct wait_queue flusher_left = WAIT_QUEUE_INITIALIZER(flusher_left);

/* Files, and then metadata, in the order in which they got dirty. The clean leave lazily. */
static struct list dirty_files[2] = {LIST_INITIALIZER(dirty_files[0]),
				     LIST_INITIALIZER(dirty_files[1])};

bool vm_file_is_dirty(const struct vm_object *object)
{
	return object->file->dirty || object->file->writing || object->file->rewrite.length;
}

void vm_writeback_note_change(struct vm_object *object)
{
	struct vm_file *file = object->file;

	if (!file->dirty && !file->rewrite.length)
		file->dirtied_at = clock_now();
	if (list_is_empty(&file->dirty_link))
		list_append(&dirty_files[file->metadata], &file->dirty_link);
}

/* Knowing where the dirty pages lie, a sync after each append need not search the whole file. */
void vm_file_count_dirty(const struct vm_page *page, int change)
{
	struct vm_file *file = page->object->file;
	bool alone = !file->dirty && !file->writing;

	file->unsynced_first = alone ? page->offset : MIN(file->unsynced_first, page->offset);
	file->unsynced_end = MAX(alone ? 0 : file->unsynced_end, page->offset + 1);
	file->unsynced_chunks = (alone ? 0 : file->unsynced_chunks) | CHUNK_BIT(page->offset);
	vm_writeback_note_change(page->object);
	current_thread->usage.pages_dirtied += change > 0;
	file->dirty += change;
	vm_dirty_file_pages += change;
	vm_dirty_file_peak = MAX(vm_dirty_file_peak, vm_dirty_file_pages);
}

/* lab mmap: begin */
/* Write-protected, so that we hear of the next change. A pinned page may be in the middle
 * of a write() that extends the file; its tail is not ours to clear. */
void vm_file_start_write(struct vm_page *page)
{
	rmap_write_protect(page);
	if (!page->pin_count)
		vm_file_clear_tail(page);
	page->object->file->writing++;
}
/* lab mmap: end */

void vm_file_finish_write(struct vm_page *page)
{
	struct vm_file *file = page->object->file;

	file->writing--;
	if (page->failed && file->failures == file->failures_reported)
		kprintf("%s: cannot write block %u of a file; its data stays in memory\n",
			file->disk->name, page->blocks[0]);
	file->failures += page->failed;
}

/* The first page in [*offset, end) that might be dirty or being written, moving *offset to it. */
static struct vm_page *next_unsynced(const struct vm_object *object, pgoff_t *offset, pgoff_t end)
{
	const struct vm_file *file = object->file;
	struct vm_page *page;

	*offset = MAX(*offset, file->unsynced_first);
	while ((page = vm_object_next_page(object, offset, MIN(end, file->unsynced_end))) &&
	       !(file->unsynced_chunks & CHUNK_BIT(*offset)))
		*offset = ROUND_UP(*offset + 1, CHUNK_PAGES);
	return page;
}

/* Small files that got dirty one after another mostly lie so on the disk. Take along those that
 * follow this one, for as long as their pages adjoin. */
static void gather_neighbours(const struct vm_file *file, struct vm_cluster *cluster)
{
	cluster->why = VM_WHY_SMALL_FILE;
	for (struct list *link = file->dirty_link.next; link != &dirty_files[false];
	     link = link->next) {
		struct vm_object *next = CONTAINER_OF(link, struct vm_file, dirty_link)->object;

		if (vm_object_end(next) >
		    MIN(VM_SMALL_FILE_PAGES, vm_watermarks.cluster - cluster->length))
			return;
		for (pgoff_t offset = 0; offset < vm_object_end(next); offset++) {
			struct vm_page *page = vm_object_page(next, offset);

			if (!page || !page->dirty || page->busy || page->failed ||
			    page->blocks[0] - cluster->last->blocks[0] >
				    PAGE_SIZE / file->block_size)
				return;
			vm_cluster_append(cluster, page);
		}
		VM_COUNT(neighbours_written);
	}
}

/* Start one cluster of the dirty pages in [*offset, end), moving *offset past it, and return
 * its length. Only a sync is thorough: it waits for busy pages, retries those that failed, and
 * writes pinned metadata. */
static size_t write_cluster(struct vm_object *object, pgoff_t *offset, pgoff_t end, enum vm_why why)
{
	struct vm_cluster cluster = {.why = why};
	bool thorough = why == VM_WHY_SYNC;
	struct vm_page *page = NULL;

	vm_io_wait_to_write();
	while (object->file->dirty && (page = next_unsynced(object, offset, end))) {
		if (cluster.length == vm_watermarks.cluster ||
		    (page->dirty && page->busy && thorough))
			break;
		if (page->dirty && !page->busy &&
		    (thorough || !(page->failed || (page->pin_count && object->file->metadata))))
			vm_cluster_append(&cluster, page);
		++*offset;
	}
	if (!page)
		*offset = end;
	else if (!cluster.length)
		vm_page_wait(page);
	if (cluster.length && tunables.write_neighbours && !object->file->metadata)
		gather_neighbours(object->file, &cluster);
	vm_io_write(&cluster);
	return cluster.length;
}

size_t vm_writeback_start(struct vm_object *object, pgoff_t first, pgoff_t end, enum vm_why why)
{
	size_t written = 0;

	while (first < end && object->file->dirty)
		written += write_cluster(object, &first, end, why);
	return written;
}

/* lab mmap: begin */
/* Everyone who waits for a write that fails is told. */
static int sync_range(struct vm_object *object, pgoff_t first, pgoff_t end)
{
	struct vm_file *file = object->file;
	unsigned reported = file->failures_reported;
	int error = vm_file_finish_rewrite(object);

	vm_writeback_start(object, first, end, VM_WHY_SYNC);
	for (struct vm_page *page; file->writing && (page = next_unsynced(object, &first, end));
	     first++)
		if (page->busy)
			vm_page_wait(page);
	return file->failures == reported ? error : -EIO;
}
/* lab mmap: end */

int vm_file_sync(struct vm_object *object, pgoff_t first, pgoff_t end)
{
	int error = sync_range(object, first, end);

	object->file->failures_reported = object->file->failures;
	return error;
}

void vm_writeback_wait_for_flushers(struct vm_object *object)
{
	while (object->file->flushers)
		thread_sleep(&flusher_left, "file flushers", SLEEP_UNINTERRUPTIBLE, NO_DEADLINE);
}

/* Apply `flush` to each dirty file of one kind, and return the last result that is not 0. A file
 * stays on the list while we are its flusher. */
static int flush_files(int (*flush)(struct vm_object *object), bool metadata)
{
	struct list *files = &dirty_files[metadata];
	int result = 0;

	for (struct list *link = files->next; link != files;) {
		struct vm_file *file = CONTAINER_OF(link, struct vm_file, dirty_link);
		bool dirty = vm_file_is_dirty(file->object);

		file->flushers++;
		int outcome = dirty ? flush(file->object) : 0;

		result = outcome ? outcome : result;
		link = link->next;
		if (--file->flushers == 0 && !dirty)
			list_remove(&file->dirty_link);
		thread_wake_all(&flusher_left);
	}
	return result;
}

/* A failure is left on record, for the file's own fsync to report too. */
static int sync_file(struct vm_object *object)
{
	return sync_range(object, 0, VM_FILE_END);
}

static int sync_if_new(struct vm_object *object)
{
	bool is_new = object->file->has_new_blocks;

	object->file->has_new_blocks = false;
	return is_new ? sync_file(object) : 0;
}

int vm_file_sync_all(bool only_new)
{
	return flush_files(only_new ? sync_if_new : sync_file, false);
}

static int commit(struct vm_object *object)
{
	return object->file->pager->commit();
}

static int update_file(struct vm_object *object)
{
	uint64_t now = clock_now();

	if (now - object->file->dirtied_at >= tunables.update_seconds * NS_PER_SECOND) {
		vm_file_finish_rewrite(object);
		object->file->dirtied_at = now;
		if (object->file->metadata)
			return commit(object);

		size_t written = vm_writeback_start(object, 0, VM_FILE_END, VM_WHY_UPDATE);

		VM_COUNT_BY(update_pages, written);
	}
	return 0;
}

void vm_update_thread(void *unused)
{
	for (;;) {
		thread_sleep(NULL, "the next second", SLEEP_UNINTERRUPTIBLE,
			     clock_now() + NS_PER_SECOND);
		for (int metadata = 0; tunables.update_seconds && metadata <= 1; metadata++)
			flush_files(update_file, metadata);
	}
}

static bool too_dirty(void)
{
	return tunables.dirty_percent &&
	       vm_dirty_file_pages * 100 >= vm_pageable_pages() * tunables.dirty_percent;
}

/* Write the file's next cluster, going round it in a circle. 1 if there was one. */
static int relieve_file(struct vm_object *object)
{
	pgoff_t cursor = object->file->flush_cursor;
	size_t written =
		too_dirty() ? write_cluster(object, &cursor, VM_FILE_END, VM_WHY_TOO_DIRTY) : 0;

	if (!written && too_dirty()) {
		cursor = 0;
		written = write_cluster(object, &cursor, VM_FILE_END, VM_WHY_TOO_DIRTY);
	}
	object->file->flush_cursor = cursor;
	return written > 0;
}

/* The writer starts the writes itself, and the running-write limit holds it to the disk's pace. */
int vm_writeback_throttle(uint64_t *counter)
{
	unsigned fruitless = 0;

	*counter += too_dirty();
	while (too_dirty() && !current_thread->killed) {
		if (flush_files(relieve_file, false) || flush_files(relieve_file, true) ||
		    !too_dirty())
			fruitless = 0;
		else if (vm_running_writes)
			vm_io_wait_for_write();
		else if (++fruitless == FRUITLESS_ROUNDS)
			return -EIO;
		else /* what is left may be pinned metadata */
			flush_files(commit, true);
	}
	return 0;
}

void vm_write_behind(struct vm_object *object, uint64_t position, size_t length)
{
	struct vm_file *file = object->file;

	if (position != file->write_end)
		file->write_first = file->write_behind = position / PAGE_SIZE;
	file->write_end = position + length;

	pgoff_t complete = file->write_end / PAGE_SIZE;

	if (complete - file->write_first < vm_pageable_pages() / WRITE_BEHIND_SHARE)
		return;
	while (complete - file->write_behind >= vm_watermarks.cluster) {
		pgoff_t first = file->write_behind, end = first + vm_watermarks.cluster;
		struct vm_page *page;

		file->write_behind = end;
		for (pgoff_t offset = first; (page = vm_object_next_page(object, &offset, end));
		     offset++)
			vm_aging_drop_behind(page);
		if (tunables.write_behind && vm_writeback_start(object, first, end, VM_WHY_BEHIND))
			VM_COUNT(write_behinds);
	}
}
