/* Workloads for the project on merging identical pages. They are for a machine of 16 MiB, of which
 * programs get about 3,500 pages, and use nothing that Linux lacks. */
#include <sys/sysinfo.h>

#include "labs/contents.h"

#define LARGE_PAGES 6000 /* fit only if they are merged */
#define BATCH_PAGES 1000 /* are written before each wait */
#define KINDS 60         /* of page among the twins */
#define SLACK_PAGES 400  /* for page tables, the kernel's records and stragglers */
#define NAP_MICROSECONDS 10000
#define MOST_NAPS 300
#define LAST_NAPS 10
#define UNIQUE 1000000 /* seeds from here up are each used once */

static struct page *pages, model;
static long free_at_start;

static long free_pages(void)
{
	struct sysinfo info;

	require(sysinfo(&info) == 0, "sysinfo failed");
	return info.freeram * info.mem_unit / PAGE_BYTES;
}

static void nap(int naps)
{
	while (naps-- > 0)
		usleep(NAP_MICROSECONDS);
}

/* Sleep until the case takes little more than so many frames. What the kernel says of its free
 * memory can only shorten the wait. */
static void await_merging(long frames)
{
	for (int naps = 0; naps < MOST_NAPS && free_at_start - free_pages() > frames + SLACK_PAGES;
	     naps++)
		nap(1);
	nap(LAST_NAPS);
}

static struct page *map_mergeable(size_t count)
{
	struct page *mapping = map_pages(count);

	free_at_start = free_at_start ? free_at_start : free_pages();
	require(madvise(mapping, count * PAGE_BYTES, MADV_MERGEABLE) == 0,
		"madvise(MADV_MERGEABLE) failed");
	return mapping;
}

/* Fill `pages` with twins, giving the kernel time to merge them as they come. */
static void make_twins(size_t count, size_t kinds, size_t seed)
{
	for (size_t i = 0; i < count; i++) {
		make_page(&pages[i], NOISE, seed + i % kinds);
		if ((i + 1) % BATCH_PAGES == 0 || i + 1 == count)
			await_merging(i < kinds ? i : kinds);
	}
}

static void expect_twins(size_t count, size_t kinds, size_t seed, const char *what)
{
	for (size_t i = 0; i < count; i++) {
		make_page(&model, NOISE, seed + i % kinds);
		expect_same(pages, i, &model, what);
	}
}

static void start(void)
{
	pages = map_mergeable(LARGE_PAGES);
	make_twins(LARGE_PAGES, KINDS, 0);
}

static void twins(void)
{
	begin("all");
	start();
	expect_twins(LARGE_PAGES, KINDS, 0, "a merged page");
	end("all");
}

static void one_stranger(void)
{
	pages = map_mergeable(BATCH_PAGES);
	make_pages(pages, BATCH_PAGES, NOISE, 0);
	hand_back();
	expect_pages(pages, BATCH_PAGES, NOISE, 0, "a page that was merged with another process's");
}

/* No process has twins of its own, and all write their pages after the fork. */
static void strangers(void)
{
	struct child children[LARGE_PAGES / BATCH_PAGES];
	size_t count = sizeof(children) / sizeof(*children);

	for (size_t i = 0; i < count; i++)
		children[i] = held_child(one_stranger);
	free_at_start = free_pages();
	begin("all");
	for (size_t i = 0; i < count; i++) {
		let_run(children[i]);
		await_merging(BATCH_PAGES);
	}
	for (size_t i = 0; i < count; i++)
		release(children[i]);
	end("all");
}

/* One page in so many is written in each way. */
enum writer {
	BY_STORE,
	BY_READ,
	BY_CHILD,
	WRITE_STRIDE = 23
};

static void expect_writes(enum writer last, const char *what)
{
	for (size_t i = 0; i < LARGE_PAGES; i++) {
		make_page(&model, NOISE, i % KINDS);
		if (i % WRITE_STRIDE <= last)
			model.words[i % 512] = i;
		expect_same(pages, i, &model, what);
	}
}

static void write_in_child(void)
{
	for (size_t i = BY_CHILD; i < LARGE_PAGES; i += WRITE_STRIDE)
		pages[i].words[i % 512] = i;
	expect_writes(BY_CHILD, "the child's view, after it wrote to merged pages");
}

static void writes(void)
{
	int ends[2];

	require(pipe(ends) == 0, "pipe failed");
	begin("all");
	start();
	for (size_t i = BY_STORE; i < LARGE_PAGES; i += WRITE_STRIDE)
		pages[i].words[i % 512] = i;
	expect_writes(BY_STORE, "after stores to merged pages");
	for (uint64_t i = BY_READ; i < LARGE_PAGES; i += WRITE_STRIDE)
		require(write(ends[1], &i, sizeof(i)) == sizeof(i) &&
				read(ends[0], &pages[i].words[i % 512], sizeof(i)) == sizeof(i),
			"read() into a merged page failed");
	in_child(write_in_child);
	expect_writes(BY_READ, "after read() into merged pages, and a child's writes to them");
	end("all");
}

/* Each differs from the first of the twins in one bit, in a word of its own. */
static void make_near_twin(struct page *page, size_t word)
{
	make_page(page, NOISE, 0);
	page->words[word] ^= 1UL << word % 64;
}

static void near(void)
{
	struct page *others = map_mergeable(512);

	for (size_t i = 0; i < 512; i++)
		make_near_twin(&others[i], i);
	free_at_start -= 512;
	begin("all");
	start();
	for (size_t i = 0; i < 512; i++) {
		make_near_twin(&model, i);
		expect_same(others, i, &model, "a page that only nearly had a twin");
	}
	expect_twins(LARGE_PAGES, KINDS, 0, "a merged page");
	end("all");
}

/* Pages change at every stage of being merged: the pauses between the changes grow. */
static void changing(void)
{
	size_t count = 200, kinds = 20;

	begin("all");
	pages = map_mergeable(count);
	for (size_t round = 0; round < 48; round++) {
		for (size_t i = 0; i < count; i++)
			make_page(&pages[i], NOISE, round + i % kinds);
		nap(round / 6);
		expect_twins(count, kinds, round, "a page that changed while it was being merged");
	}
	start();
	end("all");
}

/* First the kernel is not asked, and then it is asked to undo its work. */
static void unasked(void)
{
	make_pages(map_mergeable(1), 1, NOISE, 0);
	pages = map_pages(LARGE_PAGES);
	begin("never");
	for (size_t i = 0; i < LARGE_PAGES; i++) {
		make_page(&pages[i], NOISE, i % KINDS);
		nap(i % BATCH_PAGES ? 0 : 3 * LAST_NAPS);
	}
	end("never");
	munmap(pages, LARGE_PAGES * PAGE_BYTES);
	start();
	begin("undone");
	require(madvise(pages, LARGE_PAGES * PAGE_BYTES, MADV_UNMERGEABLE) == 0,
		"madvise(MADV_UNMERGEABLE) failed");
	expect_twins(LARGE_PAGES, KINDS, 0, "a page that is merged no more");
	end("undone");
}

/* There is no room for the locked pages unless merged ones go to swap. Then come mergeable pages
 * that have no twins, more than fit. */
static void pressure(void)
{
	size_t kinds = 1500, count = 3 * kinds, locked = 2400;

	begin("merge");
	pages = map_mergeable(count);
	make_twins(count, kinds, 0);
	end("merge");

	struct page *more = map_pages(locked);

	require(mlock(more, locked * PAGE_BYTES) == 0, "mlock failed: do merged pages never go?");
	munmap(more, locked * PAGE_BYTES);
	more = map_mergeable(count);
	make_pages(more, count, NOISE, UNIQUE);
	expect_twins(count, kinds, 0, "a merged page that went to swap");
	expect_pages(more, count, NOISE, UNIQUE, "a page without a twin");
}

static size_t round_seed;

static void make_pairs(void)
{
	pages = map_mergeable(2 * BATCH_PAGES);
	make_twins(2 * BATCH_PAGES, BATCH_PAGES, round_seed);
}

/* Merged pages lose their last user, by munmap and by exit, many memories' worth in all. */
static void turnover(void)
{
	begin("all");
	for (int round = 0; round < 3; round++) {
		round_seed += BATCH_PAGES;
		make_pairs();
		munmap(pages, 2 * BATCH_PAGES * PAGE_BYTES);
		round_seed += BATCH_PAGES;
		in_child(make_pairs);
	}
	start();
	end("all");
}

const struct workload_case cases[] = {
	{"twins", twins},       {"strangers", strangers}, {"writes", writes},
	{"near", near},         {"changing", changing},   {"unasked", unasked},
	{"pressure", pressure}, {"turnover", turnover},   {0},
};
