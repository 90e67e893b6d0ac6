/* Makes memory equal on kernels of different sizes, by locking all of it but a given amount.
 *
 * The balloon is a process of its own, so that a workload that forks does not copy its page
 * tables. What it leaves is measured after its own page tables have been paid for. */
#include "tests/bench/workload/workload.h"

#include <stdlib.h>
#include <sys/mman.h>
#include <sys/sysinfo.h>
#include <unistd.h>

/* Close enough to the goal: 64 KiB. */
#define TOLERANCE_PAGES 16

static size_t free_pages(void)
{
	struct sysinfo info;

	if (sysinfo(&info) != 0)
		die("sysinfo");
	return info.freeram * info.mem_unit / PAGE_BYTES;
}

static void lock_pages(size_t pages)
{
	size_t bytes = pages * PAGE_BYTES;
	char *base = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (base == MAP_FAILED || mlock(base, bytes) != 0)
		die("cannot lock the balloon");
	for (size_t page = 0; page < pages; page++)
		base[page * PAGE_BYTES] = 1;
}

/* Take half of the excess at a time: locking a page costs a little more than the page. */
static void lock_all_but(size_t pages_to_leave)
{
	size_t pages = free_pages();

	if (pages < pages_to_leave) {
		fprintf(stderr, "only %zu pages are free; %zu are needed\n", pages, pages_to_leave);
		exit(1);
	}
	for (; pages > pages_to_leave + TOLERANCE_PAGES; pages = free_pages())
		lock_pages((pages - pages_to_leave) / 2);
	printf("bench: free %zu\n", pages);
	fflush(stdout);
}

/* Return once only `pages_to_leave` are free. Killing the returned process gives the rest back. */
pid_t balloon_inflate(size_t pages_to_leave)
{
	int inflated[2];
	char byte = 0;

	if (pipe(inflated) != 0)
		die("pipe");
	pid_t balloon = fork_or_die();
	if (balloon == 0) {
		lock_all_but(pages_to_leave);
		if (write(inflated[1], &byte, 1) != 1)
			die("write");
		for (;;)
			pause();
	}
	close(inflated[1]);
	if (read(inflated[0], &byte, 1) != 1)
		exit(1);
	close(inflated[0]);
	return balloon;
}
