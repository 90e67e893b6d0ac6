/* Workloads for the lab on copy-on-write. */
#include "labs/workload.h"

#define PAGES 200
#define LARGE_PAGES 1200 /* one copy fits in memory, and two do not */
#define GENERATIONS 6
#define FAR_AWAY ((void *)0x100000000000) /* from any range that a new one could join */

/* labs/cow/grade_cow.py knows these. */
enum {
	ORIGINAL = 2,
	PARENTS,
	CHILDS,
	FIRST_GENERATION
};

static struct page *pages, *untouched;
static size_t count = PAGES;

static void start(void)
{
	pages = map_pages(count);
	fill(pages, 0, count, ORIGINAL);
}

static void tour_child(void)
{
	expect(pages, 0, 2, ORIGINAL, "the child's view");
	stop_here(pages);
	fill(pages, 0, 1, CHILDS);
	stop_here(pages);
}

static void tour(void)
{
	count = 2;
	start();
	in_child(tour_child);
}

static void file(void)
{
	int data = open_data(PAGES);
	struct page *private = map_with(PAGES, MAP_PRIVATE, data);
	struct page *shared = map_with(PAGES, MAP_SHARED, data);

	for (size_t i = 0; i < PAGES; i++)
		*(volatile uint64_t *)private[i].words = shared[i].words[0];
	expect(private, 0, PAGES, DATA_TAG, "a copy of a file's page");
	fill(private, 0, PAGES, PARENTS);
	expect(shared, 0, PAGES, DATA_TAG, "a private write reached the file");
	fill(shared, 0, PAGES, CHILDS);
	expect(map_with(PAGES, MAP_PRIVATE, data), 0, PAGES, CHILDS, "a shared write was copied");
	expect(private, 0, PAGES, PARENTS, "a private copy");
}

static void read_then_overwrite(void)
{
	expect(pages, 0, count, ORIGINAL, "the child sees a write that its parent made after fork");
	fill(pages, 0, count, CHILDS);
	expect(pages, 0, count, CHILDS, "the child's own write");
}

static void isolate(void)
{
	start();

	struct child child = held_child(read_then_overwrite);

	fill(pages, 0, count / 2, PARENTS);
	release(child);
	expect(pages, 0, count / 2, PARENTS, "the parent's own write");
	expect(pages, count / 2, count / 2, ORIGINAL, "the parent sees its child's write");
}

static void pressure(void)
{
	count = LARGE_PAGES;
	isolate();
}

/* Generation n writes page n, and must see exactly what its ancestors wrote. */
static void descend(void)
{
	static size_t generation;
	size_t own = generation++;

	fill(pages, own, 1, FIRST_GENERATION + own);
	if (generation < GENERATIONS)
		in_child(descend);
	for (size_t i = 0; i < count; i++)
		expect(pages, i, 1, i <= own ? FIRST_GENERATION + i : ORIGINAL, "a family's page");
}

static void expect_original(void)
{
	expect(pages, 0, count, ORIGINAL, "a page was stolen while a sibling could still see it");
}

static void family(void)
{
	count = GENERATIONS;
	start();
	descend();
	start();

	struct child elder = held_child(expect_original);

	in_child(read_then_overwrite);
	fill(pages, 0, count, PARENTS);
	release(elder);
}

/* Children that live on make the chain grow, until fork copies pages up to shorten it. No write
 * follows those copies, so only vm_shadow_copy_up() can mark them dirty. */
static void long_chain(void)
{
	count = 2 * GENERATIONS;
	pages = map_pages(count);
	for (size_t i = 0; i < count; i++) {
		fill(pages, i, 1, PARENTS);
		held_child(rest);
	}
	advise(pages, count, MADV_PAGEOUT);
	expect(pages, 0, count, PARENTS, "a copy was dropped as if it were clean");
}

static void use_odd_ranges(void)
{
	read_then_overwrite();
	mprotect(untouched, PAGE_BYTES, PROT_READ | PROT_WRITE);
	expect(untouched, 0, 1, ZEROS, "a range that had no object at the fork");
	fill(untouched, 0, 1, CHILDS);
}

/* One range has no object at all, and three have the same one. */
static void odd_ranges(void)
{
	count = 3;
	start();
	advise(pages + 1, 1, MADV_RANDOM);
	untouched = mmap(FAR_AWAY, PAGE_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	require(untouched != MAP_FAILED, "mmap failed");
	in_child(use_odd_ranges);
	expect(pages, 0, count, ORIGINAL, "the parent sees its child's write");
}

/* The same long chain, but the pages that fork copies up are on the cache queue: each was
 * laundered as the neighbour of a victim. For the kernel that labs/cow/greedy.c is part of. */
static void cached(void)
{
	count = 4 * GENERATIONS;
	pages = map_pages(count);
	for (size_t i = 0; i < count; i += 2) {
		fill(pages, i, 2, PARENTS);
		advise(pages + i, 2, MADV_COLD);
		advise(pages + i, 1, MADV_PAGEOUT);
		held_child(rest);
	}
	expect(pages, 0, count, PARENTS, "the original lost its frame before it was copied");
}

static void discard(void)
{
	fill(pages, 0, count, CHILDS);
	advise(pages, count, MADV_DONTNEED);
	expect(pages, 0, count, ZEROS, "an older version shows through a whiteout");
}

static void revert(void)
{
	advise(pages, count, MADV_DONTNEED);
	expect(pages, 0, count, DATA_TAG, "a whiteout should uncover the file");
}

static void whiteout(void)
{
	start();
	in_child(discard);
	expect(pages, 0, count, ORIGINAL, "the parent's page");
	pages = map_with(count, MAP_PRIVATE, open_data(count));
	fill(pages, 0, count, PARENTS);
	in_child(revert);
}

/* One word, so that the grader can still recognise the page and every copy of it. */
static void scribble(size_t first, size_t end)
{
	for (size_t i = first; i < end; i++)
		pages[i].words[1]++;
}

static void read_then_scribble(void)
{
	expect(pages, 0, count, ORIGINAL, "the child's view");
	look("read");
	scribble(0, count / 4);
	look("written");
}

static void lazy(void)
{
	start();
	in_child(read_then_scribble);
}

static void scribble_second(void)
{
	begin("second");
	scribble(0, count);
	end("second");
	look("both");
}

static void steal(void)
{
	start();

	struct child child = held_child(scribble_second);

	begin("first");
	scribble(0, count);
	end("first");
	release(child);
}

const struct workload_case cases[] = {
	{"tour", tour},
	{"file", file},
	{"isolate", isolate},
	{"family", family},
	{"whiteout", whiteout},
	{"lazy", lazy},
	{"pressure", pressure},
	{"steal", steal},
	{"long-chain", long_chain},
	{"odd-ranges", odd_ranges},
	{"cached", cached},
	{0},
};
