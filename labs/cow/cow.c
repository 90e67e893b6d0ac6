/* Workloads for the lab on copy-on-write. */
#include <stdlib.h>
#include <sys/wait.h>

#include "labs/workload.h"

#define PAGES 200
#define LARGE_PAGES 1200 /* one copy fits in memory, and two do not */
#define GENERATIONS 6

/* labs/cow/grade_cow.py knows these. */
enum {
	ORIGINAL = 2,
	PARENTS,
	CHILDS,
	FIRST_GENERATION
};

static struct page *pages;
static size_t count = PAGES;

static void start(void)
{
	pages = map_pages(count);
	fill(pages, 0, count, ORIGINAL);
}

/* A child that runs the function only once the parent has called release(). */
static int held_child(void (*function)(void))
{
	int ends[2];
	char nothing;

	require(pipe(ends) == 0, "pipe failed");

	pid_t child = fork();

	require(child >= 0, "fork failed");
	if (child == 0) {
		close(ends[1]);
		require(read(ends[0], &nothing, 1) == 0, "read failed");
		function();
		exit(0);
	}
	return ends[1];
}

static void release(int child)
{
	int status;

	close(child);
	require(wait(&status) > 0, "wait failed");
	require(!WIFSIGNALED(status), "a child was killed by signal %d", WTERMSIG(status));
	require(status == 0, "a child failed");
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

	int child = held_child(read_then_overwrite);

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

	int elder = held_child(expect_original);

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

	int child = held_child(scribble_second);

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
	{0},
};
