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
 * cold comes and goes like the tide: it moves to favour the side whose evictions are regretted.
 *
 * Time is counted in admissions. A cold page's stamp is when it was last seen in use. A hot
 * page's is when its accessed bit was last cleared: if it is still clear, that proves idleness. */
#include "mm/policy_history.h"
#include "mm/policy_list.h"
/* lab policy: begin */

/* Each list is in order of stamps, or nearly. */
enum {
	HOT,
	LODGERS, /* hot, but only because there was room when their stream came by */
	COLD,
	SPENT, /* demoted from hot: the first victims */
};

/* Bits of page->state. The history keeps WAS_HOT as the lowest bit of the stamp. */
enum {
	WAS_HOT = 1,
	FOUND_ROOM = 2, /* became hot without displacing a page */
	STRANGER = 4,   /* came into full memory with no use on record */
	REUSED = 8,     /* has been seen in use while hot */
};

/* The words of an object's history. */
enum {
	OBJECT_CREDIT,   /* how many more of its cold pages were wanted again than were not */
	OBJECT_STREAMED, /* has it ever been? */
};

/* Weights are small, since each step down costs a change of working set more misses. A page
 * that is dirty costs a write as well as a read, and may weigh twice as much. */
#define WEIGHT_MAX 4
#define DIRTY_COST 2

/* Sizes and times, in percent of memory. */
#define COLD_MIN 1     /* as in LIRS */
#define COLD_MAX 90    /* a few hot pages must stay, to be compared with */
#define RECENCY 12     /* with more cold pages than this, recency matters and weight does not */
#define SOON 75        /* a refault within so many evictions was nearly a hit */
#define REACH 300      /* a stream that takes longer to come round gains too little by staying */
#define STALE_DIRTY 25 /* admissions after which an idle page yields to new anonymous memory */
#define STALE_CLEAN 6  /* sooner, if that saves a write */
#define STALE_STEP 4   /* later, by this for each step of its weight */

#define NUDGES_PER_PAGE 4 /* weak evidence moves the border by a quarter of a page */
#define MAX_STEP_PAGES 8  /* and the strongest by this much */

static uint32_t now;
static long cold_nudges;    /* the border: the cold share of memory */
static size_t evictions[2]; /* lately, of pages that never were hot and of those that were */
static unsigned idle_run;   /* hot pages found idle in a row */

static void tide_init(size_t frames)
{
	policy_list_init(frames);
	policy_history_init(frames);
	now = idle_run = 0;
	cold_nudges = 0;
	evictions[0] = evictions[WAS_HOT] = 0;
}

/* The border between hot and cold. */

static size_t percent_of_memory(unsigned percent)
{
	return policy_capacity() * percent / 100;
}

static size_t cold_share(void)
{
	size_t least = MAX(percent_of_memory(COLD_MIN), 1);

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

/* Can a page come in without pushing any out? */
static bool has_free_memory(void)
{
	size_t active = hot_pages() + policy_list_length[COLD] + policy_list_length[SPENT];

	return active + policy_allowance + percent_of_memory(COLD_MIN) + 1 < policy_capacity();
}

static void move_border(long nudges)
{
	long most = (long)percent_of_memory(COLD_MAX) * NUDGES_PER_PAGE;

	cold_nudges = CLAMP(cold_nudges + nudges, 0, most);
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

static void add_credit(struct policy_page *page, long change)
{
	uint32_t *credit = &policy_page_object(page)->history[OBJECT_CREDIT];

	*credit = (uint32_t)CLAMP(*credit + change, 0, (long)policy_capacity());
}

/* Aging the hot pages. */

static bool is_hot(const struct policy_page *page)
{
	return page->list == HOT || page->list == LODGERS;
}

static bool stamped_before(const struct policy_page *page, uint32_t time)
{
	return page && now - page->stamp > now - time;
}

static struct policy_page *newest_lodger(void)
{
	return list_last(&policy_lists[LODGERS], struct policy_page, link);
}

/* The page that has waited longest to be evicted, or NULL if all are hot. */
static struct policy_page *next_to_go(void)
{
	struct policy_page *page = policy_list_oldest(SPENT);

	return page ? page : policy_list_oldest(COLD);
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
	page->state |= REUSED;
	restamp(page, HOT);
}

/* Age a hot page. True if it is demoted. One idle page among busy ones is chance, and loses one
 * step; a run of them is a working set that has gone, and each loses more than the last. */
static bool age(struct policy_page *page)
{
	if (policy_page_referenced(page)) {
		idle_run = 0;
		reward(page);
		return false;
	}
	idle_run = MIN(idle_run + 1, POLICY_WEIGHT_MAX);
	if (page->weight >= idle_run && !policy_page_orphaned(page) &&
	    cold_share() <= percent_of_memory(RECENCY)) {
		page->weight -= idle_run;
		restamp(page, HOT);
		return false;
	}
	page->weight = 0;
	page->state |= WAS_HOT;
	policy_list_move(page, SPENT);
	return true;
}

/* Deciding who is hot. */

/* Demote a page of this list that has been idle since `time`, if there is one. Each step is
 * paid for by an earlier use or admission of the page that it ages. */
static bool demote_idle_since(unsigned list, uint32_t time)
{
	while (stamped_before(policy_list_oldest(list), time))
		if (age(policy_list_oldest(list)))
			return true;
	return false;
}

/* Was its previous use, at page->stamp, recent enough to say anything? */
static bool is_within_reach(struct policy_page *page)
{
	return !policy_page_object(page)->history[OBJECT_STREAMED] ||
	       now - page->stamp <= percent_of_memory(REACH);
}

/* The rule: find a hot place for a page whose previous use was at page->stamp. */
static bool win_hot_place(const struct policy_page *page)
{
	return hot_room() > 0 || demote_idle_since(LODGERS, page->stamp) ||
	       demote_idle_since(HOT, page->stamp);
}

/* Programs read what they have written, so new anonymous memory may displace a streamed file,
 * or a page that has merely been idle for long. But not one that was written before it, in the
 * same object, and is still to be read: that would cost the same write, and a program that
 * fills more than memory tends to start again at the beginning. */
static bool win_place_on_trust(struct policy_page *page)
{
	struct policy_page *rival;

	while ((rival = newest_lodger()) && policy_page_is_file(rival))
		if (age(rival))
			return true;
	while ((rival = policy_list_oldest(HOT))) {
		unsigned stale = policy_page_dirty(rival) ? STALE_DIRTY : STALE_CLEAN;

		if (!stamped_before(rival,
				    now - percent_of_memory(stale + rival->weight * STALE_STEP)))
			return false;
		if (policy_page_object(rival) != policy_page_object(page) ||
		    (rival->state & REUSED)) {
			if (age(rival))
				return true;
		} else if (policy_page_referenced(rival)) {
			reward(rival);
		} else {
			restamp(rival, HOT);
		}
	}
	return false;
}

/* Learn from an evicted page that has come back. True if it is to be hot. */
static bool judge_refault(struct policy_page *page, bool was_hot, uint32_t distance)
{
	bool soon = distance < percent_of_memory(SOON);
	bool hot = win_hot_place(page);

	if (soon && was_hot) {
		regret_eviction(WAS_HOT);
	} else if (soon && hot) {
		regret_eviction(0);
		add_credit(page, 2); /* one to make up for its eviction */
	} else if (!hot) {
		/* Streams pass the cold pages by, so these too can be idle for long. */
		move_border(stamped_before(next_to_go(), page->stamp) ? -NUDGES_PER_PAGE : -1);
	}
	return hot;
}

/* Should a page be hot on its first use in this frame? */
static bool judge_arrival(struct policy_page *page)
{
	uint32_t note = 0;
	uint32_t distance = policy_history_take(page, &note);

	if (has_free_memory())
		return hot_room() > 0;
	page->stamp = note & ~WAS_HOT;
	if (distance > 0 && is_within_reach(page))
		return judge_refault(page, note & WAS_HOT, distance);
	page->state |= STRANGER;
	return hot_room() > 0 ||
	       (distance == 0 && !policy_page_is_file(page) && win_place_on_trust(page));
}

/* Should a resident page that is not hot be so, now that it has been used again? */
static bool judge_reuse(struct policy_page *page)
{
	bool hot = is_within_reach(page) && win_hot_place(page);

	if (hot && !(page->state & WAS_HOT)) {
		move_border(1);
		add_credit(page, 1);
	}
	return hot;
}

/* The operations. */

static void tide_admit(struct policy_page *page, enum policy_arrival arrival)
{
	bool had_room = hot_room() > 0;
	bool hot = had_room;

	page->state &= ~(FOUND_ROOM | STRANGER);
	if (arrival == POLICY_FIRST_USE)
		hot = judge_arrival(page);
	else if (arrival == POLICY_RESCUED)
		hot = judge_reuse(page);
	if (had_room)
		page->state |= FOUND_ROOM;
	page->stamp = ++now;
	policy_list_append(page, hot ? HOT : COLD);
}

static void tide_touch(struct policy_page *page)
{
	if (is_hot(page))
		reward(page);
	else
		restamp(page, judge_reuse(page) ? HOT : COLD);
}

/* A stream's page stays if it has earned a hot place, or found one that nobody wanted. The others
 * go at once, unless their object's record says that they will be back. */
static bool tide_depress(struct policy_page *page, enum policy_hint hint)
{
	if (hint == POLICY_OWNER_IDLE) {
		page->weight = 0;
		return true;
	}
	policy_page_object(page)->history[OBJECT_STREAMED] = true;
	if (page->list == HOT && !(page->state & REUSED) && (page->state & (STRANGER | FOUND_ROOM)))
		policy_list_move(page, page->state & STRANGER ? COLD : LODGERS);
	return !is_hot(page) && policy_page_object(page)->history[OBJECT_CREDIT] == 0;
}

static struct policy_page *tide_victim(void)
{
	struct policy_page *page = next_to_go();

	if (!page)
		policy_allowance_raise(hot_pages());
	if (!page || (hot_room() < 0 && hot_pages() > 0)) {
		/* Taking the newest lodger leaves the rest of its stream in one piece. */
		age(newest_lodger() ? newest_lodger() : policy_list_oldest(HOT));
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
	.decay = policy_allowance_tick,
};
/* lab policy: end */
