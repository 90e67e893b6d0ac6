/* Tide: center-weighted aging with a memory of evicted pages.
 *
 * New pages are cold. A page that is used again becomes hot if some hot page has been idle
 * since its previous use, so part of a loop stays put and a scan displaces nothing. */
#include "mm/policy_history.h"
#include "mm/policy_list.h"

enum {
	HOT,
	COLD,
	SPENT
};

#define COLD_SHARE 50

static uint32_t now; /* counts admissions */

static void tide_init(size_t frames)
{
	policy_list_init(frames);
	policy_history_init(frames);
	now = 0;
}

static void restamp(struct policy_page *page, unsigned list)
{
	page->stamp = now;
	policy_list_move(page, list);
}

/* Make room among the hot pages at the expense of one that has been idle since `since`. */
static bool make_room(uint32_t since)
{
	size_t capacity = policy_capacity();
	struct policy_page *page;

	if (policy_list_length[HOT] + capacity / COLD_SHARE + 1 < capacity)
		return true;
	while ((page = policy_list_oldest(HOT)) && policy_stamp_before(page->stamp, since)) {
		if (!policy_page_referenced(page)) {
			policy_list_move(page, SPENT);
			return true;
		}
		restamp(page, HOT);
	}
	return false;
}

static void tide_admit(struct policy_page *page, enum policy_arrival arrival)
{
	uint32_t since = page->stamp;

	if (arrival != POLICY_RESCUED && !policy_history_take(page, &since))
		since = now - policy_capacity() * (policy_page_is_file(page) ? 1024 : 1) / 2;
	unsigned list = make_room(since) ? HOT : COLD;
	page->stamp = ++now;
	policy_list_append(page, list);
}

static void tide_touch(struct policy_page *page)
{
	restamp(page, page->list == HOT || make_room(page->stamp) ? HOT : COLD);
}

static bool tide_depress(struct policy_page *page, enum policy_hint hint)
{
	return hint == POLICY_OWNER_IDLE || page->list != HOT;
}

static struct policy_page *tide_victim(void)
{
	struct policy_page *page = policy_list_oldest(SPENT);

	if (!page)
		page = policy_list_oldest(COLD);
	if (!page)
		page = policy_list_oldest(HOT);
	if (!policy_page_referenced(page))
		return page;
	tide_touch(page);
	return NULL;
}

static size_t tide_inactive_target(void)
{
	return 0;
}

static void tide_evict(struct policy_page *page)
{
	policy_history_add(page, page->stamp);
}

const struct policy policy_tide = {
	.name = "tide",
	.summary = "center-weighted aging with a memory of evicted pages",
	.laundering = POLICY_LAUNDER_IN_TURN,
	.init = tide_init,
	.admit = tide_admit,
	.remove = policy_list_remove,
	.touch = tide_touch,
	.depress = tide_depress,
	.victim = tide_victim,
	.inactive_target = tide_inactive_target,
	.evict = tide_evict,
};
