/* The clock, or second chance: one bit of history a page. It stands in for Linux 2.2.
 *
 * The head of the list is the page under the hand, and moving it to the tail advances the hand. */
#include "mm/policy_list.h"

enum {
	RING
};

/* Values of page->state: the accessed bit's twin for read() and write(), which use no PTE. */
enum {
	UNTOUCHED,
	TOUCHED
};

static void clock_admit(struct policy_page *page, enum policy_arrival arrival)
{
	(void)arrival;
	page->state = UNTOUCHED;
	policy_list_append(page, RING);
}

static void clock_touch(struct policy_page *page)
{
	page->state = TOUCHED;
}

/* The textbook algorithm knows nothing of streams. */
static bool clock_depress(struct policy_page *page, enum policy_hint hint)
{
	(void)page;
	return hint == POLICY_OWNER_IDLE;
}

static struct policy_page *clock_victim(void)
{
	struct policy_page *page = policy_list_oldest(RING);

	if (!policy_page_referenced(page) && page->state == UNTOUCHED)
		return page;
	page->state = UNTOUCHED;
	policy_list_move(page, RING);
	return NULL;
}

/* Linux 2.2 had no inactive list: a victim was freed on the spot. */
static size_t clock_inactive_target(void)
{
	return 0;
}

const struct policy policy_clock = {
	.name = "clock",
	.summary = "a clock that starts each page with its bit clear; stands in for Linux 2.2",
	.laundering = POLICY_LAUNDER_IN_TURN,
	.init = policy_list_init,
	.admit = clock_admit,
	.remove = policy_list_remove,
	.touch = clock_touch,
	.depress = clock_depress,
	.victim = clock_victim,
	.inactive_target = clock_inactive_target,
	.why = VM_WHY_HAND,
};
