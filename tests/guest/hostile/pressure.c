/* Loads that are heavy but legitimate. Nobody may be killed, and memory that nobody can see any
 * more must come back. */
#include <sys/resource.h>

#include "tests/guest/hostile/hostile.h"

static void await_children(void)
{
	for (int status; wait(&status) > 0;)
		CHECK_EQ(status, 0);
	CHECK_EQ(counter("oom_kill"), 0);
	audit();
}

/* The anonymous pages that exist, in memory or in swap. Some may count twice. */
static long anonymous_pages(void)
{
	return counter("nr_anon_pages") + counter("nr_swap_used");
}

/* Together they ask a slow disk for more than all of memory. Needs a file /data. */
TEST(many_readers_wait_for_a_slow_disk)
{
	const size_t piece = 32 * PAGE;
	char *buffer = map_anonymous(piece, MAP_SHARED);
	int fd = (int)CHECK_OK(open("/data", O_RDONLY));
	long readers = parameter("readers"), pieces = parameter("pieces");
	int gate[2];

	CHECK_OK(pipe(gate));
	for (long reader = 0; reader < readers; reader++) {
		if (CHECK_OK(fork()) == 0) {
			close(gate[1]);
			CHECK_EQ(read(gate[0], buffer, 1), 0);
			for (long i = reader * pieces; i < (reader + 1) * pieces; i++)
				CHECK_EQ(pread(fd, buffer, piece, i * piece), piece);
			_exit(0);
		}
	}
	close(gate[1]);
	await_children();
}

TEST(many_sweeps_at_once)
{
	size_t size = parameter("kib") * 1024;

	for (long worker = parameter("workers"); worker > 0; worker--) {
		if (CHECK_OK(fork()) == 0) {
			char *memory = map_anonymous(size, MAP_PRIVATE);

			for (unsigned pass = 1; pass <= 2; pass++) {
				fill(memory, size, worker + pass);
				CHECK_FILLED(memory, size, worker + pass);
			}
			_exit(0);
		}
	}
	await_children();
}

TEST(what_both_sides_of_a_fork_gave_up_is_freed)
{
	const long pages = 512;
	char *memory = map_anonymous(2 * pages * PAGE, MAP_PRIVATE);
	long before = anonymous_pages();

	fill(memory, 2 * pages * PAGE, 1);
	pid_t child = (pid_t)CHECK_OK(fork());
	if (child == 0) {
		CHECK_OK(munmap(memory, pages * PAGE));
		raise(SIGSTOP);
		CHECK_FILLED(memory + pages * PAGE, pages * PAGE, 1 + pages);
		_exit(0);
	}
	CHECK_OK(waitpid(child, NULL, WUNTRACED));
	CHECK_FILLED(memory, 2 * pages * PAGE, 1);
	CHECK_OK(madvise(memory, 2 * pages * PAGE, MADV_DONTNEED));
	CHECK_LE(anonymous_pages() - before, pages + pages / 8);
	CHECK_ZERO(memory, 2 * pages * PAGE);
	CHECK_OK(kill(child, SIGCONT));
	await_children();
}

/* It gives back all that it had while a child shares it, which leaves whiteouts. */
TEST(a_process_that_was_large_once_is_not_the_victim)
{
	size_t size = counter("nr_swap_total") * PAGE;
	pid_t hogs[2];

	for (int i = 0; i < 2; i++) {
		hogs[i] = (pid_t)CHECK_OK(fork());
		if (hogs[i] == 0) {
			raise(SIGSTOP);
			fill(map_anonymous(size, MAP_PRIVATE), size * 7 / 8, 1);
			raise(SIGSTOP);
		}
		CHECK_OK(waitpid(hogs[i], NULL, WUNTRACED));
	}

	char *memory = map_anonymous(size, MAP_PRIVATE);

	fill(memory, size, 1);
	pid_t child = (pid_t)CHECK_OK(fork());
	if (child == 0)
		pause();
	CHECK_OK(madvise(memory, size, MADV_DONTNEED));
	CHECK_OK(kill(child, SIGKILL));
	CHECK_KILLED(child, SIGKILL);

	for (int i = 0; i < 2; i++) {
		CHECK_OK(kill(hogs[i], SIGCONT));
		CHECK_OK(waitpid(hogs[i], NULL, WUNTRACED));
	}
	CHECK_EQ(counter("oom_kill"), 1);
	CHECK_KILLED(hogs[0], SIGKILL);
	CHECK_OK(kill(hogs[1], SIGKILL));
}

static long resident_kib(void)
{
	return read_number("/proc/self/status", "VmRSS");
}

/* The parent maps the same pages. */
TEST(the_rss_limit_covers_shared_pages)
{
	const size_t shared_size = total_memory() / 4, limit = 128 * PAGE;
	char *shared = map_anonymous(shared_size, MAP_SHARED);

	fill(shared, shared_size, 1);
	if (CHECK_OK(fork()) == 0) {
		char *own = map_anonymous(total_memory(), MAP_PRIVATE);

		CHECK_OK(setrlimit(RLIMIT_RSS, &(struct rlimit){limit, limit}));
		CHECK_FILLED(shared, shared_size, 1);
		for (size_t at = 0; at < 3 * total_memory(); at += limit / 2) {
			fill(own + at % (total_memory() - limit), limit / 2, 1);
			if ((size_t)resident_kib() * 1024 < shared_size / 2)
				_exit(0);
		}
		FAIL("%ld KiB stay resident", resident_kib());
	}
	await_children();
}

/* Little but the file system's held pages is left on the active queue, and kpageout must not go
 * round and round those. */
TEST(kpageout_does_not_spin_when_swap_is_nearly_full)
{
	const long spare_pages = 520; /* just over what two swap disks need at 32 MiB */
	long pages = counter("nr_total_pages") - counter("nr_kernel") + counter("nr_swap_total");
	size_t size = (pages - spare_pages) * PAGE;
	char *memory = map_anonymous(size, MAP_PRIVATE);

	for (unsigned pass = 1; pass <= 2; pass++) {
		fill(memory, size, pass);
		CHECK_FILLED(memory, size, pass);
	}
	/* Each of the four sweeps can rescue each page once. A spin rescues a few without end. */
	CHECK_LE(counter("rescues_inactive"), 4 * pages);
}
