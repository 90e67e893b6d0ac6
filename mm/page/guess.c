#include "mm/page/guess.h"

#include "kernel/base/tunable.h"
#include "mm/page/aging.h"
#include "mm/page/frame.h"
#include "mm/page/rmap.h"

#define GUESS_SHARE 4     /* guesses may wait in this fraction of memory, for as many allocations */
#define GUESSES_LEAST 4   /* pages that one reader may have, however many others there are */
#define REVIEW_CLUSTERS 8 /* the newest, which hold the windows of a few streams */

/* A small file is read too seldom to earn anything, so all of them have one account. */
static uint16_t *credit_of(struct vm_object *object, enum vm_guess kind)
{
	static uint16_t for_files = CREDIT_INITIAL;

	return kind == VM_GUESS_FILES ? &for_files : &object->credit[kind];
}

size_t vm_guess_lifetime(void)
{
	return vm_pageable_pages() / GUESS_SHARE;
}

/* Until a page is used, the policy's stamp says when it came, and its state the kind of guess. */
static uint32_t time_waited(const struct vm_page *page)
{
	return vm_allocations - page->policy.stamp;
}

static void expire(void)
{
	struct vm_page *page;

	while ((page = vm_list_first(&vm_queues[VM_QUEUE_AHEAD])) &&
	       time_waited(page) > vm_guess_lifetime())
		vm_guess_expire_one();
}

/* Half of what other guesses have left of their share, so that many readers get small windows. */
static size_t room_to_guess(void)
{
	expire();

	size_t taken = vm_queue_length[VM_QUEUE_AHEAD] + vm_queue_length[VM_QUEUE_TRANSIT];

	return MAX((vm_guess_lifetime() - MIN(taken, vm_guess_lifetime())) / 2, GUESSES_LEAST);
}

bool vm_guess_is_free(void)
{
	return tunables.guess_freely &&
	       vm_queue_length[VM_QUEUE_FREE] > vm_watermarks.high + vm_watermarks.cluster;
}

/* The page is a guess no more. */
static void count_outcome(struct vm_page *page, bool used)
{
	if (page->policy.state == VM_GUESS_MADE)
		VM_COUNT_BY(made_ahead_wasted, !used);
	else if (used)
		VM_COUNT(ahead_used);
	else
		VM_COUNT(ahead_wasted);
	page->use = VM_USE_NONE;
}

/* lab readaround: begin */
size_t vm_guess_allowance(struct vm_object *object, enum vm_guess kind, size_t wanted, bool bold)
{
	uint16_t *credit = credit_of(object, kind);
	size_t room = room_to_guess();

	if (bold && vm_guess_is_free())
		return wanted;
	if (!tunables.read_around_adapt)
		return MIN(wanted, room);
	*credit = MIN(*credit + 1, CREDIT_MOST); /* so that a closed window is tried now and then */
	return MIN(MIN(wanted, room), *credit / CREDIT_PAGE);
}

void vm_guess_verdict(struct vm_page *page, bool used)
{
	if (!vm_page_is_guess(page))
		return;

	uint16_t *credit = credit_of(page->object, page->policy.state);
	size_t waited = time_waited(page), earned = CREDIT_PAGE;

	/* A use that is found only when the time is up may have come at any point. */
	if (waited < vm_guess_lifetime())
		earned += CREDIT_REWARD - CREDIT_PAGE * waited / vm_guess_lifetime();
	if (used)
		*credit = MIN(*credit + earned, CREDIT_MOST);
	count_outcome(page, used);
}
/* lab readaround: end */

void vm_guess_foreseen(struct vm_object *object, enum vm_guess kind)
{
	*credit_of(object, kind) = MIN(*credit_of(object, kind) + CREDIT_REWARD, CREDIT_MOST);
}

void vm_guess_make(struct vm_page *page, enum vm_guess kind, enum vm_use use)
{
	uint16_t *credit = credit_of(page->object, kind);

	*credit -= MIN(*credit, kind == VM_GUESS_STREAM ? CREDIT_STREAM : CREDIT_PAGE);
	page->use = use;
	page->policy.stamp = vm_allocations;
	page->policy.state = kind;
	page->policy.why = VM_WHY_AHEAD + kind;
	++*(kind == VM_GUESS_MADE ? &vm_counters.pages_made_ahead : &vm_counters.ahead_pages);
}

bool vm_guess_notice_use(struct vm_page *page)
{
	if (page->queue == VM_QUEUE_AHEAD && rmap_test_and_clear_accessed(page))
		vm_page_activate(page);
	return page->queue != VM_QUEUE_AHEAD;
}

bool vm_guess_expire_one(void)
{
	struct vm_page *page = vm_list_first(&vm_queues[VM_QUEUE_AHEAD]);

	if (page && !vm_guess_notice_use(page))
		vm_page_depress(page, VM_WHY_UNUSED);
	else if (page && page->streamed)
		vm_aging_drop_behind(page);
	return page != NULL;
}

void vm_guess_review(void)
{
	struct list *queue = &vm_queues[VM_QUEUE_AHEAD], *link = queue;

	expire();
	for (size_t left = REVIEW_CLUSTERS * vm_watermarks.cluster; left && link->prev != queue;
	     left--)
		link = link->prev;
	while (link != queue) {
		link = link->next;
		vm_guess_notice_use(CONTAINER_OF(link->prev, struct vm_page, policy.link));
	}
}
