/* Workloads for the lab on demand zero and pre-zeroing. */
#include "labs/workload.h"

#define SOILED_PAGES 1400 /* nearly all that are free */
#define FEW_PAGES 100
#define SOME_PAGES 300

/* labs/zero/grade_zero.py knows these. */
enum {
	SECRET = 2,
	FRESH,
	COPIED
};

/* Leave the free frames full of a secret. */
static void soil(void)
{
	struct page *pages = map_pages(SOILED_PAGES);

	fill(pages, 0, SOILED_PAGES, SECRET);
	munmap(pages, SOILED_PAGES * PAGE_BYTES);
}

static void tour(void)
{
	struct page *page = map_pages(1);

	stop_here(page);
	fill(page, 0, 1, FRESH);
	stop_here(page);
	soil();
	rest();
}

static struct page *shared;

static void write_shared(void)
{
	fill(shared, 0, FEW_PAGES, FRESH);
}

static void fresh(void)
{
	static struct page bss[FEW_PAGES];
	struct page *pages = map_pages(FEW_PAGES);

	soil();
	expect(bss, 0, FEW_PAGES, ZEROS, "bss");
	expect(pages, 0, FEW_PAGES, ZEROS, "new private memory");
	fill(pages, 0, FEW_PAGES, FRESH);
	expect(pages, 0, FEW_PAGES, FRESH, "private memory after a write");
	expect(map_with(FEW_PAGES, MAP_SHARED, -1), 0, FEW_PAGES, ZEROS, "new shared memory");
	shared = map_with(FEW_PAGES, MAP_SHARED, -1);
	in_child(write_shared);
	expect(shared, 0, FEW_PAGES, FRESH, "shared memory that a child touched first");
}

static void unwritten(void)
{
	struct page *pages = map_pages(2 * MEMORY_PAGES);

	begin("read");
	expect(pages, 0, 2 * MEMORY_PAGES, ZEROS, "memory that was only read");
	end("read");
}

static void shortage(void)
{
	struct page *pages = map_pages(MEMORY_PAGES);

	for (unsigned nth = 1; nth <= 4; nth++) {
		struct page *far = map_pages(1UL << 20);

		set_tunable("fail_allocation", nth);
		fill(far, 1UL << 19, 1, FRESH);
		set_tunable("fail_allocation", 0);
	}
	fill(pages, 0, MEMORY_PAGES, FRESH);
	expect(pages, 0, MEMORY_PAGES, FRESH, "memory that was filled under pressure");
}

static struct page *take_zeros(size_t count)
{
	struct page *pages = map_pages(count);

	expect(pages, 0, count, ZEROS, "new memory");
	fill(pages, 0, count, FRESH);
	return pages;
}

/* Writing to a private mapping of a file takes frames that need not be zero. */
static void take_copies(struct page *file_pages)
{
	fill(file_pages, 0, FEW_PAGES, COPIED);
}

static void idle(void)
{
	struct page *file_pages = map_with(FEW_PAGES, MAP_PRIVATE, open_data(FEW_PAGES));

	expect(file_pages, 0, FEW_PAGES, DATA_TAG, "a file");
	set_tunable("prezero", 0);
	soil();
	rest();
	look("switched-off");
	begin("rest");
	set_tunable("prezero", 1);
	rest();
	end("rest");
	look("rested");
	take_zeros(FEW_PAGES);
	rest();
	look("nibbled");
	set_tunable("prezero", 0);
	take_copies(file_pages);
	begin("take");
	take_zeros(SOME_PAGES);
	end("take");
	look("taken");
}

/* Frames go round between zeroed, used and freed, and must never be mistaken for each other. */
static void churn(void)
{
	int file = open_data(SOME_PAGES);
	struct page *kept[4];

	for (int round = 0; round < 2; round++) {
		rest();
		for (int copies = 0; copies < 4; copies++) /* until they must take zeroed frames */
			fill(kept[copies] = map_with(SOME_PAGES, MAP_PRIVATE, file), 0, SOME_PAGES,
			     COPIED);
		for (int copies = 0; copies < 4; copies++)
			munmap(kept[copies], SOME_PAGES * PAGE_BYTES);
		rest();
		munmap(take_zeros(SOILED_PAGES), SOILED_PAGES * PAGE_BYTES);
	}
}

const struct workload_case cases[] = {
	{"tour", tour},
	{"fresh", fresh},
	{"unwritten", unwritten},
	{"shortage", shortage},
	{"idle", idle},
	{"churn", churn},
	{0},
};
