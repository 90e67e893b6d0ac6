/* clockpro against the state table and the implementation notes of Zijlstra's clockpro.txt. */
#include "mm/policy/clockpro.c" /* NOLINT(bugprone-suspicious-include): its table is private */
#include "tests/host/policy_host.h"

/* States are written as he writes them: res, hot, tst, ref. NULL is a blank in his table. */
static const struct row {
	const char *state, *after[EVENTS];
} table[] = {
	/*         Hcold   Hhot    Htst    Flt */
	{"1101", {"1101", "1100", "1101", NULL}}, {"1100", {"1100", "1000", "1100", NULL}},
	{"1011", {"1100", "1001", "1001", NULL}}, {"1010", {"0010", "1000", "1000", NULL}},
	{"1001", {"1010", "1001", "1001", NULL}}, {"1000", {"0000", "1000", "1000", NULL}},
	{"0011", {NULL, NULL, NULL, "1100"}},     {"0010", {"0010", "0000", "0000", NULL}},
	{"0001", {NULL, NULL, NULL, "1010"}},
};

static uint8_t bits(const char *state)
{
	return state ? (uint8_t)strtol(state, NULL, 2) : 0;
}

/* Each cell holds, and a hand does what it says to a page whose `ref` is an accessed bit. */
static void test_state_table(void)
{
	for (const struct row *row = table; row < table + ARRAY_SIZE(table); row++) {
		for (enum event event = 0; event < EVENTS; event++) {
			start(&policy_clockpro);
			CHECK(transitions[bits(row->state)][event] == bits(row->after[event]));
			if (row->state[0] == '0' || !row->after[event])
				continue;
			admit(&pages[0], POLICY_FIRST_USE);
			pages[0].page.state = bits(row->state) & ~REF;
			pages[0].accessed = row->state[3] == '1';
			apply(&pages[0].page, event);
			CHECK(pages[0].page.state == bits(row->after[event]));
			CHECK(!pages[0].accessed);
		}
	}
}

/* Fill memory, then miss on one page more. */
static struct test_page *miss_in_full_memory(void)
{
	start(&policy_clockpro);
	use(0, FRAMES + FRAMES / 10);
	use(FRAMES * 2, 1);
	return &pages[FRAMES * 2];
}

static void push_out(struct test_page *page)
{
	for (size_t next = PAGES / 2; page->where == ACTIVE; next++)
		use(next, 1);
}

static void test_use_once_insertion(void)
{
	struct test_page *page = miss_in_full_memory();

	CHECK(page->page.state == bits("1001"));
	page->accessed = true; /* as hardware would leave it */
	evict(take_victim());
	CHECK(page->page.state == bits("1010"));
	push_out(page);
	CHECK(page->page.state == bits("0010"));

	size_t target = cold_target;
	admit(page, POLICY_FIRST_USE);
	CHECK(page->page.state == bits("1011"));
	while (page->page.list == NEW_PAGES)
		CHECK(!policy->victim());
	CHECK(page->page.state == bits("1100"));
	CHECK(cold_target > target);
}

static void test_history_stays_with_its_object(void)
{
	struct test_page *page = miss_in_full_memory();

	push_out(page);
	policy_page_object(&page->page)->id = OBJECTS + 1; /* a new object at the same address */
	admit(page, POLICY_FIRST_USE);
	CHECK(page->page.state == bits("1001"));
}

static void test_history_is_bounded_and_expiry_lowers_the_target(void)
{
	start(&policy_clockpro);
	use(0, FRAMES);
	cold_target = FRAMES / 2;
	for (size_t page = FRAMES; page < PAGES; page++) {
		use(page, 1);
		CHECK(policy_history_length <= FRAMES);
	}
	CHECK(policy_history_length == FRAMES);
	CHECK(cold_share() == FRAMES / COLD_MIN_SHARE);
}

static void test_history_hand_follows_the_hot_hand(void)
{
	start(&policy_clockpro);
	use(0, FRAMES * 3);
	use(0, FRAMES / 2);
	size_t remembered = policy_history_length;

	for (size_t steps = policy_list_length[HOT_PAGES] / 4; steps > 0; steps--)
		turn_hot_hand();
	CHECK(policy_history_length > remembered * 7 / 10);
	CHECK(policy_history_length < remembered * 8 / 10);
}

int main(void)
{
	test_state_table();
	test_use_once_insertion();
	test_history_stays_with_its_object();
	test_history_is_bounded_and_expiry_lowers_the_target();
	test_history_hand_follows_the_hot_hand();
	return 0;
}
