/* The rules that every policy must keep, and what sets each one apart. */
#include "mm/policy_history.h"
#include "tests/host/policy_host.h"

#define OBJECT_PAGES (PAGES / OBJECTS)

extern const struct policy policy_freebsd, policy_linux24, policy_tide;

static void check_lists(void)
{
	size_t total = 0;

	for (unsigned list = 0; list < POLICY_LISTS; list++) {
		size_t length = 0;

		list_for_each(page, &policy_lists[list], struct policy_page, link) {
			CHECK(page->list == list && page_of(page)->where == ACTIVE);
			CHECK(page->weight <= POLICY_WEIGHT_MAX);
			length++;
		}
		CHECK(length == policy_list_length[list]);
		total += length;
	}
	CHECK(total == active_pages);
}

static void disturb_active(struct test_page *page)
{
	int choice = rand() % 16;

	if (choice < 10) {
		page->accessed = true;
	} else if (choice < 13) {
		policy->touch(&page->page);
	} else if (choice < 15) {
		if (policy->depress(&page->page, rand() % 2))
			deactivate(page);
	} else {
		deactivate(page);
		page->where = rand() % 2 ? WIRED : ABSENT;
	}
}

/* Anything that a host may do, in any order, leaves the lists whole at a bounded cost. */
static void test_random_host(const struct policy *chosen, unsigned seed)
{
	const size_t steps = 40000;

	start(chosen);
	srand(seed);
	for (size_t step = 0; step < steps; step++) {
		struct test_page *page = &pages[rand() % (rand() % 2 ? FRAMES : FRAMES * 3)];

		page->dirty = rand() % 2;
		page->anonymous = rand() % 2;
		page->orphaned = rand() % 16 == 0;
		if (page->where == ACTIVE)
			disturb_active(page);
		else if (page->where == INACTIVE && rand() % 2)
			evict(page);
		else
			admit(page, page->where == ABSENT  ? POLICY_FIRST_USE
				    : page->where == WIRED ? POLICY_RETURNED
							   : POLICY_RESCUED);
		while (active_pages > capacity) {
			page = take_victim();
			if (rand() % 4)
				evict(page);
		}
		if (step % 1000 == 0) {
			capacity = rand() % 8 ? 1 + rand() % FRAMES : rand() % 3;
			CHECK(policy->inactive_target() <= capacity);
			if (policy->decay)
				policy->decay();
			if (policy->tick)
				policy->tick();
			check_lists();
		}
	}
	CHECK(bits_tested < 8 * steps);
	while (active_pages > 0)
		take_victim();
	check_lists();
}

/* The history against a model: each page's last eviction number. */
static void test_history(void)
{
	static uint32_t added_at[PAGES];
	uint32_t added = 0;

	start(&policy_tide);
	for (size_t step = 0; step < 100000; step++) {
		uint32_t number = rand() % (FRAMES * 4);
		uint32_t age = added + 1 - added_at[number];
		bool known = added_at[number] && age <= FRAMES * POLICY_HISTORY_PER_FRAME;
		uint32_t note = 0;

		CHECK(policy_history_take(&pages[number].page, &note) == (known ? age : 0));
		CHECK(!known || note == number);
		added_at[number] = 0;
		if (rand() % 4) {
			policy_history_add(&pages[number].page, number);
			added_at[number] = ++added;
		}
	}
	for (size_t left = policy_history_length; left > 0; left--)
		CHECK(policy_history_forget_oldest());
	CHECK(!policy_history_forget_oldest());
}

/* How many scans a lone page lasts after so many scans that found it used. */
static size_t scans_to_sink(const struct policy *chosen, size_t uses, bool orphaned)
{
	size_t scans = 1;

	start(chosen);
	use(0, 1);
	while (uses-- > 0) {
		use(0, 1);
		CHECK(!policy->victim());
	}
	pages[0].orphaned = orphaned;
	while (!policy->victim())
		scans++;
	return scans;
}

static void test_aging(void)
{
	CHECK(scans_to_sink(&policy_freebsd, 0, false) == 5);
	CHECK(scans_to_sink(&policy_freebsd, 2, false) == 5 + 2 * 3);
	CHECK(scans_to_sink(&policy_freebsd, 100, false) == 64);
	CHECK(scans_to_sink(&policy_freebsd, 100, true) == 1);
	CHECK(policy->inactive_target() == FRAMES / 3);
	CHECK(scans_to_sink(&policy_linux24, 0, false) == 2);
	CHECK(scans_to_sink(&policy_linux24, 100, false) == 7);
	CHECK(scans_to_sink(&policy_linux24, 100, true) == 1);
}

/* Reclaim so many pages a second, for five minutes, and return the inactive target. */
static size_t target_at_rate(size_t rate)
{
	static size_t next;

	for (int second = 0; second < 300; second++) {
		for (size_t i = 0; i < rate; i++)
			use(next++ % PAGES, 1);
		policy->decay();
		policy->tick();
	}
	return policy->inactive_target();
}

static void test_linux24_target_follows_the_load(void)
{
	start(&policy_linux24);
	size_t target = target_at_rate(40);

	CHECK(target >= 38 && target <= 41);
	CHECK(target_at_rate(FRAMES) == FRAMES / 4);
	CHECK(target_at_rate(0) < FRAMES / 50);
}

/* Like use(), but with the kernel's drop-behind. */
static size_t stream(size_t first, size_t count)
{
	size_t misses = 0;

	for (size_t page = first; page < first + count; page++) {
		if (!use(page, 1))
			continue;
		misses++;
		if (policy->depress(&pages[page].page, POLICY_BEHIND_STREAM)) {
			deactivate(&pages[page]);
			evict(&pages[page]);
		}
	}
	return misses;
}

static void test_tide_ignores_a_stream(void)
{
	start(&policy_tide);
	use(0, FRAMES * 3 / 4);
	stream(OBJECT_PAGES, FRAMES * 4);
	CHECK(use(0, FRAMES * 3 / 4) == 0);
}

static void test_tide_takes_new_anonymous_memory_on_trust(void)
{
	start(&policy_tide);
	stream(0, FRAMES * 2);
	for (size_t page = OBJECT_PAGES; page < 2 * OBJECT_PAGES; page++)
		pages[page].anonymous = pages[page].dirty = true;
	use(OBJECT_PAGES, FRAMES * 3 / 4);
	CHECK(use(OBJECT_PAGES, FRAMES * 3 / 4) == 0);
}

/* Once an object has shown that its streams are read again, they are not dropped. */
static void test_tide_learns_from_an_object(void)
{
	const size_t window = FRAMES / 2;
	size_t misses = 0;

	start(&policy_tide);
	stream(OBJECT_PAGES, FRAMES);
	for (size_t first = 0; first < 4 * window; first += window) {
		misses = 0;
		for (int pass = 0; pass < 4; pass++)
			misses += stream(first, window);
	}
	CHECK(misses <= window * 11 / 10);
	stream(2 * OBJECT_PAGES, FRAMES * 4);
	CHECK(use(3 * window, window) == 0);
}

int main(void)
{
	for (const struct policy *const *each = policies; *each; each++)
		for (unsigned seed = 1; seed <= 4; seed++)
			test_random_host(*each, seed);
	test_history();
	test_aging();
	test_linux24_target_follows_the_load();
	test_tide_ignores_a_stream();
	test_tide_takes_new_anonymous_memory_on_trust();
	test_tide_learns_from_an_object();
	return 0;
}
