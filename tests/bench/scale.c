/* The guest's half of scale.py: phases whose sizes follow the machine's memory. The program
 * touches one word a page, so that nearly all the time is the kernel's. */
#include "user/lib/probe.h"

#include <err.h>
#include <sys/mman.h>
#include <unistd.h>

#define PAGE_WORDS (STRESS_PAGE_SIZE / sizeof(uint64_t))

/* A small machine repeats a phase until it has handled this many pages, for a steady figure. */
#define LEAST_PAGES 200000

static uint64_t phase_start;

static void phase_begin(void)
{
	phase_start = probe_microseconds();
}

static void phase_end(const char *name, uint64_t pages)
{
	probe_report(name, (probe_microseconds() - phase_start) * 1000 / pages);
}

static volatile uint64_t *fill(size_t pages)
{
	volatile uint64_t *words = mmap(NULL, pages * STRESS_PAGE_SIZE, PROT_READ | PROT_WRITE,
					MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (words == MAP_FAILED)
		err(1, "mmap");
	for (size_t page = 0; page < pages; page++)
		words[page * PAGE_WORDS] = ~page;
	return words;
}

static void check_and_rewrite(volatile uint64_t *words, size_t pages)
{
	for (size_t page = 0; page < pages; page++) {
		if (words[page * PAGE_WORDS] != ~page)
			errx(1, "wrong data in page %zu", page);
		words[page * PAGE_WORDS] = ~page;
	}
}

static void release(volatile uint64_t *words, size_t pages)
{
	if (munmap((void *)words, pages * STRESS_PAGE_SIZE) < 0)
		err(1, "munmap");
}

static void time_zero_fill(size_t pages)
{
	uint64_t done = 0;

	phase_begin();
	for (; done < LEAST_PAGES; done += pages)
		release(fill(pages), pages);
	phase_end("zero_fill_ns", done);
}

static void time_copy_on_write(size_t pages)
{
	volatile uint64_t *words = fill(pages);
	uint64_t done = 0;

	phase_begin();
	for (; done < LEAST_PAGES; done += pages) {
		pid_t child = probe_fork();

		if (child == 0) {
			check_and_rewrite(words, pages);
			_exit(0);
		}
		probe_wait(child);
	}
	phase_end("copy_on_write_ns", done);
	release(words, pages);
}

/* Time is divided by the pages evicted, as policies differ in how many they evict. */
static void time_paging(size_t pages)
{
	volatile uint64_t *words = fill(pages);
	uint64_t evicted = probe_counter("pages_evicted");

	phase_begin();
	do
		check_and_rewrite(words, pages);
	while (probe_counter("pages_evicted") - evicted < LEAST_PAGES);
	phase_end("paging_ns", probe_counter("pages_evicted") - evicted);
	probe_report("kernel_paging", probe_counter("nr_kernel"));
	release(words, pages);
}

int main(void)
{
	size_t frames = probe_counter("nr_total_pages"),
	       available = frames - probe_counter("nr_kernel");

	probe_report("frames", frames);
	probe_report("kernel_idle", frames - available);

	/* The host pays for each frame at its first touch; keep that out of the figures. */
	release(fill(available * 9 / 10), available * 9 / 10);

	time_zero_fill(available / 2);
	time_copy_on_write(available / 3);
	time_paging(available * 5 / 4);
	return 0;
}
