/* Tide: center-weighted aging, with a memory of evicted pages.
 *
 * Most of memory holds hot pages, which are aged by weight and are never evicted directly. A new
 * page is cold, and goes soon. One rule, after LIRS (Jiang and Zhang, 2002), joins the two:
 *
 *	A page that is used again, in memory or out of it, takes the place of a hot page
 *	that has been idle ever since its previous use.
 *
 * In a loop there is no such hot page, so the part that is resident stays resident. A scan uses
 * nothing twice, so it displaces nothing. When the working set moves, all hot pages qualify.
 *
 * The rule costs a page two misses where LRU would charge one, so the border between hot and
 * cold comes and goes like the tide: it moves towards the side whose evictions are regretted.
 *
 * Time is counted in admissions. A cold page's stamp is when it was last seen in use. A hot
 * page's is when its accessed bit was last cleared: if it is still clear, that proves idleness. */
#include "mm/policy_history.h"
#include "mm/policy_list.h"

/* Each list is in order of stamps, or nearly. Victims come from SPENT, then COLD. */
enum {
	HOT,
	LODGERS, /* hot, but only because there was room when their stream came by */
	COLD,
	SPENT /* demoted from HOT */
};

/* Bits of page->state. WAS_HOT is also kept in the history, as the lowest bit of the stamp. */
enum {
	WAS_HOT = 1,
	CAME_LATE = 2,  /* back from eviction, but no hot page had been idle */
	FOUND_ROOM = 4, /* hot without having displaced a page */
};

/* The word of an object's history that says whether its new pages tend to be wanted again. */
enum {
	OBJECT_CREDIT
};

/* Weights are small, since each step down costs a change of working set more misses. A page
 * that is dirty costs a write as well as a read, and may weigh twice as much. */
#define WEIGHT_MAX 4
#define DIRTY_COST 2

#define COLD_MIN_PERCENT 1     /* as in LIRS */
#define COLD_MAX_PERCENT 90    /* a few hot pages must stay, to be compared with */
#define RECENCY_PERCENT 12     /* with more cold pages than this, recency beats weight */
#define SOON_PERCENT 75        /* a refault within so many evictions was nearly a hit */
#define REACH_PERCENT 300      /* and one beyond so many says nothing */
#define STALE_DIRTY_PERCENT 50 /* admissions after which an idle page yields to new memory */
#define STALE_CLEAN_PERCENT 12 /* sooner if that saves a write */

#define NUDGES_PER_PAGE 4 /* weak evidence moves the border by a quarter of a page */
#define MAX_STEP_PAGES 8  /* and the strongest by this much */

static uint32_t now;
static long cold_nudges;    /* the cold share of memory */
static size_t evictions[2]; /* lately, of pages that never were hot and that were */
static unsigned idle_run;   /* hot pages found idle in a row */

static void tide_init(size_t frames)
{
	policy_list_init(frames);
	policy_history_init(frames);
	now = idle_run = 0;
	cold_nudges = 0;
	evictions[0] = evictions[WAS_HOT] = 0;
}

static size_t percent_of_memory(unsigned percent)
{
	return policy_capacity() * percent / 100;
}

static size_t cold_share(void)
{
	size_t least = MAX(percent_of_memory(COLD_MIN_PERCENT), 1);

	return MAX((size_t)cold_nudges / NUDGES_PER_PAGE, least);
}

static size_t hot_pages(void)
{
	return policy_list_length[HOT] + policy_list_length[LODGERS];
}

/* How many more pages may be hot; negative if too many are. */
static long hot_room(void)
{
	size_t not_hot = MAX(cold_share(), policy_allowance);

	return (long)policy_capacity() - (long)not_hot - (long)hot_pages();
}

static void move_border(long nudges)
{
	long most = (long)percent_of_memory(COLD_MAX_PERCENT) * NUDGES_PER_PAGE;

	cold_nudges = CLAMP(cold_nudges + nudges, 0, most);
}

static void add_credit(struct policy_page *page, long change)
{
	uint32_t *credit = &policy_page_object(page)->history[OBJECT_CREDIT];

	*credit = (uint32_t)CLAMP(*credit + change, 0, (long)policy_capacity());
}

static bool stamped_before(const struct policy_page *page, uint32_t time)
{
	return page && now - page->stamp > now - time;
}

static struct policy_page *oldest_hot_page(void)
{
	struct policy_page *page = policy_list_oldest(HOT);
	struct policy_page *lodger = policy_list_oldest(LODGERS);

	return !page || stamped_before(lodger, page->stamp) ? lodger : page;
}

static struct policy_page *newest_lodger(void)
{
	return list_last(&policy_lists[LODGERS], struct policy_page, link);
}

static void restamp(struct policy_page *page, unsigned list)
{
	page->stamp = now;
	policy_list_move(page, list);
}

static void reward(struct policy_page *page)
{
	unsigned cost = policy_page_dirty(page) ? DIRTY_COST : 1;

	page->weight = MIN(page->weight + cost, WEIGHT_MAX * cost);
	restamp(page, HOT);
}

/* Age a hot page. True if it is demoted. One idle page among busy ones is chance, and
 * loses one step; a run of them is a working set that has gone, and each loses more. */
static bool age_hot_page(struct policy_page *page)
{
	if (policy_page_referenced(page)) {
		idle_run = 0;
		reward(page);
		return false;
	}
	idle_run = MIN(idle_run + 1, POLICY_WEIGHT_MAX);
	if (page->weight >= idle_run && !policy_page_orphaned(page) &&
	    cold_share() <= percent_of_memory(RECENCY_PERCENT)) {
		page->weight -= idle_run;
		restamp(page, HOT);
		return false;
	}
	page->weight = 0;
	page->state |= WAS_HOT;
	policy_list_move(page, SPENT);
	return true;
}

/* The rule: find a hot place for a page that was previously used at that time. Each step is paid
 * for by an earlier use or admission of the page that it ages. */
static bool win_hot_place(uint32_t previous_use)
{
	if (hot_room() > 0)
		return true;
	while (stamped_before(oldest_hot_page(), previous_use))
		if (age_hot_page(oldest_hot_page()))
			return true;
	return false;
}

static struct policy_page *next_to_go(void)
{
	struct policy_page *page = policy_list_oldest(SPENT);

	return page ? page : policy_list_oldest(COLD);
}

/* A refault came soon: a little more room on that side of the border would have saved it. The
 * fewer pages that side evicts, the less room it would have taken, as in ARC. */
static void regret_eviction(unsigned side)
{
	size_t all = evictions[0] + evictions[WAS_HOT] + 2;
	long step = (long)MIN(all * NUDGES_PER_PAGE / (evictions[side] + 1),
			      (size_t)MAX_STEP_PAGES * NUDGES_PER_PAGE);

	move_border(side == WAS_HOT ? -step : step);
}

/* Learn from an evicted page that has come back. True if it is to be hot. */
static bool judge_refault(struct policy_page *page, uint32_t note, uint32_t distance)
{
	uint32_t previous_use = note & ~WAS_HOT;
	bool soon = distance < percent_of_memory(SOON_PERCENT);
	bool hot = win_hot_place(previous_use);

	if (soon && (note & WAS_HOT)) {
		regret_eviction(WAS_HOT);
	} else if (soon && hot) {
		regret_eviction(0);
		add_credit(page, 2); /* one to make up for its eviction */
	} else if (!hot) {
		/* Streams pass the cold pages by, so these too can be idle for long. */
		move_border(stamped_before(next_to_go(), previous_use) ? -NUDGES_PER_PAGE : -1);
	}
	if (!hot)
		page->state |= CAME_LATE;
	return hot;
}

/* Programs read what they have written, so new anonymous memory may displace a page that has
 * merely been idle for long. But not one of its own object: that would cost the same write, and
 * a program that fills more than memory tends to start again at the beginning. */
static bool win_place_on_trust(struct policy_page *page)
{
	struct policy_page *rival;

	while ((rival = newest_lodger()) && policy_page_is_file(rival))
		if (age_hot_page(rival))
			return true;
	while ((rival = oldest_hot_page())) {
		unsigned stale =
			policy_page_dirty(rival) ? STALE_DIRTY_PERCENT : STALE_CLEAN_PERCENT;

		if (policy_page_object(rival) == policy_page_object(page) ||
		    !stamped_before(rival, now - percent_of_memory(stale)))
			return false;
		if (age_hot_page(rival))
			return true;
	}
	return false;
}

/* Should a page be hot on its first use in this frame? */
static bool judge_arrival(struct policy_page *page)
{
	uint32_t note;
	uint32_t distance = policy_history_take(page, &note);

	if (distance > 0 && distance <= percent_of_memory(REACH_PERCENT))
		return judge_refault(page, note, distance);
	if (hot_room() > 0)
		return true;
	return !policy_page_is_file(page) && policy_page_dirty(page) && win_place_on_trust(page);
}

/* Should a resident page that is not hot be so, now that it has been used again? */
static bool judge_reuse(struct policy_page *page)
{
	if (!win_hot_place(page->stamp))
		return false;
	if (!(page->state & WAS_HOT))
		move_border(1);
	return true;
}

static void tide_admit(struct policy_page *page, enum policy_arrival arrival)
{
	page->state = hot_room() > 0 ? page->state | FOUND_ROOM : page->state & ~FOUND_ROOM;

	bool hot = arrival == POLICY_FIRST_USE ? judge_arrival(page)
		   : arrival == POLICY_RESCUED ? judge_reuse(page)
					       : hot_room() > 0;

	page->stamp = ++now;
	policy_list_append(page, hot ? HOT : COLD);
}

static void tide_touch(struct policy_page *page)
{
	if (page->list == HOT || page->list == LODGERS)
		reward(page);
	else
		restamp(page, judge_reuse(page) ? HOT : COLD);
}

/* A stream's cold pages go at once, unless its object's record says that they will be back. */
static bool tide_depress(struct policy_page *page, enum policy_hint hint)
{
	if (hint == POLICY_OWNER_IDLE) {
		page->weight = 0;
		return true;
	}
	if (page->list == HOT && (page->state & FOUND_ROOM) && page->weight == 0)
		policy_list_move(page, LODGERS);
	if (page->list == HOT || page->list == LODGERS)
		return false;
	return (page->state & CAME_LATE) || policy_page_object(page)->history[OBJECT_CREDIT] == 0;
}

static struct policy_page *tide_victim(void)
{
	struct policy_page *page = next_to_go();

	if (!page)
		policy_allowance_raise(hot_pages());
	if (!page || (hot_room() < 0 && hot_pages() > 0)) {
		/* Taking the newest lodger leaves the rest of its stream in one piece. */
		age_hot_page(newest_lodger() ? newest_lodger() : oldest_hot_page());
		return NULL;
	}
	if (!policy_page_referenced(page))
		return page;
	tide_touch(page);
	return NULL;
}

/* The cold pages are this policy's inactive list. */
static size_t tide_inactive_target(void)
{
	return 0;
}

static void tide_evict(struct policy_page *page)
{
	unsigned side = page->state & WAS_HOT;

	if (++evictions[side] > policy_capacity()) {
		evictions[0] /= 2;
		evictions[WAS_HOT] /= 2;
	}
	if (side != WAS_HOT)
		add_credit(page, -1);
	policy_history_add(page, (page->stamp & ~WAS_HOT) | side);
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
	.tick = policy_allowance_tick,
};
