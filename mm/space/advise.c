/* madvise and fadvise: what a program knows, and the VM could only guess. */
#include "lib/errno.h"
#include "mm/page/frame.h"
#include "mm/page/guess.h"
#include "mm/page/rmap.h"
#include "mm/page/swap.h"
#include "mm/pager/file_cache.h"
#include "mm/pager/launder.h"
#include "mm/pager/readahead.h"
#include "mm/pager/writeback.h"
#include "mm/pressure.h"
#include "mm/space/range.h"

/* The first five have the same numbers and meanings in fadvise. */
enum advice {
	MADV_NORMAL,
	MADV_RANDOM,
	MADV_SEQUENTIAL,
	MADV_WILLNEED,
	MADV_DONTNEED,
	FADV_NOREUSE,
	MADV_FREE = 8,
	MADV_REMOVE,
	MADV_DONTFORK,
	MADV_DOFORK,
	MADV_NOHUGEPAGE = 15, /* these three hold already: there are no huge pages or core dumps */
	MADV_DONTDUMP,
	MADV_DODUMP,
	MADV_WIPEONFORK,
	MADV_KEEPONFORK,
	MADV_COLD,
	MADV_PAGEOUT,
	MADV_POPULATE_READ,
	MADV_POPULATE_WRITE,
};

#define PAGEOUT_TRIES 16 /* for one page that others keep using */

/* The part of one range that advice applies to. */
struct span {
	struct vm_map *map;
	struct vm_range *range;
	vaddr_t start, end;
	pgoff_t first, last; /* `last` is one past */
};

static int change_flags(struct vm_map *map, vaddr_t start, vaddr_t end, unsigned clear,
			unsigned set)
{
	if (vm_ranges_set_flags(map, start, end, clear, set))
		return -EAGAIN;
	return vm_ranges_cover(map, start, end) ? 0 : -ENOMEM;
}

/* Push a page out of memory now, as a program asked. True if it is gone, or cannot go;
 * false if the caller should look it up and call again. May sleep. */
static bool push_out(struct vm_page *page)
{
	if (page->busy) {
		vm_page_wait(page);
		return false;
	}
	if (page->wire_count || page->pin_count || page->failed)
		return true;
	rmap_remove_all(page);
	page->referenced = false;
	page->policy.why = VM_WHY_ADVISED;
	if (!page->dirty) {
		vm_page_cache(page);
		vm_page_evict(page);
		vm_frame_free(page);
		return true;
	}
	if (vm_launder_drop_zeros(page))
		return true;
	if (!vm_io_may_write()) {
		vm_io_wait_to_write();
		return false;
	}
	if (!vm_page_is_file(page) && !vm_swap_free_slots())
		return true;
	vm_queue_move(page, VM_QUEUE_LAUNDRY);
	list_remove(&page->policy.link);
	list_prepend(&vm_queues[VM_QUEUE_LAUNDRY], &page->policy.link);
	vm_launder_cluster();
	return false;
}

static int throw_away(const struct span *span)
{
	struct vm_object *object = span->range->object;

	do {
		pmap_remove(&span->map->pmap, span->start, span->end);
		if (!vm_object_is_private(object) ||
		    vm_shadow_erase(object, span->first, span->last))
			return 0;
	} while (vm_memory_retry(0));
	return -EAGAIN;
}

/* Shared memory reads as zeros afterwards, for all who share it. */
static int punch_hole(const struct span *span)
{
	struct vm_object *source = vm_range_source(span->range);

	if (!source)
		return -EINVAL;
	if ((span->range->flags & (VM_RANGE_SHARED | VM_RANGE_NEVER_WRITE)) != VM_RANGE_SHARED)
		return -EACCES;
	if (source->file)
		return source->file->pager->punch(source, span->first * PAGE_SIZE,
						  span->last * PAGE_SIZE);
	vm_object_discard(source, span->first, span->last, 0);
	return 0;
}

/* A clean anonymous page with no swap slot is dropped when its turn comes, and reads as
 * zeros afterwards. A write before then dirties it, and so takes the advice back. */
static int free_lazily(const struct span *span)
{
	struct vm_object *top = span->range->object;

	if (vm_range_source(span->range))
		return -EINVAL;
	for (pgoff_t offset = span->first; vm_shadow_next(top, &offset, span->last); offset++) {
		struct vm_page *page = vm_object_page(top, offset);

		if (page && !page->busy) {
			rmap_collect_dirty(page);
			vm_page_clean(page);
			if (page->slot)
				vm_swap_release(page);
			rmap_test_and_clear_accessed(page);
			if (page->queue != VM_QUEUE_CACHE)
				vm_page_depress(page, VM_WHY_ADVISED);
		} else {
			vaddr_t address = vm_range_address(span->range, offset);

			pmap_remove(&span->map->pmap, address, address + PAGE_SIZE);
			vm_shadow_erase(top, offset, offset + 1);
		}
	}
	return 0;
}

static void make_cold(struct vm_object *top, pgoff_t first, pgoff_t end)
{
	for (struct vm_page *page; (page = vm_shadow_next_page(top, &first, end)); first++) {
		if (page->queue == VM_QUEUE_ACTIVE || page->queue == VM_QUEUE_AHEAD) {
			vm_guess_verdict(page, rmap_test_and_clear_accessed(page));
			vm_page_depress(page, VM_WHY_ADVISED);
		}
	}
}

/* All are made cold first, so that each write finds its neighbours ready to go along. */
static void page_out(struct vm_object *top, pgoff_t first, pgoff_t end)
{
	unsigned tries = 0;

	make_cold(top, first, end);
	for (struct vm_page *page;
	     !current_thread->killed && (page = vm_shadow_next_page(top, &first, end));) {
		if (push_out(page) || ++tries == PAGEOUT_TRIES) {
			first++;
			tries = 0;
		}
	}
}

static int prefault(const struct span *span, unsigned access)
{
	switch (vm_range_touch(span->map, span->range, span->start, span->end, access)) {
	case VM_FAULT_OK:
		return 0;
	case VM_FAULT_PROTECTION:
		return -EINVAL;
	case VM_FAULT_NO_MEMORY:
		return -ENOMEM;
	default:
		return -EFAULT;
	}
}

static int advise_span(const struct span *span, enum advice advice)
{
	struct vm_object *top = span->range->object;

	if (advice == MADV_POPULATE_READ || advice == MADV_POPULATE_WRITE)
		return prefault(span, advice == MADV_POPULATE_READ ? VM_READ : VM_WRITE);
	if (advice == MADV_WILLNEED) {
		vm_readahead_advised(top, span->first, span->last);
		return 0;
	}
	if (span->range->flags & VM_RANGE_LOCKED || (top && top->type == VM_OBJECT_DEVICE))
		return -EINVAL;
	if (advice == MADV_DONTNEED)
		return throw_away(span);
	if (advice == MADV_REMOVE)
		return punch_hole(span);
	if (advice == MADV_FREE)
		return free_lazily(span);
	if (advice == MADV_PAGEOUT) /* for the frame of zeros, which is in no object */
		pmap_remove(&span->map->pmap, span->start, span->end);
	(advice == MADV_COLD ? make_cold : page_out)(top, span->first, span->last);
	return 0;
}

/* As in Linux, a hole is an error only once the rest has been dealt with. */
static int advise_ranges(struct vm_map *map, vaddr_t start, vaddr_t end, enum advice advice)
{
	vm_range_for_each(range, map, start, end) {
		struct span span = {.map = map,
				    .range = range,
				    .start = MAX(start, range->start),
				    .end = MIN(end, range->end)};

		span.first = vm_range_offset(range, span.start);
		span.last = vm_range_offset(range, span.end);
		vm_map_settle(map);

		int error = advise_span(&span, advice);

		if (error)
			return error;
	}
	return vm_ranges_cover(map, start, end) ? 0 : -ENOMEM;
}

int vm_map_advise(struct vm_map *map, vaddr_t start, vaddr_t end, int advice)
{
	const unsigned pattern = VM_RANGE_RANDOM | VM_RANGE_SEQUENTIAL;

	switch (advice) {
	case MADV_NORMAL:
		return change_flags(map, start, end, pattern, 0);
	case MADV_RANDOM:
		return change_flags(map, start, end, pattern, VM_RANGE_RANDOM);
	case MADV_SEQUENTIAL:
		return change_flags(map, start, end, pattern, VM_RANGE_SEQUENTIAL);
	case MADV_DONTFORK:
		return change_flags(map, start, end, 0, VM_RANGE_DONT_FORK);
	case MADV_DOFORK:
		return change_flags(map, start, end, VM_RANGE_DONT_FORK, 0);
	case MADV_WIPEONFORK:
		vm_range_for_each(range, map, start, end)
			if (vm_range_source(range))
				return -EINVAL;
		return change_flags(map, start, end, 0, VM_RANGE_WIPE_ON_FORK);
	case MADV_KEEPONFORK:
		return change_flags(map, start, end, VM_RANGE_WIPE_ON_FORK, 0);
	case MADV_NOHUGEPAGE ... MADV_DODUMP:
		return vm_ranges_cover(map, start, end) ? 0 : -ENOMEM;
	case MADV_WILLNEED:
	case MADV_DONTNEED:
	case MADV_FREE:
	case MADV_REMOVE:
	case MADV_COLD ... MADV_POPULATE_WRITE:
		return advise_ranges(map, start, end, advice);
	default:
		return -EINVAL;
	}
}

/* Start writing the dirty pages, and drop those that are clean and not in use. */
static void drop_cached(struct vm_object *object, pgoff_t first, pgoff_t end)
{
	vm_writeback_start(object, first, end, VM_WHY_ADVISED);
	for (struct vm_page *page; (page = vm_object_next_page(object, &first, end)); first++)
		if (!page->dirty && !page->busy && !rmap_is_mapped(page))
			push_out(page);
}

int vm_file_advise(struct vm_object *object, pgoff_t first, pgoff_t end, int advice)
{
	if (advice == MADV_WILLNEED)
		vm_readahead_advised(object, first, end);
	else if (advice == MADV_DONTNEED)
		drop_cached(object, first, end);
	else if (advice >= MADV_NORMAL && advice <= MADV_SEQUENTIAL)
		object->file->advice = (enum vm_pattern)advice;
	else if (advice != FADV_NOREUSE)
		return -EINVAL;
	return 0;
}
