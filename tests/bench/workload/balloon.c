/* Makes memory equal on kernels of different sizes, by locking what each has too much.
 *
 * The balloon is a process of its own, so that a workload that forks does not copy its page
 * tables. */
#include "tests/bench/workload/workload.h"

#include <stdlib.h>
#include <sys/mman.h>
#include <sys/sysinfo.h>
#include <unistd.h>

static size_t free_pages(void)
{
	struct sysinfo info;

	if (sysinfo(&info) != 0)
		die("sysinfo");
	return info.freeram * info.mem_unit / PAGE_BYTES;
}

static void lock_pages(size_t pages)
{
	char *base = allocate(pages * PAGE_BYTES);

	if (mlock(base, pages * PAGE_BYTES) != 0)
		die("cannot lock the balloon");
	for (size_t page = 0; page < pages; page++)
		base[page * PAGE_BYTES] = 1;
}

/* Return once `pages` are locked. Killing the returned process gives them back. */
pid_t balloon_inflate(size_t pages)
{
	int inflated[2];
	char byte = 0;

	if (pipe(inflated) != 0)
		die("pipe");
	pid_t balloon = fork_or_die();
	if (balloon == 0) {
		if (pages)
			lock_pages(pages);
		if (write(inflated[1], &byte, 1) != 1)
			die("write");
		for (;;)
			pause();
	}
	close(inflated[1]);
	if (read(inflated[0], &byte, 1) != 1)
		exit(1);
	close(inflated[0]);
	printf("bench: free %zu\n", free_pages());
	return balloon;
}
