/* Tide: center-weighted aging (Dillon), with a memory of evicted pages.
 *
 * An unknown page starts at the centre. The scan raises the weight of a page that was used and
 * lowers that of one that was not, and victims come from the lowest weights up. A page above the
 * centre has proved itself. When a page is used again, in memory or out of it, we ask after LIRS
 * (Jiang and Zhang, 2002): has some active page been idle ever since its previous use? If so, the
 * idle page yields, and the object earns credit. If not, as in a loop or a scan, to keep the page
 * would only push out one that is wanted sooner, so it starts low, unless its object has credit to
 * spend. A low page is the next victim, and makes no load. Each page that starts at the centre
 * does, and the rate of the scan and the length of the inactive queue follow that.
 *
 * Time is counted in admissions. A page's stamp says since when it has been idle, if its accessed
 * bit is still clear. */
#include "mm/policy_history.h"
#include "mm/policy_list.h"
/* lab policy: begin */

/* The lists, from the lowest weights up. Each is in order of stamps. */
enum {
	LOW,
	BEHIND, /* file pages that a stream has passed, with memory to spare */
	AGING,
};

/* Values of page->state. */
enum {
	TRIED,
	ON_TRIAL,    /* not seen in use since it came, and its object has paid for it */
	SECOND_TRIP, /* idle, but dirty */
};

#define CENTRE (POLICY_WEIGHT_MAX / 2)
#define STEP \
	8 /* of weight, for a use or an idle scan: four take a page from the centre to an end */

/* Pages scanned for each that starts at the centre. An accessed bit does not say when it was set;
 * this many rounds in a page's life tell that to within a sixth. */
#define SCAN_RATE 6
/* How much more an anonymous page is trusted than a file's: a file is often read just once, but a
 * program makes memory in order to use it. */
#define ANONYMOUS_TRUST 3

/* Shares of memory. */
#define BURST_SHARE 24     /* uses within so many admissions are one: a program working a page */
#define INACTIVE_LEAST 100 /* as in LIRS: whatever waits there is lost to a loop */

static uint32_t now;
static size_t load;              /* pages lately admitted at the expense of others */
static struct policy_page *hand; /* the scan's place in AGING, or NULL for its head */

static void tide_init(size_t frames)
{
	policy_list_init(frames);
	policy_history_init(frames);
	now = load = 0;
	hand = NULL;
}

static size_t burst(void)
{
	return policy_capacity() / BURST_SHARE;
}

static void advance_hand(void)
{
	bool last = hand->link.next == &policy_lists[AGING];

	hand = last ? NULL : CONTAINER_OF(hand->link.next, struct policy_page, link);
}

static void tide_remove(struct policy_page *page)
{
	if (page == hand)
		advance_hand();
	policy_list_remove(page);
}

static void move(struct policy_page *page, unsigned list, unsigned weight)
{
	tide_remove(page);
	page->weight = weight;
	policy_list_append(page, list);
}

/* Under load, a burst's worth: then the pages of many streams leave in runs. */
static size_t tide_inactive_target(void)
{
	return CLAMP(load, MAX(policy_capacity() / INACTIVE_LEAST, 1) - 1, burst());
}

/* Can one more page stay without pushing another out? */
static bool has_room(void)
{
	size_t kept = policy_list_length[BEHIND] + policy_list_length[AGING];

	return kept + tide_inactive_target() + 1 < policy_capacity();
}

/* How many of an object's pages may yet start at the centre on trust. */
static uint32_t *credit_of(struct policy_page *page)
{
	return &policy_page_object(page)->history[0];
}

static unsigned trust_in(struct policy_page *page)
{
	return policy_page_is_file(page) ? 1 : ANONYMOUS_TRUST;
}

static bool is_young(const struct policy_page *page)
{
	return now - page->stamp < burst();
}

static void add_credit(struct policy_page *page, size_t amount)
{
	*credit_of(page) = MIN(*credit_of(page) + amount, policy_capacity());
}

static void raise_weight(struct policy_page *page)
{
	unsigned weight = MAX(page->weight, CENTRE) + STEP;

	page->stamp = now;
	page->state = TRIED;
	move(page, AGING, MIN(weight, POLICY_WEIGHT_MAX));
}

/* The page that has been idle longest must yield. True if it has; a well proved one only loses
 * weight.
 */
static bool yield(struct policy_page *page)
{
	if (page->weight <= CENTRE + 2 * STEP || policy_page_orphaned(page)) {
		move(page, LOW, 0);
		return true;
	}
	page->stamp = now;
	move(page, AGING, page->weight - 2 * STEP);
	return false;
}

/* Make a page that has been idle since well before `time` yield, if there is one. Each step is paid
 * for by an earlier use of the page that it looks at. */
static bool displace_idle_since(uint32_t time)
{
	struct policy_page *page;

	for (unsigned list = BEHIND; list <= AGING; list++) {
		while ((page = policy_list_oldest(list)) &&
		       now - page->stamp > now - time + burst()) {
			if (policy_page_referenced(page))
				raise_weight(page);
			else if (yield(page))
				return true;
		}
	}
	return false;
}

/* An active page has been used again. */
static void tide_touch(struct policy_page *page)
{
	uint32_t previous_use = page->stamp;
	bool on_trial = page->state == ON_TRIAL;

	raise_weight(page);
	if (on_trial && displace_idle_since(previous_use))
		add_credit(page, trust_in(page));
}

static void scan(size_t pages)
{
	for (; pages > 0 && policy_list_length[AGING]; pages--) {
		struct policy_page *page = hand = hand ? hand : policy_list_oldest(AGING);

		advance_hand();
		if (policy_page_referenced(page))
			tide_touch(page);
		else
			page->weight -= page->weight > STEP ? STEP : 0;
	}
}

/* What a stream has left of one file yields to the unknown pages of another. */
static bool displace_behind(struct policy_page *page)
{
	struct policy_page *left = policy_list_oldest(BEHIND);

	return left && policy_page_object(left) != policy_page_object(page) && yield(left);
}

/* Should a page start at the centre, at its first use in this frame? Data that has just been made
 * always does, since it is going to be read. */
static bool judge_arrival(struct policy_page *page, bool room)
{
	uint32_t previous_use;
	uint32_t distance = policy_history_take(page, &previous_use);
	uint32_t *low_run = &policy_page_object(page)->history[1];
	bool had_credit = *credit_of(page);
	bool is_new = !distance && !policy_page_is_file(page) && policy_page_dirty(page);

	if (distance && displace_idle_since(previous_use)) {
		/* With a little credit it would not have been evicted at all. */
		add_credit(page,
			   distance <= policy_capacity() / (policy_page_is_file(page) ? 2 : 1));
		return true;
	}
	page->state = ON_TRIAL;
	*credit_of(page) -= had_credit && (is_new || !*low_run);
	if (is_new || (!*low_run && (room || had_credit || (!distance && displace_behind(page)))))
		return true;
	/* Were pages to stay one here and one there, the others would come back in as many reads.
	 */
	*low_run = *low_run ? *low_run - 1 : policy_capacity() / INACTIVE_LEAST;
	return false;
}

static void tide_admit(struct policy_page *page, enum policy_arrival arrival)
{
	bool room = has_room(), stays = true;
	bool same_use = arrival == POLICY_RESCUED && page->state == ON_TRIAL && is_young(page);

	if (arrival == POLICY_FIRST_USE)
		stays = judge_arrival(page, room);
	else if (arrival == POLICY_RESCUED)
		stays = room || (!same_use && displace_idle_since(page->stamp));
	page->weight = stays ? CENTRE : STEP;
	policy_list_append(page, stays ? AGING : LOW);
	if (stays && arrival == POLICY_RESCUED)
		tide_touch(page);
	if (stays || !same_use)
		page->stamp = ++now;
	if (arrival != POLICY_FIRST_USE)
		return;
	if (!stays)
		load -= load > 0;
	else if (!room && !policy_page_is_file(page))
		load = MIN(load + 1, burst());
	if (stays && policy_list_length[AGING] > policy_capacity() / 2)
		scan(SCAN_RATE);
}

/* A stream's low pages go at once. Where they started at the centre, a file's lose a step. */
static bool tide_depress(struct policy_page *page, enum policy_hint hint)
{
	if (hint == POLICY_OWNER_IDLE || page->list == LOW) {
		page->weight = 0;
		return true;
	}
	if (page->state == ON_TRIAL && policy_page_is_file(page) && !*credit_of(page))
		move(page, BEHIND, CENTRE - STEP);
	return false;
}

/* A dirty page costs a write as well as a read, so it goes round twice. */
static struct policy_page *tide_victim(void)
{
	unsigned list = policy_list_length[LOW] ? LOW : policy_list_length[BEHIND] ? BEHIND : AGING;
	struct policy_page *page = policy_list_oldest(list);
	bool used = policy_page_referenced(page);

	if (used && list == LOW) {
		tide_remove(page);
		tide_admit(page, POLICY_RESCUED);
	} else if (used) {
		tide_touch(page);
	} else if (list == AGING && page->state != SECOND_TRIP && policy_page_dirty(page)) {
		page->state = SECOND_TRIP;
		page->stamp = now;
		move(page, AGING, page->weight);
	} else if (yield(page)) {
		return page;
	}
	return NULL;
}

static void tide_evict(struct policy_page *page)
{
	policy_history_add(page, page->stamp);
}

static void tide_tick(void)
{
	scan(policy_list_length[AGING] / POLICY_BACKGROUND_SHARE);
}

static void tide_decay(void)
{
	load /= 2;
}

const struct policy policy_tide = {
	.name = "tide",
	.summary = "center-weighted aging with a memory of evicted pages",
	.laundering = POLICY_LAUNDER_IN_TURN,
	.init = tide_init,
	.admit = tide_admit,
	.remove = tide_remove,
	.touch = tide_touch,
	.depress = tide_depress,
	.victim = tide_victim,
	.inactive_target = tide_inactive_target,
	.evict = tide_evict,
	.tick = tide_tick,
	.decay = tide_decay,
};
/* lab policy: end */
