/* CLOCK-Pro (Jiang, Chen and Zhang, 2005) as Peter Zijlstra adapted it to a kernel.
 *
 * Pages are judged by reuse distance. A cold page that is used again within its test period,
 * one turn of the hot hand, becomes hot; only cold pages are evicted, and one that goes during
 * its test is remembered, so that it can still pass.
 *
 * The resident clock has two hands. The cold hand does nothing to hot pages, and stepping over
 * them would cost up to a hundred steps a victim, so the clock is kept as one list for each
 * kind of page, and page->stamp gives the place on the dial. A cold page learns that the hot
 * hand has passed it when the cold hand next comes by. The non-resident clock is the history. */
#include "mm/policy_history.h"
#include "mm/policy_list.h"

enum {
	HOT_PAGES,
	COLD_PAGES,
	NEW_PAGES
};

/* A state is Zijlstra's four columns res, hot, tst and ref, read as a binary number. */
enum {
	GONE = 0,
	REF = 1,
	TEST = 2,
	HOT = 4,
	RES = 8,
	STATES = 16
};
enum event {
	HAND_COLD,
	HAND_HOT,
	HAND_TEST,
	FAULT,
	EVENTS
};

/* His table: the state that each event leads to. */
/* clang-format off */
static const uint8_t transitions[STATES][EVENTS] = {
	/*                     HAND_COLD        HAND_HOT   HAND_TEST */
	[RES | HOT | REF]  = { RES | HOT | REF, RES | HOT, RES | HOT | REF },
	[RES | HOT]        = { RES | HOT,       RES,       RES | HOT       },
	[RES | TEST | REF] = { RES | HOT,       RES | REF, RES | REF       },
	[RES | TEST]       = { TEST,            RES,       RES             },
	[RES | REF]        = { RES | TEST,      RES | REF, RES | REF       },
	[RES]              = { GONE,            RES,       RES             },
	[TEST]             = { TEST,            GONE,      GONE            },
	[TEST | REF]       = { [FAULT] = RES | HOT  },
	[REF]              = { [FAULT] = RES | TEST },
};
/* clang-format on */

#define COLD_MIN_SHARE 100 /* at least 1% of memory is cold, as in LIRS, and 1% may be hot */

static size_t cold_target;
static uint32_t dial;          /* the place just behind the hot hand */
static uint32_t hot_hand;      /* every place before this one has been passed */
static size_t history_arrears; /* the non-resident hand's lag, in 1/(hot pages) of a step */

static void clockpro_init(size_t frames)
{
	policy_list_init(frames);
	policy_history_init(frames);
	cold_target = history_arrears = 0;
	dial = hot_hand = 0;
}

/* The target within its bounds, which move as memory is wired and unwired. */
static size_t cold_share(void)
{
	size_t least = MAX(policy_capacity() / COLD_MIN_SHARE, 1);

	return MAX(MIN(cold_target + least, policy_capacity()), 2 * least) - least;
}

/* A test was passed (+1) or ran out (-1): cold pages deserve more room, or less. */
static void adapt_cold_target(int change)
{
	cold_target = cold_share() + change;
}

static void put_behind_hot_hand(struct policy_page *page, unsigned list)
{
	page->stamp = dial++;
	policy_list_append(page, list);
}

/* Apply a hand to a resident page, which moves on unless it is to lose its frame. */
static void apply(struct policy_page *page, enum event hand)
{
	if (policy_page_referenced(page))
		page->state |= REF;
	page->state = transitions[page->state][hand];
	if (page->state & RES) {
		policy_list_remove(page);
		put_behind_hot_hand(page, page->state & HOT ? HOT_PAGES : COLD_PAGES);
	}
}

/* Advance the hot hand by one hot page, and the non-resident hand by the same angle. */
static void turn_hot_hand(void)
{
	struct policy_page *page = policy_list_oldest(HOT_PAGES);
	size_t hot_pages = policy_list_length[HOT_PAGES];

	for (history_arrears += policy_history_length; history_arrears >= hot_pages;
	     history_arrears -= hot_pages)
		if (policy_history_forget_oldest())
			adapt_cold_target(-1);
	hot_hand = page->stamp;
	apply(page, HAND_HOT);
}

/* How many more pages may be hot; negative if too many are. */
static long hot_room(void)
{
	size_t not_hot = MAX(cold_share(), policy_allowance);

	return (long)policy_capacity() - (long)not_hot - (long)policy_list_length[HOT_PAGES];
}

/* Use-once insertion: the fault is itself a reference, so the page enters one state lower than
 * the table's FAULT column, with REF set, and the cold hand spends that reference on raising it.
 * It enters behind the hot hand, which therefore cannot end its test first. */
static void insert_used_once(struct policy_page *page, uint8_t state_at_fault)
{
	uint8_t earned = transitions[state_at_fault][FAULT];

	page->state = earned & HOT ? RES | TEST | REF : RES | REF;
	put_behind_hot_hand(page, NEW_PAGES);
}

static void clockpro_admit(struct policy_page *page, enum policy_arrival arrival)
{
	uint32_t unused;
	bool in_test = arrival == POLICY_RESCUED ? page->state & (TEST | HOT)
						 : policy_history_take(page, &unused) > 0;

	if (!in_test && hot_room() > 0) {
		/* As in Song Jiang's simulator, the hot share is filled first. Were all pages to
		 * start cold, none in a loop would ever pass its test. */
		page->state = RES | HOT;
		put_behind_hot_hand(page, HOT_PAGES);
	} else {
		insert_used_once(page, in_test ? TEST | REF : REF);
	}
}

static void clockpro_touch(struct policy_page *page)
{
	page->state |= REF;
}

/* A stream needs no help: its pages are cold, and are never used within their test. */
static bool clockpro_depress(struct policy_page *page, enum policy_hint hint)
{
	(void)page;
	return hint == POLICY_OWNER_IDLE;
}

/* Advance the cold hand by one cold page. */
static struct policy_page *clockpro_victim(void)
{
	struct policy_page *page = policy_list_oldest(NEW_PAGES);

	if (!page)
		page = policy_list_oldest(COLD_PAGES);
	if (!page)
		policy_allowance_raise(policy_list_length[HOT_PAGES]);
	if (!page || (hot_room() < 0 && policy_list_length[HOT_PAGES] > 0)) {
		turn_hot_hand();
		return NULL;
	}
	if (page->list == COLD_PAGES && (page->state & TEST) &&
	    policy_stamp_before(page->stamp, hot_hand)) {
		page->state = transitions[page->state][HAND_HOT];
		adapt_cold_target(-1);
	}
	apply(page, HAND_COLD);
	if (page->state & HOT)
		adapt_cold_target(+1);
	return page->state & RES ? NULL : page;
}

/* Cold pages are this policy's inactive list. */
static size_t clockpro_inactive_target(void)
{
	return 0;
}

/* The test hand is only a bound: no more pages are remembered than are resident. */
static void clockpro_evict(struct policy_page *page)
{
	if (!(page->state & TEST))
		return;
	if (policy_history_length >= policy_capacity() && policy_history_forget_oldest())
		adapt_cold_target(-1);
	if (policy_history_add(page, 0))
		adapt_cold_target(-1);
}

const struct policy policy_clockpro = {
	.name = "clockpro",
	.summary = "CLOCK-Pro: reuse distance, with a clock of evicted pages (Zijlstra)",
	.laundering = POLICY_LAUNDER_IN_TURN,
	.init = clockpro_init,
	.admit = clockpro_admit,
	.remove = policy_list_remove,
	.touch = clockpro_touch,
	.depress = clockpro_depress,
	.victim = clockpro_victim,
	.inactive_target = clockpro_inactive_target,
	.evict = clockpro_evict,
	.decay = policy_allowance_tick,
	.why = VM_WHY_HAND,
};
