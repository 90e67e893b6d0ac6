/* Center-weighted aging, as Matthew Dillon describes FreeBSD's in 2000.
 *
 * A page starts with a middling weight, gains when the scan finds it used, loses when the scan
 * finds it idle, and is deactivated only at zero. So a page that is used once sinks long before
 * one that has proved itself. The scan runs only as fast as victims are asked for. */
#include "mm/policy_list.h"

enum {
	ACTIVE
};

/* FreeBSD's ACT_INIT, ACT_ADVANCE and ACT_DECLINE. Its ACT_MAX is POLICY_WEIGHT_MAX. */
#define WEIGHT_START 5
#define WEIGHT_ADVANCE 3
#define WEIGHT_DECLINE 1

#define INACTIVE_SHARE 3 /* a third of memory waits inactive, whatever the load */

/* lab aging: begin */
static void freebsd_touch(struct policy_page *page)
{
	page->weight = MIN(page->weight + WEIGHT_ADVANCE, POLICY_WEIGHT_MAX);
}

static void freebsd_admit(struct policy_page *page, enum policy_arrival arrival)
{
	page->weight = MAX(page->weight, WEIGHT_START);
	if (arrival == POLICY_RESCUED)
		freebsd_touch(page);
	policy_list_append(page, ACTIVE);
}
/* lab aging: end */

/* A file page that only the stream has used goes at once; one with a record loses a step. */
static bool freebsd_depress(struct policy_page *page, enum policy_hint hint)
{
	if (hint == POLICY_OWNER_IDLE ||
	    (policy_page_is_file(page) && page->weight <= WEIGHT_START))
		page->weight = 0;
	else
		page->weight -= MIN(page->weight, WEIGHT_DECLINE);
	return page->weight == 0;
}

/* lab aging: begin */
/* One step of the scan. Pages that nobody can reach lose their weight, and so go in LRU order. */
static void age(struct policy_page *page)
{
	if (policy_page_orphaned(page))
		page->weight = 0;
	else if (policy_page_referenced(page))
		freebsd_touch(page);
	else
		page->weight -= MIN(page->weight, WEIGHT_DECLINE);
	policy_list_move(page, ACTIVE);
}

static struct policy_page *freebsd_victim(void)
{
	struct policy_page *page = policy_list_oldest(ACTIVE);

	age(page);
	return page->weight == 0 ? page : NULL;
}
/* lab aging: end */

static size_t freebsd_inactive_target(void)
{
	return policy_capacity() / INACTIVE_SHARE;
}

/* lab aging: begin */
static void freebsd_tick(void)
{
	for (size_t left = policy_list_length[ACTIVE] / POLICY_BACKGROUND_SHARE; left > 0; left--)
		age(policy_list_oldest(ACTIVE));
}
/* lab aging: end */

const struct policy policy_freebsd = {
	.name = "freebsd",
	.summary = "center-weighted aging (Dillon)",
	.laundering = POLICY_LAUNDER_SECOND_TRIP,
	.init = policy_list_init,
	.admit = freebsd_admit,
	.remove = policy_list_remove,
	.touch = freebsd_touch,
	.depress = freebsd_depress,
	.victim = freebsd_victim,
	.inactive_target = freebsd_inactive_target,
	.tick = freebsd_tick,
	.why = VM_WHY_IDLE,
};
