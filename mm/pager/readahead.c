/* A miss next to an earlier one starts a stream. A stream's window grows with the length
 * of its run, and one page of the window is left unmapped: the fault on that trigger
 * shows that the reader is still coming, and starts the next read before it is needed.
 *
 * Any other miss may read around itself, as far as the object has credit: reading a
 * neighbour costs credit, and a neighbour that is then used earns more back. So the
 * window stays wide where most guesses are right and closes to one page where they are not. */
#include "mm/pager/readahead.h"

#include "kernel/base/tunable.h"
#include "mm/page/aging.h"
#include "mm/page/frame.h"
#include "mm/page/guess.h"
#include "mm/page/kmalloc.h"
#include "mm/page/rmap.h"
#include "mm/pager/file_cache.h"
#include "mm/pager/pagein.h"
#include "mm/pager/shadow.h"
#include "mm/pressure.h"

#define STREAMS 12     /* followed at once in one object */
#define RUN_CERTAIN 16 /* pages in a row, after which we read before the next miss */
#define STREAM_GAP 4   /* clusters of resident pages that a stream may pass between misses */
#define BEHIND_LAG 4   /* pages; a reader may still be looking at those just behind it */
#define WINDOW_LEAST 4 /* pages that a reader may have, however many others there are */
#define AHEAD_SHARE 4  /* guesses may hold this fraction of memory, for as many allocations */

struct stream {
	pgoff_t last;   /* the furthest offset read */
	pgoff_t behind; /* the next offset to drop */
	pgoff_t trigger;
	uint32_t run;     /* pages so far; 0 in an unused record */
	uint32_t touched; /* vm_allocations at the last sign of life */
	int direction;    /* 1 or -1; 0 after a lone miss */
};

struct vm_readahead {
	struct stream streams[STREAMS];
};

static struct vm_readahead *readahead_of(struct vm_object *object)
{
	if (!object->readahead)
		object->readahead = kmalloc_nowait(sizeof(struct vm_readahead));
	return object->readahead;
}

/* Data that would fit in memory, and has been through once already, is a working set
 * moving in. To drop that too would keep it out for ever. */
static bool is_moving_in(const struct vm_object *object)
{
	size_t pages = object->file ? vm_object_end(object) : object->entry_count;

	return pages <= vm_pageable_pages() && (!object->file || object->file->dropped >= pages);
}

void vm_drop_behind(struct vm_page *page)
{
	struct vm_object *object = page->object;

	page->streamed = false;
	if (!tunables.drop_behind || is_moving_in(object) ||
	    !vm_aging_depress(page, POLICY_BEHIND_STREAM))
		return;
	if (object->file)
		object->file->dropped++;
	VM_COUNT(dropped_behind);
}

/* A page that was mapped without a fault has only its accessed bit to tell of its use. */
static bool activate_if_used(struct vm_page *page)
{
	if (page->queue == VM_QUEUE_AHEAD && rmap_test_and_clear_accessed(page))
		vm_page_activate(page);
	return page->queue != VM_QUEUE_AHEAD;
}

bool vm_readahead_expire_one(void)
{
	struct vm_page *page = vm_list_first(&vm_queues[VM_QUEUE_AHEAD]);

	if (page && !activate_if_used(page))
		vm_page_depress(page);
	else if (page && page->streamed)
		vm_drop_behind(page);
	return page != NULL;
}

void vm_readahead_expire(void)
{
	struct vm_page *page;

	while ((page = vm_list_first(&vm_queues[VM_QUEUE_AHEAD])) &&
	       vm_allocations - page->policy.stamp > vm_pageable_pages() / AHEAD_SHARE)
		vm_readahead_expire_one();
}

/* How many more guesses may be made now. Many readers get smaller windows. */
static size_t room_to_guess(void)
{
	size_t share = vm_pageable_pages() / AHEAD_SHARE;

	vm_readahead_expire();

	size_t taken = vm_queue_length[VM_QUEUE_AHEAD] + vm_queue_length[VM_QUEUE_TRANSIT];

	/* Pages that were used long ago may linger on the queue, since nothing told us. */
	for (; taken > share / 2 && vm_queue_length[VM_QUEUE_AHEAD]; taken--) {
		struct vm_page *oldest = vm_list_first(&vm_queues[VM_QUEUE_AHEAD]);

		if (oldest->use != VM_USE_PROBE && !activate_if_used(oldest))
			break;
		if (oldest->use == VM_USE_PROBE)
			vm_page_depress(oldest);
		else if (oldest->streamed)
			vm_drop_behind(oldest);
	}
	return MAX((share - MIN(taken, share)) / 2, WINDOW_LEAST);
}

/* The reader has got to `offset`. The policy hears now of the pages used on the way, while
 * their order in time is still known; all but the last few are dropped. */
static void drop_passed(struct vm_object *object, struct stream *stream, pgoff_t offset)
{
	int64_t distance = (int64_t)(offset - stream->behind) * stream->direction;

	for (pgoff_t at = stream->behind; distance > 0; at += stream->direction, distance--) {
		struct vm_page *page = vm_object_page(object, at);
		bool used = page && page->streamed && page->busy != VM_FILLING &&
			    activate_if_used(page);

		if (distance <= BEHIND_LAG)
			continue;
		stream->behind = at + stream->direction;
		if (used)
			vm_drop_behind(page);
	}
}

static size_t stream_reach(const struct stream *stream)
{
	return stream->run >= RUN_CERTAIN ? STREAM_GAP * vm_watermarks.cluster : RUN_CERTAIN;
}

/* Find the first absent page after stream->last, going in `direction`, within its reach. */
static bool next_absent(const struct vm_object *object, const struct stream *stream, int direction,
			pgoff_t *offset)
{
	*offset = stream->last;
	for (size_t i = 0; i < stream_reach(stream); i++)
		if (vm_pagein_is_absent(object, *offset += direction))
			return true;
	return false;
}

/* The stream, or the lone miss, whose next miss this would be. */
static struct stream *stream_continued(const struct vm_object *object, pgoff_t offset)
{
	for (struct stream *stream = object->readahead->streams;
	     stream < object->readahead->streams + STREAMS; stream++) {
		int direction = offset > stream->last ? 1 : -1;
		pgoff_t expected;

		if (!stream->run || stream->direction == -direction ||
		    (offset - stream->last) * direction > stream_reach(stream))
			continue;
		if (next_absent(object, stream, direction, &expected) && expected == offset) {
			if (!stream->direction)
				stream->behind = stream->last;
			stream->direction = direction;
			return stream;
		}
	}
	return NULL;
}

/* Remember a miss in place of the stalest record. Random misses come thick and fast,
 * so a stream counts as much younger than it is. */
static struct stream *remember_miss(struct vm_readahead *readahead, pgoff_t offset)
{
	struct stream *stalest = NULL;
	uint32_t greatest_age = 0;

	for (struct stream *stream = readahead->streams; stream < readahead->streams + STREAMS;
	     stream++) {
		uint32_t age = stream->run ? (vm_allocations - stream->touched) /
						     MIN(stream->run, VM_CLUSTER_MAX)
					   : UINT32_MAX;

		if (age >= greatest_age) {
			greatest_age = age;
			stalest = stream;
		}
	}
	*stalest = (struct stream){.last = offset,
				   .behind = offset,
				   .trigger = RADIX_END,
				   .run = 1,
				   .touched = vm_allocations};
	return stalest;
}

/* Never guess much more than the run has shown so far: short runs are common. */
static size_t window_length(const struct stream *stream)
{
	size_t earned = stream->run < RUN_CERTAIN ? stream->run + 1UL : 2UL * stream->run;
	size_t room = room_to_guess();

	return MIN(MIN(earned, vm_watermarks.cluster), room);
}

static void set_trigger(struct stream *stream, struct vm_page *page)
{
	if (tunables.fault_trigger && page && vm_page_is_guess(page)) {
		rmap_remove_all(page);
		page->use = VM_USE_TRIGGER;
		stream->trigger = page->offset;
	}
}

/* Read a stream's next window from `origin` on, of which `needed` pages are wanted now. */
static int advance(struct vm_object *object, struct stream *stream, pgoff_t origin, size_t needed,
		   const struct vm_demand *demand)
{
	int direction = stream->direction;
	size_t length = window_length(stream);
	struct vm_window window = {origin, origin, origin + MAX(needed, 1), needed,
				   .kind = VM_WINDOW_STREAM};

	if (direction > 0)
		window.end = MAX(window.end, MIN(origin + length, demand->end));
	else
		window.first = origin - MIN(length - 1, origin - demand->first);

	int error = vm_pagein_gather(object, &window);

	if (window.cluster.length) {
		stream->last = direction > 0 ? window.end - 1 : window.first;
		stream->run = MIN(stream->run + window.cluster.length, UINT16_MAX);
		stream->touched = vm_allocations;
		if (stream->run >= RUN_CERTAIN)
			set_trigger(stream, vm_object_page(object, origin + needed * direction));
		else /* no trigger will tell us that these were used, so each must fault */
			for (struct vm_page *page = window.cluster.first; page;
			     page = page->cluster_next)
				page->use = vm_page_is_guess(page) ? VM_USE_PROBE : page->use;
	}
	if (window.cluster.length > needed) {
		if (!demand->is_fault)
			VM_COUNT(ahead_windows_read);
		else if (direction > 0)
			VM_COUNT(ahead_windows_forward);
		else
			VM_COUNT(ahead_windows_backward);
	}
	return error ? error : vm_pagein_start(&window);
}

void vm_readahead_trigger(struct vm_page *page, const struct vm_demand *demand)
{
	struct vm_object *object = page->object;
	struct stream *stream = NULL;
	pgoff_t origin;

	page->use = VM_USE_GUESS;
	for (size_t i = 0; object->readahead && i < STREAMS; i++)
		if (object->readahead->streams[i].trigger == page->offset &&
		    object->readahead->streams[i].direction)
			stream = &object->readahead->streams[i];
	if (!stream)
		return;
	VM_COUNT(ahead_triggers);
	drop_passed(object, stream, page->offset);
	if (!next_absent(object, stream, stream->direction, &origin) || origin < demand->first ||
	    origin >= demand->end) {
		/* The stream is ending. One more fault will let us drop its last window. */
		if (stream->last != page->offset)
			set_trigger(stream, vm_object_page(object, stream->last));
	} else if (vm_memory_has(window_length(stream))) {
		advance(object, stream, origin, 0, demand);
	} else if (stream->last != page->offset) {
		/* kpageout is behind. A short read would waste a command: try again half way. */
		set_trigger(stream, vm_object_page(object, (stream->last + page->offset +
							    (stream->direction > 0)) /
								   2));
	}
}

/* lab readaround: begin */
/* A file that fits in free memory displaces nothing, so guessing about it is free. */
static bool guessing_is_free(const struct vm_object *object)
{
	return !tunables.read_around_adapt ||
	       (object->file &&
		2 * (vm_object_end(object) - object->resident) < vm_queue_length[VM_QUEUE_FREE]);
}

/* Read a page that belongs to no stream, and as many neighbours as have been earned. */
static int read_around(struct vm_object *object, pgoff_t offset, size_t needed,
		       const struct vm_demand *demand)
{
	struct vm_window window = {offset, offset, offset + needed, needed,
				   .kind = VM_WINDOW_PLAIN};
	size_t room = room_to_guess();
	size_t extra = MIN(MAX(tunables.read_around, 1) - 1, room);

	if (!guessing_is_free(object)) {
		object->credit += CREDIT_MISS;
		if (object->credit / CREDIT_PAGE < extra) {
			extra = object->credit / CREDIT_PAGE;
			VM_COUNT(around_declined);
		}
		window.kind = VM_WINDOW_PROBE;
	}
	/* Windows are aligned, so that those of nearby misses tile and leave no slivers. */
	window.first = MAX(ROUND_DOWN(offset, extra + 1), demand->first);
	window.end = MAX(window.end, MIN(window.first + extra + 1, demand->end));

	int error = vm_pagein_gather(object, &window);
	size_t guesses = window.cluster.length - MIN(needed, window.cluster.length);

	VM_COUNT_BY(around_pages, guesses);
	object->credit =
		MIN(object->credit - MIN(guesses * CREDIT_PAGE, object->credit), CREDIT_MOST);
	return error ? error : vm_pagein_start(&window);
}
/* lab readaround: end */

int vm_readahead_miss(struct vm_object *object, pgoff_t offset, struct vm_demand *demand)
{
	/* Many large reads at once must not push each other's pages out before they are copied. */
	size_t most = vm_running_reads < vm_pageable_pages() / AHEAD_SHARE ? vm_watermarks.cluster
									   : WINDOW_LEAST;
	size_t needed = MIN(demand->needed, most);
	bool follow = demand->is_fault ? tunables.fault_ahead : tunables.read_ahead;

	if (demand->advice == VM_PATTERN_RANDOM || !readahead_of(object))
		return vm_pagein_one(object, offset, 0);

	struct stream *stream = follow ? stream_continued(object, offset) : NULL;

	if (!stream) {
		bool from_start = offset == 0 && !demand->is_fault;

		stream = remember_miss(object->readahead, offset);
		if (!follow && !demand->is_fault)
			return vm_pagein_one(object, offset, 0);
		if (!follow || !(from_start || demand->advice == VM_PATTERN_SEQUENTIAL))
			return read_around(object, offset, needed, demand);
		stream->direction = 1;
		stream->run = from_start ? RUN_CERTAIN / 2 : VM_CLUSTER_MAX;
	}
	drop_passed(object, stream, offset);
	if (!demand->has_waited && !vm_memory_has(window_length(stream))) {
		demand->has_waited = true;
		vm_memory_wait(window_length(stream), 0);
		return 0;
	}
	return advance(object, stream, offset, needed, demand);
}

void vm_readahead_advised(struct vm_object *top, pgoff_t first, pgoff_t end)
{
	bool has_file = vm_shadow_source(top) && vm_shadow_source(top)->file;
	size_t budget = vm_pageable_pages() * 3 / 4;

	if (has_file)
		end = MIN(end, vm_object_end(vm_shadow_source(top)));
	for (pgoff_t offset = first;
	     offset < end && (has_file || vm_shadow_next(top, &offset, end)); offset++) {
		if (!vm_memory_wait(vm_watermarks.cluster, 0) || budget-- == 0)
			break;

		struct vm_object *object = vm_shadow_lookup(top, offset).object;
		struct vm_window window = {offset, offset, MIN(offset + vm_watermarks.cluster, end),
					   .kind = VM_WINDOW_PLAIN};

		if (object && vm_pagein_is_absent(object, offset)) {
			vm_pagein_gather(object, &window);
			vm_pagein_start(&window);
		}
	}
}
