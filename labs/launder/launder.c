/* Workloads for the lab on laundering and write clustering. */
#include <signal.h>

#include "labs/workload.h"

#define LARGE_PAGES 2560
#define RUN_PAGES 256
#define SMALL_PAGES 24 /* less than a cluster */

enum {
	OLD = 2,
	NEW
};

/* Dirty pages, all on the inactive queue. They are read first, so that only their PTEs know. */
static struct page *cold_pages(size_t count)
{
	struct page *pages = map_pages(count);

	expect(pages, 0, count, ZEROS, "a new page");
	fill(pages, 0, count, OLD);
	advise(pages, count, MADV_COLD);
	flush_tlb();
	return pages;
}

static void tour(void)
{
	struct page *pages = cold_pages(8);

	stop_here(pages);
	advise(pages + 3, 1, MADV_PAGEOUT);
	rest();
	stop_here(pages);
}

static void sweep(void)
{
	struct page *pages = map_pages(LARGE_PAGES);

	begin("fill");
	fill(pages, 0, LARGE_PAGES, OLD);
	end("fill");
	expect(pages, 0, LARGE_PAGES, OLD, "a page back from swap");
	fill(pages, 0, LARGE_PAGES / 4, NEW);
	expect(pages, LARGE_PAGES / 4, LARGE_PAGES * 3 / 4, OLD, "a page back from swap");
	expect(pages, 0, LARGE_PAGES / 4, NEW, "a page that was written again");
}

/* File pages and anonymous ones reach the laundry together. */
static void mixed(void)
{
	size_t count = LARGE_PAGES / 2;
	struct page *file = map_with(count, MAP_SHARED, open_data(count));
	struct page *anonymous = map_pages(count);

	for (size_t i = 0; i < count; i++) {
		fill(file, i, 1, NEW);
		fill(anonymous, i, 1, OLD);
	}
	expect(file, 0, count, NEW, "a page of a mapped file");
	expect(anonymous, 0, count, OLD, "an anonymous page");
}

/* Every other page, so that no victim has a neighbour. */
static void strangers(void)
{
	struct page *pages = map_pages(2 * LARGE_PAGES);

	begin("fill");
	for (size_t i = 0; i < LARGE_PAGES; i++)
		fill(pages, 2 * i, 1, OLD);
	end("fill");
}

static void push_out(struct page *victim)
{
	advise(victim, 1, MADV_PAGEOUT);
}

/* Victims come one at a time, so only neighbours can fill a cluster. */
static void neighbours(void)
{
	struct page *up = cold_pages(RUN_PAGES), *down = cold_pages(RUN_PAGES);

	munmap(down + RUN_PAGES - 1, PAGE_BYTES); /* to part the two */
	begin("up");
	for (size_t i = 0; i < RUN_PAGES; i++)
		push_out(&up[i]);
	rest();
	end("up");
	begin("down");
	for (size_t i = RUN_PAGES - 1; i-- > 0;)
		push_out(&down[i]);
	rest();
	end("down");
	advise(down, RUN_PAGES - 1, MADV_PAGEOUT);
	rest();
	look_at_swap("written");
	expect(down, 0, RUN_PAGES - 1, OLD, "a neighbour back from swap");
}

static void push_out_middle(struct page *pages, const char *phase)
{
	begin(phase);
	push_out(&pages[SMALL_PAGES / 2]);
	rest();
	end(phase);
	munmap(pages, SMALL_PAGES * PAGE_BYTES);
}

/* Neighbours that should be left alone, for one reason after another. */
static void bystanders(void)
{
	struct page *pages = map_pages(SMALL_PAGES);

	fill(pages, 0, SMALL_PAGES, OLD);
	push_out_middle(pages, "active");

	pages = cold_pages(SMALL_PAGES);
	expect(pages, 0, SMALL_PAGES, OLD, "a cold page");
	push_out_middle(pages, "used");

	pages = map_pages(SMALL_PAGES);
	expect(pages, 0, SMALL_PAGES, ZEROS, "a new page");
	fill(pages, SMALL_PAGES / 2, 1, OLD);
	advise(pages, SMALL_PAGES, MADV_COLD);
	push_out_middle(pages, "clean");

	set_tunable("pageout_cluster", 0);
	push_out_middle(cold_pages(SMALL_PAGES), "switched-off");
}

static void overfill(void)
{
	fill(map_pages(2 * MEMORY_PAGES), 0, 2 * MEMORY_PAGES, OLD);
}

/* Wants 2 MiB of swap. With every other slot taken, no cluster gets its slots in one run. */
static void full(void)
{
	size_t count = 500;
	struct page *pages = cold_pages(count);

	advise(pages, count, MADV_PAGEOUT);
	for (size_t i = 0; i < count; i += 2)
		advise(pages + i, 1, MADV_DONTNEED);

	struct page *more = cold_pages(count / 4);

	advise(more, count / 4, MADV_PAGEOUT);
	expect(more, 0, count / 4, OLD, "a page that went to scattered slots");
	for (size_t i = 1; i < count; i += 2)
		expect(pages, i, 1, OLD, "a page whose slot lay between those");

	require_signal(SIGKILL, overfill, "a child that outgrew memory and swap was not killed");
}

const struct workload_case cases[] = {
	{"tour", tour},
	{"sweep", sweep},
	{"mixed", mixed},
	{"strangers", strangers},
	{"neighbours", neighbours},
	{"bystanders", bystanders},
	{"full", full},
	{0},
};
