/* Workloads for the lab on writing a policy: the part that runs in the kernel. */
#include "labs/workload.h"

#define LOOP_PAGES 2000 /* about a quarter more than fit */
#define SET_PAGES 1000
#define FILE_PAGES 600
#define TAG 2

static void tour(void)
{
	struct page *pages = map_pages(LOOP_PAGES);

	fill(pages, 0, LOOP_PAGES, TAG);
	stop_here(pages);
}

/* Every way that a page can come to a policy and leave it. */
static void everything(void)
{
	static struct page buffer;
	int file = open_data(FILE_PAGES);
	struct page *pages = map_pages(LOOP_PAGES);

	fill(pages, 0, LOOP_PAGES, TAG);
	require(mlock(pages, 100 * PAGE_BYTES) == 0, "mlock failed");
	for (size_t i = 0; i < 2 * FILE_PAGES; i++)
		require(pread(file, &buffer, PAGE_BYTES, i % FILE_PAGES * PAGE_BYTES) > 0,
			"read failed");
	munlock(pages, 100 * PAGE_BYTES);
	advise(pages, 200, MADV_COLD);
	close(file);
	expect(pages, 0, LOOP_PAGES, TAG, "a page");
	/* Capacity falls at a stroke, and victims are wanted from every list. */
	require(mlock(map_pages(SET_PAGES), SET_PAGES * PAGE_BYTES) == 0, "mlock failed");
	munmap(pages, LOOP_PAGES * PAGE_BYTES);
}

/* Go round a set a few times for the policy to learn, and then four times to be measured. */
static void go_round(const char *phase, const struct page *pages, size_t first, size_t count)
{
	for (int pass = 0; pass < 7; pass++) {
		if (pass == 3)
			begin(phase);
		expect(pages, first, count, DATA_TAG, "a page");
	}
	end(phase);
}

/* A loop that does not fit, and then, with its pages left behind, a new set that does. */
static void loop(void)
{
	lock_program();

	struct page *pages = map_singly(LOOP_PAGES + SET_PAGES, open_data(LOOP_PAGES + SET_PAGES));

	go_round("loop", pages, 0, LOOP_PAGES);
	go_round("moved", pages, LOOP_PAGES, SET_PAGES);
}

const struct workload_case cases[] = {
	{"tour", tour}, {"everything", everything}, {"loop", loop}, {0}};
