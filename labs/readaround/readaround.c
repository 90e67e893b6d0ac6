/* Workloads for the lab on read-around. Boot with fault_ahead=0, or streams will be found in
 * the patterns by chance and do part of the work; and, but for `small`, with guess_freely=0. */
#include <stdlib.h>

#include "labs/workload.h"

#define FILE_PAGES 4096 /* too many to fit in memory */
#define SMALL_FILE_PAGES 256
#define CLUMP_PAGES 16
#define CLUMPS (FILE_PAGES / CLUMP_PAGES)
#define SWAPPED_PAGES 1024
#define TAG 2

static struct page *map_data(size_t count)
{
	return map_with(count, MAP_PRIVATE, open_data(count));
}

/* Use every page of each of these clumps, in random order. */
static void use_clumps(const char *phase, struct page *pages, const unsigned *clumps, size_t count,
		       uint32_t tag)
{
	begin(phase);
	for (size_t i = 0; i < count; i++) {
		unsigned *order = shuffled(CLUMP_PAGES);

		for (size_t j = 0; j < CLUMP_PAGES; j++)
			expect(pages, clumps[i] * CLUMP_PAGES + order[j], 1, tag, "a clump's page");
		free(order);
	}
	end(phase);
}

/* Use one page of each. */
static void use_singles(const char *phase, struct page *pages, const unsigned *clumps, size_t count)
{
	begin(phase);
	for (size_t i = 0; i < count; i++)
		expect(pages, clumps[i] * CLUMP_PAGES + random_below(CLUMP_PAGES), 1, DATA_TAG,
		       "a lone page");
	end(phase);
}

static void tour(void)
{
	struct page *pages = map_data(FILE_PAGES);

	stop_here(pages);
	expect(pages, 100, 1, DATA_TAG, "the page that is wanted");
	stop_here(pages);
	expect(pages, 103, 1, DATA_TAG, "its neighbour");
	stop_here(pages);
}

static void clumps(void)
{
	use_clumps("clumps", map_data(FILE_PAGES), shuffled(CLUMPS), 64, DATA_TAG);
}

static void singles(void)
{
	use_singles("singles", map_data(FILE_PAGES), shuffled(CLUMPS), CLUMPS);
}

/* So much goes by between the misses that each wasted guess is given up before the next. */
static void seldom(void)
{
	lock_program();

	struct page *pages = map_data(FILE_PAGES);
	const unsigned *order = shuffled(CLUMPS);

	read_holes(1);
	begin("seldom");
	for (size_t i = 0; i < 16; i++) {
		expect(pages, order[i] * CLUMP_PAGES, 1, DATA_TAG, "a lone page");
		read_holes(MEMORY_PAGES / 3);
	}
	end("seldom");
}

/* The pattern changes twice. Each time there is a while to adapt, and then a measurement. */
static void changing(void)
{
	struct page *pages = map_data(FILE_PAGES);
	const unsigned *order = shuffled(CLUMPS);

	use_singles("closing", pages, order, 16);
	use_clumps("opening", pages, order + 16, 64, DATA_TAG);
	use_clumps("open", pages, order + 80, 64, DATA_TAG);
	use_singles("closing-again", pages, order + 144, 48);
	use_singles("closed", pages, order + 192, 64);
}

static void swapped(void)
{
	struct page *pages = map_pages(SWAPPED_PAGES);

	fill(pages, 0, SWAPPED_PAGES, TAG);
	advise(pages, SWAPPED_PAGES, MADV_PAGEOUT);
	rest();
	use_clumps("clumps", pages, shuffled(SWAPPED_PAGES / CLUMP_PAGES), 64, TAG);
}

/* The first pass is sparse, and would close the window of a file that had to compete. */
static void small(void)
{
	struct page *pages = map_data(SMALL_FILE_PAGES);
	size_t count = SMALL_FILE_PAGES / CLUMP_PAGES;
	const unsigned *order = shuffled(count);

	use_singles("singles", pages, order, count);
	use_clumps("clumps", pages, order, count, DATA_TAG);
}

/* The windows at the edges of a mapping, and those of read_around=4 and read_around=0. */
static void limits(void)
{
	int file = open_data(SMALL_FILE_PAGES);
	struct page *all = map_with(SMALL_FILE_PAGES, MAP_PRIVATE, file);
	struct page *view = map_with(SMALL_FILE_PAGES, MAP_PRIVATE, file);

	expect(all, SMALL_FILE_PAGES - 1, 1, DATA_TAG, "the last page"); /* reads the block map */
	munmap(view, 38 * PAGE_BYTES);
	munmap(view + 41, (SMALL_FILE_PAGES - 41) * PAGE_BYTES);
	begin("edges");
	expect(view, 39, 1, DATA_TAG, "the middle page of three");
	end("edges");
	set_tunable("read_around", 4);
	begin("four");
	expect(all, 101, 1, DATA_TAG, "a page");
	end("four");
	set_tunable("read_around", 0);
	begin("none");
	expect(all, 201, 1, DATA_TAG, "a page");
	end("none");
}

const struct workload_case cases[] = {
	{"tour", tour},         {"clumps", clumps},   {"singles", singles},
	{"changing", changing}, {"swapped", swapped}, {"small", small},
	{"limits", limits},     {"seldom", seldom},   {0},
};
