/* Workloads for the project on a compressed tier. They are for a machine of 16 MiB, of which
 * programs get about 3,500 pages, and use nothing that Linux lacks. */
#include "labs/contents.h"

#define LARGE_PAGES 5000   /* fit only if some are compressed */
#define FITTING_PAGES 2800 /* fit as they are, unless memory is set aside */
#define HUGE_PAGES 10000   /* dense ones, which do not fit even if all are compressed */
#define NEW_SEEDS 100000   /* to add, for pages unlike any before */

static struct page *pages;

static struct page *make_new(size_t count, enum contents contents, size_t seed)
{
	struct page *mapping = map_pages(count);

	make_pages(mapping, count, contents, seed);
	return mapping;
}

static void go_round(int passes)
{
	while (passes-- > 0)
		expect_pages(pages, LARGE_PAGES, SPARSE, 0, "a page that was compressed");
}

static void sparse(void)
{
	begin("all");
	pages = make_new(LARGE_PAGES, SPARSE, 0);
	go_round(2);
	end("all");
}

/* Each page is read before it is written, so that only its PTE knows of the write. */
static void rewrite(void)
{
	begin("all");
	pages = make_new(LARGE_PAGES, SPARSE, 0);
	for (size_t seed = 0; seed < 3 * NEW_SEEDS; seed += NEW_SEEDS) {
		for (size_t i = 0; i < LARGE_PAGES; i++) {
			expect_pages(pages + i, 1, SPARSE, seed + i, "an old version came back");
			make_page(&pages[i], SPARSE, seed + NEW_SEEDS + i);
		}
	}
	end("all");
}

static void noise(void)
{
	begin("fitting");
	pages = make_new(FITTING_PAGES, NOISE, 0);
	expect_pages(pages, FITTING_PAGES, NOISE, 0, "an incompressible page");
	end("fitting");
	munmap(pages, FITTING_PAGES * PAGE_BYTES);
	begin("large");
	pages = make_new(LARGE_PAGES, NOISE, 0);
	expect_pages(pages, LARGE_PAGES, NOISE, 0, "an incompressible page");
	end("large");
}

/* Every fourth page is noise, so that both kinds are in every cluster of victims. */
static void mixed(void)
{
	size_t count = LARGE_PAGES * 4 / 3;

	pages = map_pages(count);
	begin("all");
	for (size_t i = 0; i < count; i++)
		make_page(&pages[i], i % 4 ? SPARSE : NOISE, i);
	end("all");
	for (size_t i = 0; i < count; i++)
		expect_pages(pages + i, 1, i % 4 ? SPARSE : NOISE, i, "a page of a mixture");
}

/* The tier fills with pages that nobody wants, and then a new set needs it. That set is written
 * again and again, so a copy that went to the disk early on is of no use. */
static void overflow(void)
{
	struct page *cold = make_new(HUGE_PAGES, DENSE, NEW_SEEDS);

	pages = map_pages(LARGE_PAGES);
	for (int pass = 0; pass < 4; pass++)
		make_pages(pages, LARGE_PAGES, SPARSE, 0);
	begin("hot");
	go_round(1);
	end("hot");
	expect_pages(cold, HUGE_PAGES, DENSE, NEW_SEEDS, "a page that left the tier for the disk");
}

static void rewrite_some(void)
{
	go_round(1);
	make_pages(pages, LARGE_PAGES / 10, SPARSE, NEW_SEEDS);
	expect_pages(pages, LARGE_PAGES / 10, SPARSE, NEW_SEEDS, "the child's own write");
}

static void family(void)
{
	begin("all");
	pages = make_new(LARGE_PAGES, SPARSE, 0);
	in_child(rewrite_some);
	go_round(1);
	end("all");
}

static void make_and_leave(void)
{
	pages = make_new(LARGE_PAGES, SPARSE, 0);
}

/* Compressed pages are given up, by exit and by munmap, until a leak would have filled memory. */
static void turnover(void)
{
	begin("all");
	for (int round = 0; round < 4; round++) {
		in_child(make_and_leave);
		make_and_leave();
		munmap(pages, LARGE_PAGES * PAGE_BYTES);
	}
	pages = make_new(FITTING_PAGES, NOISE, 0);
	end("all");
}

const struct workload_case cases[] = {
	{"sparse", sparse},     {"rewrite", rewrite}, {"noise", noise},       {"mixed", mixed},
	{"overflow", overflow}, {"family", family},   {"turnover", turnover}, {0},
};
