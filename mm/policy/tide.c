/* Tide: center-weighted aging (Dillon), with a memory of evicted pages.
 *
 * An unknown page starts at the centre. The scan raises the weight of a page that was used and
 * lowers that of one that was not, and victims come from the lowest weights up. When a page is
 * used again, in memory or out of it, we ask as LIRS does (Jiang and Zhang, 2002): has some active
 * page been idle ever since its previous use? If so, the idle page yields, and the other's object
 * earns trust. If not, as in a loop or a scan, keeping it would only push out a page that is wanted
 * sooner, so it starts low, unless its object has trust to spend. A low page is the next victim and
 * makes no load. One that starts at the centre does, and the scan and the inactive queue follow it.
 *
 * Time is counted in admissions. A page has been idle since its stamp, if its accessed bit is
 * clear. */
#include "mm/policy_history.h"
#include "mm/policy_list.h"
/* lab policy: begin */

/* The lists, each in order of stamps. */
enum {
	LOW,
	BEHIND, /* file pages that a stream has passed in spare memory: a step below the centre */
	UNREAD, /* the start of more new data than fits, where a program tends to begin again */
	AGING,
};

/* Values of page->state. */
enum {
	TRIED,
	ON_TRIAL,    /* not seen in use since it came */
	SECOND_TRIP, /* was idle at its turn to go, but dirty */
};

/* The words of an object's history, in pages. */
enum {
	TRUST,   /* that may start at the centre with nothing else to speak for them */
	LOW_RUN, /* that must yet start low: lone ones left out would come back one by one */
};

#define CENTRE (POLICY_WEIGHT_MAX / 2)

#define STEP 8      /* of weight: four scans take a page from the centre to either end */
#define SCAN_RATE 6 /* pages for each new one: so a use is dated to a sixth of a page's life */
#define ANONYMOUS_TRUST 3 /* times a file's: files are more often read only once */
#define BURST_SHARE 24    /* of memory: uses within so many admissions count as one */
#define UNREAD_SHARE 3 /* of memory: the rest is for a program that wants its newest data first */
#define INACTIVE_LEAST 100 /* a share too, as in LIRS: whatever waits there is lost to a loop */

static uint32_t now;
static size_t load;              /* anonymous pages lately admitted at the expense of others */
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

/* Under load it holds a burst, so that the pages of many streams can leave in runs. */
static size_t tide_inactive_target(void)
{
	size_t capacity = policy_capacity();

	return CLAMP(load, MAX(capacity / INACTIVE_LEAST, 1) - 1, capacity / BURST_SHARE);
}

static void tide_remove(struct policy_page *page)
{
	if (page == hand)
		hand = policy_list_next(page);
	policy_list_remove(page);
}

static void move(struct policy_page *page, unsigned list, unsigned weight)
{
	tide_remove(page);
	page->weight = MIN(weight, POLICY_WEIGHT_MAX);
	page->stamp = list == AGING ? now : page->stamp;
	policy_list_append(page, list);
}

static void raise_weight(struct policy_page *page)
{
	page->state = TRIED;
	move(page, AGING, MAX(page->weight, CENTRE) + STEP);
}

/* Ask an idle page for its place. True if it gives it up; a well proved one only loses weight. */
static bool yield(struct policy_page *page, enum vm_why why)
{
	bool proved = page->weight > CENTRE + 2 * STEP && !policy_page_orphaned(page);

	if (page->list != LOW)
		page->why = page->list == BEHIND ? VM_WHY_BEHIND : why;
	move(page, proved ? AGING : LOW, proved ? page->weight - 2 * STEP : 0);
	return !proved;
}

/* An idle page that is dirty costs a write as well as a read. True if it is spared this once. */
static bool spare(struct policy_page *page)
{
	if (page->state == SECOND_TRIP || !policy_page_dirty(page))
		return false;
	page->state = SECOND_TRIP;
	move(page, AGING, page->weight);
	return true;
}

/* Has some page been idle since well before `time`? It yields to `asker`, if its list is `highest`
 * or lower. But to swap a page for another of its object is seldom worth a write, so those may be
 * spared, at the scan's rate. Any other step is paid for by an earlier use of its page. */
static bool displace_idle_since(struct policy_page *asker, uint32_t time, unsigned highest)
{
	struct policy_page *page;
	unsigned spared = 0;

	for (unsigned list = BEHIND; list <= AGING; list++) {
		while (spared < SCAN_RATE && (page = policy_list_oldest(list)) &&
		       now - page->stamp > now - time + burst()) {
			if (policy_page_referenced(page))
				raise_weight(page);
			else if (list <= highest &&
				 policy_page_object(page) == policy_page_object(asker) &&
				 spare(page))
				spared++;
			else if (list > highest || yield(page, VM_WHY_DISPLACED))
				return true;
		}
	}
	return false;
}

/* What a stream has left of one file yields to the pages of any other object. */
static bool displace_behind(struct policy_page *page)
{
	struct policy_page *left = policy_list_oldest(BEHIND);

	return left && policy_page_object(left) != policy_page_object(page) &&
	       yield(left, VM_WHY_BEHIND);
}

static void add_trust(struct policy_page *page, size_t pages)
{
	uint32_t *trust = &policy_page_object(page)->history[TRUST];

	*trust = MIN(*trust + pages, policy_capacity());
}

/* An active page has been used again. */
static void tide_touch(struct policy_page *page)
{
	uint32_t previous_use = page->stamp;
	bool on_trial = page->state == ON_TRIAL, file = policy_page_is_file(page);

	raise_weight(page);
	if (on_trial && displace_idle_since(page, previous_use,
					    file || !policy_list_length[BEHIND] ? AGING : UNREAD))
		add_trust(page, file ? 1 : ANONYMOUS_TRUST);
}

static void scan(size_t pages)
{
	for (; pages > 0 && policy_list_length[AGING]; pages--) {
		struct policy_page *page = hand ? hand : policy_list_oldest(AGING);

		hand = policy_list_next(page);
		if (policy_page_referenced(page))
			tide_touch(page);
		else if (page->weight > STEP)
			page->weight -= STEP;
	}
}

/* Should a page start at the centre, at its first use in this frame? Data that has just been made
 * always does, since it is going to be read. */
static bool judge_arrival(struct policy_page *page, bool room)
{
	uint32_t *history = policy_page_object(page)->history, previous_use;
	uint32_t distance = policy_history_take(page, &previous_use);
	bool file = policy_page_is_file(page), trusted = history[TRUST];
	bool is_new = !distance && !file && policy_page_dirty(page);

	if (distance && displace_idle_since(page, previous_use, AGING)) {
		/* If it is back soon, a little trust would have saved it. */
		add_trust(page, distance <= policy_capacity() / (file ? 2 : 1));
		return true;
	}
	page->state = ON_TRIAL;
	history[TRUST] -= trusted && (is_new || !history[LOW_RUN]);
	if (is_new || (!history[LOW_RUN] &&
		       (room || trusted || (!(file && distance) && displace_behind(page)))))
		return true;
	history[LOW_RUN] =
		history[LOW_RUN] ? history[LOW_RUN] - 1 : policy_capacity() / INACTIVE_LEAST;
	return false;
}

static void tide_admit(struct policy_page *page, enum policy_arrival arrival)
{
	size_t kept =
		policy_list_length[BEHIND] + policy_list_length[UNREAD] + policy_list_length[AGING];
	size_t capacity = policy_capacity();
	bool room = kept + tide_inactive_target() + 1 < capacity, stays = true;
	bool same_use =
		arrival == POLICY_RESCUED && page->state == ON_TRIAL && now - page->stamp < burst();

	if (arrival == POLICY_FIRST_USE)
		stays = judge_arrival(page, room);
	else if (arrival == POLICY_RESCUED)
		stays = room || displace_behind(page) ||
			(!same_use && displace_idle_since(page, page->stamp, AGING));
	page->weight = stays ? CENTRE : STEP;
	page->why = stays ? VM_WHY_NONE : VM_WHY_STARTED_LOW;
	policy_list_append(page, stays ? AGING : LOW);
	if (stays && arrival == POLICY_RESCUED)
		tide_touch(page);
	if (stays || !same_use)
		page->stamp = ++now;
	else
		load = MIN(load + 2, burst()); /* the inactive queue was too short for one use */
	if (arrival == POLICY_FIRST_USE && !stays) {
		load -= load > 0;
	} else if (arrival == POLICY_FIRST_USE && kept > capacity / 2) {
		load += !room && !policy_page_is_file(page) && load < burst();
		scan(SCAN_RATE);
	}
}

static bool tide_depress(struct policy_page *page, enum policy_hint hint)
{
	if (hint == POLICY_OWNER_IDLE || page->list == LOW) {
		page->weight = 0;
		return true;
	}
	if (page->state == ON_TRIAL && policy_page_is_file(page) &&
	    !policy_page_object(page)->history[TRUST])
		move(page, BEHIND, CENTRE - STEP);
	return false;
}

/* New data that nobody has read yet waits apart, so that the start of it stays. */
static bool set_aside(struct policy_page *page)
{
	if (page->state != ON_TRIAL || policy_page_is_file(page) || !policy_page_dirty(page) ||
	    policy_page_object(page)->history[TRUST] ||
	    policy_list_length[UNREAD] >= policy_capacity() / UNREAD_SHARE)
		return false;
	move(page, UNREAD, CENTRE);
	return true;
}

static struct policy_page *tide_victim(void)
{
	static const uint8_t order[] = {LOW, BEHIND, AGING, UNREAD};
	struct policy_page *page = NULL;

	for (size_t i = 0; !page; i++)
		page = policy_list_oldest(order[i]);
	if (!policy_page_referenced(page)) {
		bool stays = page->list == AGING && (set_aside(page) || spare(page));

		return !stays && yield(page, VM_WHY_IDLE) ? page : NULL;
	}
	if (page->list == LOW) {
		tide_remove(page);
		tide_admit(page, POLICY_RESCUED);
	} else {
		tide_touch(page);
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
