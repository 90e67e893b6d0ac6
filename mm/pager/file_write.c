/* Dirtying a file's pages, by write() or through a mapping. writeback.c cleans them. */
#include "kernel/base/thread.h"
#include "kernel/base/tunable.h"
#include "lib/errno.h"
#include "lib/string.h"
#include "mm/page/frame.h"
#include "mm/page/rmap.h"
#include "mm/pager/file_cache.h"
#include "mm/pager/writeback.h"
#include "mm/pressure.h"

/* The part of a write that falls in one page. */
struct piece {
	struct vm_object *object;
	pgoff_t offset;
	size_t at, length;
	vaddr_t from;
	vm_copier *copy;
};

static int copy_piece(const struct piece *piece, struct vm_page *page)
{
	return piece->copy((char *)vm_page_data(page) + piece->at, piece->from, piece->length);
}

static bool has_blocks(const struct vm_file *file, const uint32_t *blocks, size_t bytes)
{
	for (size_t i = 0; i * file->block_size < bytes; i++)
		if (!blocks[i])
			return false;
	return true;
}

/* See that the first `bytes` of a pinned page have disk blocks. New blocks hold somebody's
 * old data, so the page is dirty from then on, whatever becomes of the write. */
static int allocate_blocks(struct vm_page *page, size_t bytes)
{
	struct vm_object *object = page->object;
	uint32_t blocks[VM_PAGE_BLOCKS] = {0};
	uint64_t size = object->size;

	if (has_blocks(object->file, page->blocks, bytes))
		return 0;
	int error = object->file->pager->begin_allocation();

	if (error)
		return error;
	bool unchanged = page->object && !page->busy && object->size >= size; /* while we slept */

	if (unchanged) {
		vm_page_busy(page, VM_ALLOCATING);
		error = object->file->pager->map(object, page->offset, bytes, blocks);
		if (!error) {
			memcpy(page->blocks, blocks, sizeof(blocks));
			vm_page_dirty(page);
			object->file->has_new_blocks = true;
		}
		vm_page_unbusy(page);
	}
	object->file->pager->end_allocation();
	if (!unchanged)
		vm_page_wait(page);
	return unchanged ? error : -EAGAIN;
}

int vm_file_prepare_mapped_write(struct vm_page *page, bool *announced)
{
	struct vm_object *object = page->object;
	size_t bytes = MIN(object->size - page->offset * PAGE_SIZE, PAGE_SIZE);
	int error = 0;

	if (*announced && has_blocks(object->file, page->blocks, bytes))
		return 0;
	vm_page_pin(page);
	if (*announced) {
		error = allocate_blocks(page, bytes);
	} else {
		if (tunables.fault_throttle)
			error = vm_writeback_throttle(&vm_counters.fault_throttles);
		if (object->file->pager->modified)
			object->file->pager->modified(object);
		*announced = true;
	}
	vm_page_unpin(page);
	return error ? error : -EAGAIN;
}

/* The old last page may lack blocks for its new bytes, so mapped writes must ask again. */
static void grow(struct vm_object *object, uint64_t size)
{
	struct vm_page *last = vm_object_page(object, object->size / PAGE_SIZE);

	if (last)
		rmap_write_protect(last);
	object->size = size;
}

static int write_in_place(const struct piece *piece)
{
	struct vm_object *object = piece->object;
	uint64_t end = piece->offset * PAGE_SIZE + piece->at + piece->length;
	struct vm_demand demand = {
		.end = VM_FILE_END, .needed = 1, .at = piece->at, .advice = VM_PATTERN_RANDOM};
	struct vm_page *page;
	int error = vm_file_acquire(object, piece->offset, &demand, &page);

	if (error)
		return error;
	do
		error = allocate_blocks(page, piece->at + piece->length);
	while (error == -EAGAIN);
	if (!error) {
		error = copy_piece(piece, page);
		if (error)
			vm_file_clear_tail(page);
		else if (end > object->size)
			grow(object, end);
		/* Afterwards, since the page may have been cleaned while the copy slept. */
		vm_page_dirty(page);
	}
	vm_page_unpin(page);
	return error;
}

/* Rewriting an absent page need not read it, if all of it is going to be replaced. We
 * cannot know that of a small write, so its bytes wait in a spare frame. If the following
 * writes fill the frame, it becomes the page. If anything else wants the page first, it
 * is read after all, and vm_file_finish_read() lays the waiting bytes over it. */

int vm_file_finish_rewrite(struct vm_object *object)
{
	struct vm_page *page;

	if (!object->file->rewrite.length)
		return 0;

	int error = vm_file_acquire(object, object->file->rewrite.offset, NULL, &page);

	if (!error)
		vm_page_unpin(page);
	return error;
}

static bool continues_rewrite(const struct piece *piece)
{
	const struct vm_file *file = piece->object->file;

	return file->rewrite.frame && file->rewrite.offset == piece->offset &&
	       file->rewrite.length == piece->at && !vm_object_page(piece->object, piece->offset);
}

/* Get the spare frame ready for the piece's page. False if the page is no candidate. */
static bool begin_rewrite(const struct piece *piece)
{
	struct vm_object *object = piece->object;
	struct vm_file *file = object->file;

	if (vm_file_finish_rewrite(object))
		return false;
	if (!file->rewrite.frame) {
		if (!vm_memory_wait(1, 0) ||
		    !(file->rewrite.frame = vm_frame_alloc(object, piece->offset, 0)))
			return false;
		vm_page_pin(file->rewrite.frame);
	}
	file->rewrite.offset = piece->offset;
	return file->pager->map(object, piece->offset, 0, file->rewrite.blocks) == 0 &&
	       has_blocks(file, file->rewrite.blocks, PAGE_SIZE);
}

/* -EAGAIN if the piece must be written in place instead. */
static int write_without_reading(const struct piece *piece)
{
	struct vm_object *object = piece->object;
	struct vm_file *file = object->file;

	if ((piece->length < PAGE_SIZE && !tunables.rewrite_gather) ||
	    piece->offset >= object->size / PAGE_SIZE || vm_object_page(object, piece->offset))
		return -EAGAIN;
	if ((piece->at == 0 && !begin_rewrite(piece)) || !continues_rewrite(piece))
		return -EAGAIN;

	struct vm_page *frame = file->rewrite.frame;
	int error = copy_piece(piece, frame);

	if (error || !continues_rewrite(piece)) /* the copy may have slept */
		return error ? error : -EAGAIN;
	if (piece->at + piece->length < PAGE_SIZE) {
		vm_writeback_note_change(object);
		file->rewrite.length += piece->length;
		return 0;
	}
	if (!vm_object_insert(object, piece->offset, frame))
		return -EAGAIN;
	file->rewrite.frame = NULL;
	file->rewrite.length = 0;
	memcpy(frame->blocks, file->rewrite.blocks, sizeof(frame->blocks));
	vm_page_dirty(frame);
	vm_page_activate(frame);
	vm_page_unpin(frame);
	VM_COUNT_BY(rewrites_gathered, piece->at > 0);
	return 0;
}

long vm_file_write(struct vm_object *object, uint64_t position, vaddr_t from, size_t length,
		   vm_copier *copy)
{
	size_t done = 0;
	int error = 0;

	while (done < length && !error) {
		struct piece piece = {object,
				      position / PAGE_SIZE,
				      position % PAGE_SIZE,
				      MIN(length - done, PAGE_SIZE - position % PAGE_SIZE),
				      from + done,
				      copy};
		if (position > object->size)
			vm_file_seal_tail(object);
		error = vm_writeback_throttle(&vm_counters.write_throttles);
		if (!error)
			error = write_without_reading(&piece);
		if (error == -EAGAIN)
			error = write_in_place(&piece);
		if (error)
			break;
		vm_write_behind(object, position, piece.length);
		done += piece.length;
		position += piece.length;
		if (done < length)
			thread_preempt_point();
	}
	return done ? (long)done : error;
}
