/* Processes that compete for memory. Each worker touches its own memory at random, so together
 * they thrash once it does not all fit: that shows load control. The other options add a
 * bystander whose pages the kernel should prefer to take. */
#include "user/lib/probe.h"

#include <err.h>
#include <sched.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#define MAX_WORKERS 64
#define WRITE_ONE_IN 4
#define POLITE_TOUCHES 8
#define BYSTANDER_PASSES 4
#define ORPHAN_PASSES 20
#define HEAVY_LOAD 2 /* of the counter `load` */
#define LIMITED_TOUCHES 512
#define LIMITED_PAUSE_US 1000

static uint64_t workers = 4, size = 16 * STRESS_MIB, touches = 50000, together, polite;
static uint64_t limited_size, limit = STRESS_MIB, sleeper_size, orphan_size, delay;

static const struct stress_option options[] = {
	{"workers", STRESS_COUNT, &workers, "processes"},
	{"size", STRESS_SIZE, &size, "memory of each"},
	{"touches", STRESS_COUNT, &touches, "pages that each one picks"},
	{"together", STRESS_FLAG, &together, "all go on until the slowest has picked that many"},
	{"polite", STRESS_FLAG, &polite,
	 "yield often, so that none wins memory by hogging the CPU"},
	{"limited", STRESS_SIZE, &limited_size, "memory that the parent uses, under RLIMIT_RSS"},
	{"limit", STRESS_SIZE, &limit, "that limit"},
	{"sleeper", STRESS_SIZE, &sleeper_size, "memory well used by a process that then sleeps"},
	{"orphan", STRESS_SIZE, &orphan_size, "a file that is well used and then closed"},
	{"delay", STRESS_COUNT, &delay, "seconds before the workers start"},
	PROBE_PAUSE_OPTION,
	{0},
};

static volatile uint64_t *progress; /* each worker's touches, in shared memory */
static int all_filled[2];           /* a pipe that closes once every worker has filled its memory */

static uint64_t least_touches(void)
{
	uint64_t least = touches;

	for (uint64_t worker = 0; worker < workers; worker++)
		least = progress[worker] < least ? progress[worker] : least;
	return least;
}

static _Noreturn void work(uint64_t worker)
{
	struct arena arena = arena_create(size, NULL);
	uint64_t seed = worker + 1;
	char byte;

	stress_quiet |= worker != 0;
	arena_fill(&arena, "filling");

	/* Start together, or on a fast CPU each worker could finish within its first time slice. */
	close(all_filled[1]);
	if (read(all_filled[0], &byte, 1) != 0)
		err(1, "pipe");
	for (uint64_t touch = 1; touch <= touches || (together && least_touches() < touches);
	     touch++) {
		size_t page = stress_random(&seed, arena.pages);

		if (touch % WRITE_ONE_IN == 0)
			arena_write(&arena, page);
		else
			arena_check(&arena, page);
		progress[worker] = touch;
		if (polite && touch % POLITE_TOUCHES == 0)
			sched_yield();
		if (touch <= touches)
			stress_progress("first worker", touch, touches);
	}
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

static bool any_child_ended(void)
{
	siginfo_t child = {0};

	if (waitid(P_ALL, 0, &child, WEXITED | WNOHANG | WNOWAIT) < 0)
		err(1, "waitid");
	return child.si_pid != 0;
}

/* Keep using memory beyond RLIMIT_RSS until a worker is done, and report the mean resident set
 * at the times when load was heavy and at the others. */
static void exceed_limit(void)
{
	static const char *const names[] = {"resident_calm", "resident_heavy"};
	struct rlimit resident_limit = {limit, limit};
	struct arena arena = arena_create(limited_size, NULL);
	uint64_t seed = 0, resident[2] = {0}, looks[2] = {0};

	if (setrlimit(RLIMIT_RSS, &resident_limit) < 0)
		err(1, "setrlimit");
	arena_fill(&arena, "filling beyond the limit");
	do {
		for (int i = 0; i < LIMITED_TOUCHES; i++)
			arena_check(&arena, stress_random(&seed, arena.pages));
		usleep(LIMITED_PAUSE_US);

		bool heavy = probe_counter("load") >= HEAVY_LOAD;
		resident[heavy] += probe_resident_pages();
		looks[heavy]++;
	} while (!any_child_ended());
	for (int heavy = 0; heavy <= 1; heavy++) {
		if (looks[heavy])
			probe_report(names[heavy], resident[heavy] / looks[heavy]);
	}
}

static void run_workers(void)
{
	pid_t children[MAX_WORKERS];
	uint64_t count = workers;

	if (pipe(all_filled) < 0)
		err(1, "pipe");
	probe_begin();
	sleep((unsigned)delay);
	for (uint64_t worker = 0; worker < count; worker++) {
		children[worker] = probe_fork();
		if (children[worker] == 0)
			work(worker);
	}
	close(all_filled[1]);
	if (limited_size)
		exceed_limit();
	for (uint64_t worker = 0; worker < count; worker++) {
		probe_wait(children[worker]);
		arena_checks += progress[worker];
	}
	probe_end();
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
	run_workers();
	if (sleeper) {
		close(wake);
		probe_wait(sleeper);
	}
	if (orphan_size)
		unlink(path);
	return 0;
}
