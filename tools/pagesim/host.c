/* The simulator's side of mm/policy.h. A policy learns here only what it could in the kernel.
 *
 * A hit on an active page sets its accessed bit and tells the policy nothing. The access that
 * faults sets the bit too; like the kernel, we discard that use by clearing the bit at the next
 * fault, and any further use in between is lost with it. Victims wait in the inactive queue,
 * where a reference rescues them without a miss. */
#include <stdlib.h>

#include "tools/pagesim/pagesim.h"

enum queue {
	ACTIVE,
	INACTIVE,
	LAUNDRY
};

struct frame {
	struct policy_page page;
	uint8_t queue;
	bool accessed;
	bool had_first_trip;
};

/* A piece of memory from policy_alloc(). */
struct block {
	struct block *next;
	max_align_t data[];
};

static const struct memory *machine;
static const struct policy *policy;
static struct frame *frames;
static struct frame *last_faulted;
static struct list inactive, laundry;
static size_t active_pages;
static uint32_t next_tick;
static struct block *blocks;
static struct policy_object object; /* a trace is all one object */

static struct frame *frame_of(struct policy_page *page)
{
	return CONTAINER_OF(page, struct frame, page);
}

void *policy_alloc(size_t bytes)
{
	struct block *block = allocate(1, sizeof(*block) + bytes);

	block->next = blocks;
	blocks = block;
	return block->data;
}

size_t policy_capacity(void)
{
	return machine->frames;
}

bool policy_page_referenced(struct policy_page *page)
{
	struct frame *frame = frame_of(page);
	bool accessed = frame->accessed;

	frame->accessed = false;
	return accessed && frame != last_faulted;
}

bool policy_page_dirty(struct policy_page *page)
{
	return machine->dirty[frame_of(page) - frames];
}

bool policy_page_orphaned(struct policy_page *page)
{
	(void)page;
	return false;
}

bool policy_page_is_file(struct policy_page *page)
{
	(void)page;
	return !machine->trace->is_anonymous;
}

struct policy_object *policy_page_object(struct policy_page *page)
{
	(void)page;
	return &object;
}

pgoff_t policy_page_offset(struct policy_page *page)
{
	return machine->trace->ids[machine->page_in[frame_of(page) - frames]];
}

static void host_start(const struct memory *memory)
{
	machine = memory;
	policy = memory->policy;
	frames = allocate(memory->frames, sizeof(*frames));
	last_faulted = NULL;
	list_init(&inactive);
	list_init(&laundry);
	active_pages = 0;
	next_tick = memory->frames;
	object = (struct policy_object){.id = 1};
	policy->init(memory->frames);
}

/* A trace has no clock. Call it a second when there has been one reference for each frame. */
static void keep_time(void)
{
	if (machine->position < next_tick)
		return;
	next_tick += machine->frames;
	if (policy->decay)
		policy->decay();
	if (policy->tick)
		policy->tick();
}

static void discard_faulting_access(void)
{
	if (last_faulted)
		last_faulted->accessed = false;
	last_faulted = NULL;
}

static void activate(struct frame *frame, enum policy_arrival arrival)
{
	frame->queue = ACTIVE;
	frame->accessed = frame->had_first_trip = false;
	active_pages++;
	policy->admit(&frame->page, arrival);
}

static void host_load(uint32_t number)
{
	struct frame *frame = &frames[number];

	discard_faulting_access();
	*frame = (struct frame){0};
	activate(frame, POLICY_FIRST_USE);
	frame->accessed = true;
	last_faulted = frame;
	keep_time();
}

static void host_hit(uint32_t number)
{
	struct frame *frame = &frames[number];

	if (frame->queue == ACTIVE) {
		frame->accessed = true;
	} else {
		list_remove(&frame->page.link);
		activate(frame, POLICY_RESCUED);
	}
	keep_time();
}

static void deactivate_one(void)
{
	struct policy_page *page;

	do
		page = policy->victim();
	while (!page);
	policy->remove(page);
	active_pages--;
	bool waits = policy->laundering == POLICY_LAUNDER_LAST && policy_page_dirty(page);
	frame_of(page)->queue = waits ? LAUNDRY : INACTIVE;
	list_append(waits ? &laundry : &inactive, &page->link);
}

/* Take the inactive page whose turn it is, by the policy's rule for dirty ones. */
static struct policy_page *reclaim(void)
{
	for (;;) {
		struct list *queue = list_is_empty(&inactive) ? &laundry : &inactive;
		struct policy_page *page = CONTAINER_OF(queue->next, struct policy_page, link);

		list_remove(&page->link);
		if (policy->laundering != POLICY_LAUNDER_SECOND_TRIP || !policy_page_dirty(page) ||
		    frame_of(page)->had_first_trip)
			return page;
		frame_of(page)->had_first_trip = true;
		list_append(&inactive, &page->link);
	}
}

static uint32_t host_evict(void)
{
	discard_faulting_access();
	while (active_pages > 0 && machine->frames - active_pages <= policy->inactive_target())
		deactivate_one();

	struct policy_page *page = reclaim();
	if (policy->evict)
		policy->evict(page);
	return (uint32_t)(frame_of(page) - frames);
}

static void host_finish(void)
{
	while (blocks) {
		struct block *block = blocks;

		blocks = block->next;
		free(block);
	}
	free(frames);
}

const struct replacer policy_replacer = {host_start, host_load, host_hit, host_evict, host_finish};
