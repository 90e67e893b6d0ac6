/* First in, first out: the page that came first goes first, however much it is used. */
#include "mm/policy_list.h"

enum {
	QUEUE
};

static void fifo_admit(struct policy_page *page, enum policy_arrival arrival)
{
	(void)arrival;
	policy_list_append(page, QUEUE);
}

static void fifo_touch(struct policy_page *page)
{
	(void)page;
}

/* The textbook algorithm knows nothing of streams. */
static bool fifo_depress(struct policy_page *page, enum policy_hint hint)
{
	(void)page;
	return hint == POLICY_OWNER_IDLE;
}

static struct policy_page *fifo_victim(void)
{
	return policy_list_oldest(QUEUE);
}

/* An inactive queue would give pages a second chance, and this would no longer be FIFO. */
static size_t fifo_inactive_target(void)
{
	return 0;
}

const struct policy policy_fifo = {
	.name = "fifo",
	.summary = "first in, first out",
	.laundering = POLICY_LAUNDER_IN_TURN,
	.init = policy_list_init,
	.admit = fifo_admit,
	.remove = policy_list_remove,
	.touch = fifo_touch,
	.depress = fifo_depress,
	.victim = fifo_victim,
	.inactive_target = fifo_inactive_target,
	.why = VM_WHY_OLDEST,
};
