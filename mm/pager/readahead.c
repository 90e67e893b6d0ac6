/* A miss that comes where earlier ones lead us to expect it continues a stream. A stream's window
 * grows with the length of its run, as far as its guesses pay. One page of the window is left
 * unmapped: the fault on that trigger shows that the reader is still coming, and starts the next
 * read before it is needed. */
#include "mm/pager/readahead.h"

#include "kernel/base/tunable.h"
#include "mm/page/aging.h"
#include "mm/page/frame.h"
#include "mm/page/guess.h"
#include "mm/page/rmap.h"
#include "mm/pager/shadow.h"
#include "mm/pressure.h"

#define STREAMS 160       /* followed at once, lone misses included: a radix sort has over 64 */
#define STRIDE_MOST 256   /* pages */
#define RUN_CERTAIN 16    /* pages in a row, after which we read before the next miss */
#define STREAM_GAP 4      /* clusters of resident pages that a stream may pass between misses */
#define BEHIND_LAG 4      /* steps; a reader may still be looking at the pages just behind it */
#define WINDOWS_IN_LIFE 4 /* of a guess: it waits for two, and must be used well in time */

struct vm_stream {
	uint64_t object; /* its id, which outlives it */
	pgoff_t last;    /* the furthest offset read */
	pgoff_t behind;  /* the next offset to drop */
	pgoff_t trigger;
	uint32_t touched; /* vm_allocations at the last sign of life */
	uint16_t run;     /* pages so far: 1 after a lone miss */
	uint16_t length;  /* of the last window */
	int16_t stride;   /* after a lone miss, the distance from the nearest other, or 0 */
};

static struct vm_stream streams[STREAMS];

/* How many steps a stream may take over resident pages. */
static size_t reach(const struct vm_stream *stream)
{
	return stream->run >= RUN_CERTAIN ? STREAM_GAP * vm_watermarks.cluster : RUN_CERTAIN;
}

/* Where the stream will next miss if it goes on at this stride, or RADIX_END. */
static pgoff_t next_miss(const struct vm_object *object, const struct vm_stream *stream, int stride)
{
	pgoff_t offset = stream->last;

	for (size_t i = 0; i < reach(stream); i++)
		if (vm_pagein_is_absent(object, offset += stride))
			return offset;
	return RADIX_END;
}

/* Would its next miss be at `offset`, at this stride? If so, that is its stride from now on. */
static bool leads_to(const struct vm_object *object, struct vm_stream *stream, int stride,
		     pgoff_t offset)
{
	int64_t distance = (int64_t)(offset - stream->last);

	if (!stride || distance % stride || (uint64_t)(distance / stride - 1) >= reach(stream) ||
	    next_miss(object, stream, stride) != offset)
		return false;
	stream->stride = (int16_t)stride;
	return true;
}

/* The record to give up. Random misses come thick and fast, so a stream counts as much younger than
 * it is. */
static struct vm_stream *stalest(void)
{
	struct vm_stream *choice = streams;

	for (struct vm_stream *stream = streams; stream < streams + STREAMS; stream++)
		if ((uint64_t)(vm_allocations - stream->touched) * MIN(choice->run, RUN_CERTAIN) >
		    (uint64_t)(vm_allocations - choice->touched) * MIN(stream->run, RUN_CERTAIN))
			choice = stream;
	return choice;
}

static swap_slot_t slot_of(const struct vm_object *object, pgoff_t offset)
{
	return vm_entry_slot(vm_object_entry(object, offset));
}

/* Would the step from a page in swap to the next take a command of its own? That saves none, and
 * costs one if the guess is wrong, so only a long run may. */
static bool may_not_seek(const struct vm_stream *stream, swap_slot_t from, swap_slot_t to)
{
	bool declined = stream->run < tunables.ahead_seek_run && from + 1 != to && from - 1 != to;

	VM_COUNT_BY(ahead_seeks_declined, declined);
	return declined;
}

/* Follow a stream over a miss. NULL if it can guess nothing, so that the miss is read around. */
static struct vm_stream *follow(struct vm_stream *stream, struct vm_object *object, pgoff_t offset)
{
	if (object->file || !may_not_seek(stream, slot_of(object, offset),
					  slot_of(object, offset + stream->stride)))
		return stream;
	stream->last = offset;
	stream->run++;
	stream->touched = vm_allocations;
	return NULL;
}

/* Two misses make a stream if nothing absent lies between them. A stride takes three. */
struct vm_stream *vm_readahead_find(struct vm_object *object, pgoff_t offset,
				    const struct vm_demand *demand)
{
	int64_t stride = 0, nearest = tunables.read_strides ? STRIDE_MOST + 1 : 0;

	if (demand->is_fault && !tunables.fault_ahead)
		return NULL;
	for (struct vm_stream *stream = streams; stream < streams + STREAMS; stream++) {
		int64_t distance = (int64_t)(offset - stream->last);
		int sign = distance < 0 ? -1 : 1;

		if (stream->object != object->policy.id ||
		    distance * sign > STREAM_GAP * VM_CLUSTER_MAX)
			continue;
		if (leads_to(object, stream, stream->stride, offset) ||
		    (stream->run == 1 && leads_to(object, stream, sign, offset)))
			return follow(stream, object, offset);
		if (distance && distance * sign < nearest) {
			nearest = distance * sign;
			stride = distance;
		}
	}

	struct vm_stream *stream = stalest();
	bool from_start = offset == 0 && !demand->is_fault;

	*stream = (struct vm_stream){object->policy.id, offset, offset, RADIX_END,
				     vm_allocations,    1,      1,      (int16_t)stride};
	if (!from_start && demand->advice != VM_PATTERN_SEQUENTIAL)
		return NULL;
	stream->stride = 1;
	stream->run = from_start ? RUN_CERTAIN / 2 : VM_CLUSTER_MAX;
	return stream;
}

/* The reader has got to `offset`. The policy hears now of the pages used on the way, while their
 * order in time is still known. All but the last few are dropped, and so are those passed over. */
static void drop_passed(struct vm_object *object, struct vm_stream *stream, pgoff_t offset)
{
	int64_t steps = (int64_t)(offset - stream->behind) / stream->stride;

	steps = MIN(steps, 2 * STREAM_GAP * VM_CLUSTER_MAX);
	for (pgoff_t at = offset - steps * stream->stride; steps > 0;
	     at += stream->stride, steps--) {
		struct vm_page *page = vm_object_page(object, at);
		bool ours = page && page->streamed && page->busy != VM_FILLING;
		bool used = ours && vm_guess_notice_use(page);

		if (steps <= BEHIND_LAG)
			continue;
		stream->behind = at + stream->stride;
		if (used)
			vm_aging_drop_behind(page);
		else if (ours)
			vm_page_depress(page, VM_WHY_UNUSED);
	}
}

/* Never guess much more than the run has shown so far, since short runs are common; nor more than
 * the reader, at its pace through the last window, will reach while the guesses are young. */
static size_t window_length(struct vm_object *object, const struct vm_stream *stream)
{
	size_t earned = stream->run < RUN_CERTAIN ? stream->run : 2UL * stream->run;
	size_t reachable = (stream->length + 1) * vm_guess_lifetime() /
			   (WINDOWS_IN_LIFE * (vm_allocations - stream->touched + 1UL));

	return vm_guess_allowance(object, VM_GUESS_STREAM,
				  MIN(MIN(earned, reachable + 1), vm_watermarks.cluster), true);
}

static void set_trigger(struct vm_stream *stream, struct vm_page *page)
{
	if (tunables.fault_trigger && page && vm_page_is_guess(page)) {
		rmap_remove_all(page);
		page->use = VM_USE_TRIGGER;
		stream->trigger = page->offset;
	}
}

/* Should a window end before `offset`, where a new run of swap slots begins? If that goes on past
 * `steps` more, the next window can have all of it in one command. Cutting it would cost two, and
 * so would every run after it. */
static bool ends_before(const struct vm_stream *stream, const struct vm_read *read, pgoff_t offset,
			size_t steps)
{
	swap_slot_t slot = slot_of(read->object, offset);
	int64_t sign = stream->stride < 0 ? -1 : 1;
	const struct vm_page *previous = sign < 0 ? read->cluster.first : read->cluster.last;

	return slot && previous && slot != previous->slot + sign &&
	       (may_not_seek(stream, previous->slot, slot) ||
		slot_of(read->object, offset + steps * stream->stride) == slot + steps * sign);
}

/* Add to a read `length` guesses from `offset` on, and start it. */
static int advance(struct vm_stream *stream, struct vm_read *read, pgoff_t offset, size_t length,
		   const struct vm_demand *demand)
{
	struct vm_stream next =
		*stream; /* a file's read may sleep, and the record pass to another */
	size_t needed = read->cluster.length;
	/* Where no trigger will tell us that the pages were used, each must fault. */
	bool certain = next.run + length >= RUN_CERTAIN;
	pgoff_t first = offset;

	next.last = offset - next.stride;
	for (; length && offset >= demand->first && offset < demand->end; length--) {
		if (ends_before(&next, read, offset, length) ||
		    !vm_read_guess(read, offset, VM_GUESS_STREAM,
				   certain ? VM_USE_GUESS : VM_USE_PROBE))
			break;
		next.last = offset;
		offset += next.stride;
	}
	for (struct vm_page *page = read->cluster.first; page; page = page->cluster_next)
		page->streamed = true;
	next.run = MIN(next.run + read->cluster.length, VM_CLUSTER_MAX);
	next.length = read->cluster.length;
	next.touched = vm_allocations;
	if (read->cluster.length > needed) {
		if (certain)
			set_trigger(&next, vm_object_page(read->object, first));
		VM_COUNT_BY(ahead_windows_read, !demand->is_fault);
		VM_COUNT_BY(ahead_windows_forward, demand->is_fault && next.stride > 0);
		VM_COUNT_BY(ahead_windows_backward, demand->is_fault && next.stride < 0);
		VM_COUNT_BY(ahead_windows_strided, next.stride * next.stride > 1);
	}
	if (read->cluster.length)
		*stream = next;
	return vm_read_start(read);
}

int vm_readahead_miss(struct vm_stream *stream, struct vm_object *object, pgoff_t offset,
		      struct vm_demand *demand)
{
	struct vm_read read = {.object = object};
	size_t needed = stream->stride == 1 ? demand->needed : 1;

	drop_passed(object, stream, offset);
	if (stream->run > 1)
		vm_guess_foreseen(object, VM_GUESS_STREAM);

	size_t length = MIN(window_length(object, stream), vm_watermarks.cluster - needed);
	pgoff_t after = offset + needed * stream->stride;

	if (!demand->has_waited && !vm_memory_has(length)) {
		demand->has_waited = true;
		stream->last = offset - stream->stride;
		vm_memory_wait(length, 0);
		return 0;
	}

	struct vm_stream saved = *stream;

	vm_read_need(&read, offset, demand->needed);
	*stream = saved;
	return advance(stream, &read, after, length, demand);
}

void vm_readahead_trigger(struct vm_page *page, const struct vm_demand *demand)
{
	struct vm_object *object = page->object;
	struct vm_stream *stream = streams;

	page->use = VM_USE_GUESS;
	while (stream->object != object->policy.id || stream->trigger != page->offset)
		if (++stream == streams + STREAMS)
			return;
	VM_COUNT(ahead_triggers);
	drop_passed(object, stream, page->offset);

	pgoff_t offset = next_miss(object, stream, stream->stride);
	size_t length = window_length(object, stream);
	int64_t left = (int64_t)(stream->last - page->offset) / stream->stride;
	bool ending = offset < demand->first || offset >= demand->end;

	/* A short read would waste a command: if memory or credit lags, try again half way. At the
	 * end, one more fault lets us drop the last window. */
	if (!ending && (int64_t)length > left && vm_memory_has(length))
		advance(stream, &(struct vm_read){.object = object}, offset, length, demand);
	else if (left > 0)
		set_trigger(stream, vm_object_page(object, stream->last - (ending ? 0 : left / 2) *
										  stream->stride));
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

		struct vm_read read = {.object = vm_shadow_lookup(top, offset).object,
				       .cluster.why = VM_WHY_WILL_NEED};
		pgoff_t last = MIN(offset + vm_watermarks.cluster, end);

		if (!read.object || !vm_pagein_is_absent(read.object, offset))
			continue;
		for (pgoff_t at = offset;
		     at < last && vm_read_guess(&read, at, VM_GUESS_STREAM, VM_USE_GUESS);)
			at++;
		vm_read_start(&read);
	}
}
