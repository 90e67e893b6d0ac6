/* Processes that compete for memory. Each worker touches its own memory at random, so together
 * they thrash once it does not all fit: that shows load control. The other options add a
 * bystander whose pages the kernel should prefer to take. */
#include "user/lib/probe.h"

#include <err.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#define MAX_WORKERS 64
#define WRITE_ONE_IN 4
#define BYSTANDER_PASSES 4
#define ORPHAN_PASSES 20

static uint64_t workers = 4, size = 16 * STRESS_MIB, touches = 50000;
static uint64_t limit, sleeper_size, orphan_size, delay;

static const struct stress_option options[] = {
	{"workers", STRESS_COUNT, &workers, "processes"},
	{"size", STRESS_SIZE, &size, "memory of each"},
	{"touches", STRESS_COUNT, &touches, "pages that each one picks"},
	{"limit", STRESS_SIZE, &limit, "RLIMIT_RSS of the first worker"},
	{"sleeper", STRESS_SIZE, &sleeper_size, "memory well used by a process that then sleeps"},
	{"orphan", STRESS_SIZE, &orphan_size, "a file that is well used and then closed"},
	{"delay", STRESS_COUNT, &delay, "seconds before the workers start"},
	PROBE_PAUSE_OPTION,
	{0},
};

/* What each worker tells the parent, in shared memory. */
struct progress {
	uint64_t touches;
	uint64_t resident; /* its pages in memory, when it was half done */
	uint64_t slowest;  /* the fewest touches that any worker had made, when it was done */
};

static volatile struct progress *progress;

static uint64_t least_touches(void)
{
	uint64_t least = touches;

	for (uint64_t worker = 0; worker < workers; worker++)
		least = progress[worker].touches < least ? progress[worker].touches : least;
	return least;
}

static _Noreturn void work(uint64_t worker)
{
	struct rlimit resident_limit = {limit, limit};
	struct arena arena = arena_create(size, NULL);
	uint64_t seed = worker + 1;

	if (worker == 0 && limit && setrlimit(RLIMIT_RSS, &resident_limit) < 0)
		err(1, "setrlimit");
	stress_quiet |= worker != 0;
	arena_fill(&arena, "filling");
	for (uint64_t touch = 1; touch <= touches; touch++) {
		size_t page = stress_random(&seed, arena.pages);

		if (touch % WRITE_ONE_IN == 0)
			arena_write(&arena, page);
		else
			arena_check(&arena, page);
		if (touch == touches / 2)
			progress[worker].resident = probe_resident(arena.words, arena.pages);
		progress[worker].touches = touch;
		stress_progress("first worker", touch, touches);
	}
	progress[worker].slowest = least_touches();
	_exit(0);
}

/* Earn a high standing for some memory by using it while other pages come and go, then sleep
 * until the `finished` pipe closes. */
static _Noreturn void sleep_on_memory(int ready, int finished)
{
	struct arena kept = arena_create(sleeper_size, NULL);
	struct arena passing = arena_create(BYSTANDER_PASSES * size, NULL);
	char byte = 0;

	stress_quiet = 1;
	arena_fill(&kept, "");
	for (size_t page = 0; page < passing.pages; page++) {
		arena_write(&passing, page);
		for (size_t i = 0; i < BYSTANDER_PASSES; i++)
			arena_check(&kept, (page * BYSTANDER_PASSES + i) % kept.pages);
	}
	munmap(passing.words, passing.pages * STRESS_PAGE_SIZE);
	if (write(ready, &byte, 1) != 1 || read(finished, &byte, 1) != 0)
		err(1, "pipe");
	arena_check_all(&kept, "");
	_exit(0);
}

/* Returns once the sleeper sleeps. Closing *wake ends it. */
static pid_t start_sleeper(int *wake)
{
	int ready[2], finished[2];
	char byte;

	if (pipe(ready) < 0 || pipe(finished) < 0)
		err(1, "pipe");
	pid_t sleeper = probe_fork();
	if (sleeper == 0) {
		close(finished[1]);
		sleep_on_memory(ready[1], finished[0]);
	}
	close(ready[1]);
	if (read(ready[0], &byte, 1) != 1)
		errx(1, "the sleeper failed");
	*wake = finished[1];
	return sleeper;
}

static void use_and_close(const char *path)
{
	int file = pattern_create(path, orphan_size);

	for (int pass = 0; pass < ORPHAN_PASSES; pass++)
		pattern_check_file(file, orphan_size, 0);
	close(file);
}

static void run_workers(void)
{
	pid_t children[MAX_WORKERS];
	uint64_t count = workers, least_at_first_finish = touches;

	probe_begin();
	for (uint64_t worker = 0; worker < count; worker++) {
		children[worker] = probe_fork();
		if (children[worker] == 0)
			work(worker);
	}
	for (uint64_t worker = 0; worker < count; worker++) {
		probe_wait(children[worker]);
		arena_checks += touches;
		if (progress[worker].slowest < least_at_first_finish)
			least_at_first_finish = progress[worker].slowest;
	}
	probe_end();
	probe_report("first_resident", progress[0].resident);
	probe_report("slowest_touches", least_at_first_finish);
}

int main(int argc, char **argv)
{
	pid_t sleeper = 0;
	int wake = -1;

	stress_parse(argc, argv, "Run processes that compete for memory.", options);
	if (workers == 0 || workers > MAX_WORKERS)
		errx(2, "--workers must be from 1 to %d", MAX_WORKERS);
	progress = mmap(NULL, workers * sizeof(*progress), PROT_READ | PROT_WRITE,
			MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	if (progress == MAP_FAILED)
		err(1, "mmap");

	const char *path = stress_file ? stress_file : "/tmp/crowd";
	if (orphan_size)
		use_and_close(path);
	if (sleeper_size)
		sleeper = start_sleeper(&wake);
	sleep((unsigned)delay);
	run_workers();
	if (sleeper) {
		close(wake);
		probe_wait(sleeper);
	}
	if (orphan_size)
		unlink(path);
	return 0;
}
