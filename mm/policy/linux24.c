/* Page aging as Rik van Riel designed it for Linux 2.4.
 *
 * It differs from FreeBSD's in three ways. Age is halved, not decremented, so that recency
 * counts for more than frequency. The inactive target follows the load, so that the order found
 * by aging is not lost in a long queue. And no dirty page is written while a clean one is left.
 *
 * His inactive_dirty list is the host's inactive and laundry queues, and inactive_clean is its
 * cache queue. The host asks for no victim while they hold the target, even if that means
 * waiting for a write. His `age` is page->weight. */
#include "mm/policy_list.h"

enum {
	ACTIVE
};

/* Linux's PAGE_AGE_START and PAGE_AGE_ADV. Its PAGE_AGE_MAX is POLICY_WEIGHT_MAX. */
#define AGE_START 2
#define AGE_ADVANCE 3

#define PRESSURE_SHIFT 6     /* memory_pressure loses 1/64 a second, so it sums 64 seconds */
#define INACTIVE_MAX_SHARE 4 /* at most a quarter of memory is inactive */

/* Pages allocated less pages freed by their owners, decayed: what had to be reclaimed. */
static size_t memory_pressure;

/* What victim() last returned: its removal is not a page being freed. */
static struct policy_page *chosen;

static void linux24_init(size_t frames)
{
	policy_list_init(frames);
	memory_pressure = 0;
	chosen = NULL;
}

static void linux24_touch(struct policy_page *page)
{
	page->weight = MIN(page->weight + AGE_ADVANCE, POLICY_WEIGHT_MAX);
}

static void linux24_admit(struct policy_page *page, enum policy_arrival arrival)
{
	page->weight = MAX(page->weight, arrival == POLICY_RESCUED ? AGE_ADVANCE : AGE_START);
	if (arrival == POLICY_FIRST_USE)
		memory_pressure++;
	policy_list_append(page, ACTIVE);
}

static void linux24_remove(struct policy_page *page)
{
	if (page != chosen && memory_pressure > 0)
		memory_pressure--;
	chosen = NULL;
	policy_list_remove(page);
}

/* Drop-behind, which Linux 2.4 had for files only. */
static bool linux24_depress(struct policy_page *page, enum policy_hint hint)
{
	if (hint == POLICY_BEHIND_STREAM && !policy_page_is_file(page))
		return false;
	page->weight = 0;
	chosen = page;
	return true;
}

/* One step of the scan. */
static void age(struct policy_page *page)
{
	if (policy_page_orphaned(page))
		page->weight = 0;
	else if (policy_page_referenced(page))
		linux24_touch(page);
	else
		page->weight /= 2;
	policy_list_move(page, ACTIVE);
}

static struct policy_page *linux24_victim(void)
{
	struct policy_page *page = policy_list_oldest(ACTIVE);

	age(page);
	chosen = page->weight == 0 ? page : NULL;
	return chosen;
}

/* One second's worth of reclaim. */
static size_t linux24_inactive_target(void)
{
	return MIN(memory_pressure >> PRESSURE_SHIFT, policy_capacity() / INACTIVE_MAX_SHARE);
}

static void linux24_decay(void)
{
	memory_pressure -= memory_pressure >> PRESSURE_SHIFT;
}

/* Background aging keeps stale accessed bits from blinding the scan when load comes. */
static void linux24_tick(void)
{
	for (size_t left = policy_list_length[ACTIVE] / POLICY_BACKGROUND_SHARE; left > 0; left--)
		age(policy_list_oldest(ACTIVE));
}

const struct policy policy_linux24 = {
	.name = "linux24",
	.summary = "exponential aging with a dynamic inactive target (van Riel)",
	.laundering = POLICY_LAUNDER_LAST,
	.init = linux24_init,
	.admit = linux24_admit,
	.remove = linux24_remove,
	.touch = linux24_touch,
	.depress = linux24_depress,
	.victim = linux24_victim,
	.inactive_target = linux24_inactive_target,
	.tick = linux24_tick,
	.decay = linux24_decay,
	.why = VM_WHY_IDLE,
};
