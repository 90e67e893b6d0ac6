/* Workloads for the lab on aging. The first cases are a host for mm/policy/freebsd.c, which is
 * linked into this program, and try its rules on pages that exist only here. */
#include <fcntl.h>

#include "labs/workload.h"
#include "mm/policy_list.h"

#define MODEL_PAGES 256
#define ENOUGH_STEPS (1000 * MODEL_PAGES)
#define SET_PAGES 400
#define TAG 2

struct model_page {
	struct policy_page page;
	bool accessed, orphaned;
	unsigned looks;
};

extern const struct policy policy_freebsd;
static struct model_page model[MODEL_PAGES];

static struct model_page *model_of(struct policy_page *page)
{
	return CONTAINER_OF(page, struct model_page, page);
}

size_t policy_capacity(void)
{
	return MODEL_PAGES;
}

bool policy_page_referenced(struct policy_page *page)
{
	bool accessed = model_of(page)->accessed;

	model_of(page)->accessed = false;
	model_of(page)->looks++;
	return accessed;
}

bool policy_page_orphaned(struct policy_page *page)
{
	return model_of(page)->orphaned;
}

bool policy_page_dirty(struct policy_page *page)
{
	(void)page;
	return false;
}

bool policy_page_is_file(struct policy_page *page)
{
	(void)page;
	return false;
}

/* Start again with `count` new pages. Returns the weight that they were given. */
static unsigned admit_pages(size_t count)
{
	for (size_t i = 0; i < POLICY_LISTS; i++)
		list_init(&policy_lists[i]);
	policy_freebsd.init(MODEL_PAGES);
	for (size_t i = 0; i < count; i++) {
		model[i] = (struct model_page){0};
		policy_freebsd.admit(&model[i].page, POLICY_FIRST_USE);
	}
	return model[0].page.weight;
}

static struct model_page *evict(void)
{
	struct policy_page *page = NULL;

	for (size_t steps = 0; !page; steps++) {
		require(steps < ENOUGH_STEPS, "victim() finds nobody, though every page is idle");
		page = policy_freebsd.victim();
	}
	require(!list_is_empty(&page->link), "victim() took its page off the list");
	require(page->weight == 0, "a victim still has weight %u", page->weight);
	policy_freebsd.remove(page);
	return model_of(page);
}

static void weights(void)
{
	unsigned start = admit_pages(2);
	struct policy_page *first = &model[0].page;

	require(start > 1 && start < POLICY_WEIGHT_MAX / 2, "a new page has weight %u", start);
	policy_freebsd.touch(first);
	require(first->weight > start, "touch() adds no weight");
	for (int i = 0; i < 1000; i++)
		policy_freebsd.touch(first);
	require(first->weight == POLICY_WEIGHT_MAX, "1000 uses give weight %u", first->weight);
	policy_freebsd.remove(first);
	policy_freebsd.admit(first, POLICY_RETURNED);
	require(first->weight == POLICY_WEIGHT_MAX, "a page lost its weight while it was wired");
	policy_freebsd.remove(first);
	first->weight = 0;
	policy_freebsd.admit(first, POLICY_RESCUED);
	require(first->weight > start, "a rescued page weighs no more than a new one");
}

static void victims(void)
{
	admit_pages(3);
	model[0].accessed = true;
	require(evict() == &model[1] && evict() == &model[2], "the oldest idle page must go first");
	require(model[1].looks > 1, "a new page went after one idle look");
	require(evict() == &model[0] && model[0].looks > model[1].looks + 1,
		"one use should be worth more than one idle look");
}

static void background(void)
{
	unsigned start = admit_pages(MODEL_PAGES), looks = 0;

	policy_freebsd.tick();
	for (size_t i = 0; i < MODEL_PAGES; i++)
		looks += model[i].looks;
	require(looks > 0 && looks <= MODEL_PAGES / 8, "tick() looks at %u of %u pages", looks,
		MODEL_PAGES);
	for (int second = 0; second < 2000; second++) {
		model[0].accessed = true;
		policy_freebsd.tick();
	}
	require(policy_list_length[0] == MODEL_PAGES, "tick() took pages off the list");
	for (size_t i = 2; i < MODEL_PAGES; i++)
		require(model[i].page.weight == 0, "after 2000 ticks an idle page weighs %u",
			model[i].page.weight);
	require(model[0].page.weight > start && model[1].page.weight == 0,
		"after 2000 ticks a busy page weighs %u and an idle one %u", model[0].page.weight,
		model[1].page.weight);
}

static void orphans(void)
{
	admit_pages(3);
	for (int i = 0; i < 10; i++)
		policy_freebsd.touch(&model[2].page);
	model[2].orphaned = true;
	require(evict() == &model[2], "a heavy orphan should go before pages that can be reached");
}

/* The other cases are for the kernel. */

/* Read so many pages of zeros, once each. */
static void scan(size_t count)
{
	struct page *cold = map_pages(count);

	for (size_t i = 0; i < count; i++)
		require(cold[i].words[0] == 0, "a new page is not zero");
}

static void tour(void)
{
	struct page *pages = map_pages(SET_PAGES);

	fill(pages, 0, SET_PAGES, TAG);
	stop_here(pages);
	for (size_t done = 0; done < MEMORY_PAGES; done += SET_PAGES / 4) {
		scan(SET_PAGES / 4);
		expect(pages, 0, SET_PAGES, TAG, "a hot page");
	}
	stop_here(pages);
}

static void use_set(const struct page *set)
{
	expect(set, 0, SET_PAGES, DATA_TAG, "a page of the set");
}

static struct page *new_set(void)
{
	lock_program();

	struct page *set = map_singly(SET_PAGES, open_data(SET_PAGES));

	use_set(set);
	return set;
}

/* The set is used four times in each turn of the clock, and then no more. The pages that go by
 * have no accessed bits, so what becomes of a fault's first access does not matter here. */
static void hot(void)
{
	struct page *set = new_set();

	begin("busy");
	for (size_t done = 0; done < 3 * MEMORY_PAGES; done += SET_PAGES) {
		read_holes(SET_PAGES);
		use_set(set);
	}
	end("busy");
	read_holes(3 * MEMORY_PAGES);
	begin("back");
	use_set(set);
	end("back");
}

/* The set is used twice and all else once, so one turn of the clock should spare it. */
static void twice(void)
{
	struct page *set = new_set();

	scan(SET_PAGES);
	flush_tlb();
	use_set(set);
	scan(MEMORY_PAGES * 5 / 8);
	begin("back");
	use_set(set);
	end("back");
}

/* Frames change hands while they are still in the ring. */
static void turnover(void)
{
	for (size_t count = 40; count > 0; count -= 10) {
		struct page *pages = map_pages(count);

		fill(pages, 0, count, TAG);
		munmap(pages, count * PAGE_BYTES);
		read_holes(count / 2);
	}
	scan(SET_PAGES / 4);
}

static void read_set(int file)
{
	uint64_t word;

	for (size_t i = 0; i < SET_PAGES; i++)
		require(pread(file, &word, sizeof(word), i * PAGE_BYTES) > 0, "cannot read /data");
}

/* A file proves itself, and then lies idle while twice all of memory goes by. */
static void pause_and_return(void)
{
	int file = open_data(SET_PAGES);

	lock_program();
	posix_fadvise(file, 0, 0, POSIX_FADV_RANDOM); /* or it would pass for a stream */
	for (int pass = 0; pass < 25; pass++)
		read_set(file);
	scan(2 * MEMORY_PAGES);
	begin("back");
	read_set(file);
	end("back");
}

const struct workload_case cases[] = {
	{"weights", weights},
	{"victims", victims},
	{"background", background},
	{"orphans", orphans},
	{"tour", tour},
	{"hot", hot},
	{"twice", twice},
	{"turnover", turnover},
	{"pause", pause_and_return},
	{0},
};
