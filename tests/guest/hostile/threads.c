/* Threads against the machine's limits, the disk, load control and the killer. */
#include "tests/guest/threads.h"
#include "tests/guest/hostile/hostile.h"

#define MOST 20000

static int gate[2];

static void *await_gate(void *unused)
{
	char byte;

	CHECK_EQ(read(gate[0], &byte, 1), 0);
	return unused;
}

static long fill_the_table(void)
{
	static pthread_t threads[MOST];
	long count = 0;
	int error = 0;

	CHECK_OK(pipe(gate));
	while (count < MOST && !(error = pthread_create(&threads[count], NULL, await_gate, NULL)))
		count++;
	CHECK_EQ(error, EAGAIN);
	close(gate[1]);
	for (long i = 0; i < count; i++)
		join(threads[i]);
	close(gate[0]);
	return count;
}

TEST(limit)
{
	long pages = read_number("/proc/meminfo", "MemTotal:") / 4, count = fill_the_table();

	CHECK_GE(count, pages / 6 - 32);
	CHECK_LE(count, pages / 6);
	CHECK_GE(fill_the_table(), count - 2); /* the last to be joined may still be leaving */
}

static void *count_for_ever(void *count)
{
	for (volatile long *turns = count; *turns >= 0; sched_yield())
		++*turns;
	return NULL;
}

/* With a slow disk, the other thread gets many turns in each wait. */
TEST(others_run)
{
	static long turns;
	char *memory = map_anonymous(64 * PAGE, MAP_PRIVATE);

	CHECK_OK(madvise(memory, 64 * PAGE, MADV_RANDOM));
	fill(memory, 64 * PAGE, 1);
	page_out(memory, 64 * PAGE);
	spawn(count_for_ever, &turns);

	long before = *(volatile long *)&turns;

	CHECK_FILLED(memory, 64 * PAGE, 1);
	CHECK_GE(*(volatile long *)&turns - before, 64);
}

static void *take_memory(void *size)
{
	char *memory = map_anonymous((size_t)size, MAP_PRIVATE);

	fill(memory, (size_t)size, 1);
	return sleep_for_ever(NULL);
}

/* Each thread of the hog takes less than the bystander has. */
TEST(killer)
{
	char *mine = map_anonymous(4 * MIB, MAP_PRIVATE);
	pid_t hog = (pid_t)CHECK_OK(fork());

	if (hog == 0) {
		for (int i = 0; i < 40; i++)
			spawn(take_memory, (void *)MIB);
		sleep_for_ever(NULL);
	}
	fill(mine, 4 * MIB, 1);
	CHECK_KILLED(hog, SIGKILL);
	CHECK_FILLED(mine, 4 * MIB, 1);
	CHECK_EQ(read_number("/proc/vmstat", "oom_kill"), 1);
}

static void *scatter(void *size)
{
	char *memory = map_anonymous((size_t)size, MAP_PRIVATE);
	unsigned seed = (unsigned)thread_id();

	fill(memory, (size_t)size, 1);
	while (seed)
		memory[rand_r(&seed) % (size_t)size]++;
	return NULL;
}

/* As a runtime's monitor thread does: it must not make the process pass for an interactive one. */
static _Noreturn void tick(void)
{
	for (;;)
		usleep(5000);
}

static pid_t start_job(size_t size)
{
	pid_t job = (pid_t)CHECK_OK(fork());

	if (job)
		return job;
	for (int i = 0; i < 3; i++)
		spawn(scatter, (void *)(size / 3));
	tick();
}

/* Each is larger than memory. If one fitted, the policy might let only the other page. */
TEST(held_whole)
{
	size_t size = (size_t)read_number("/proc/meminfo", "MemTotal:") * 1024 * 3 / 2;
	pid_t jobs[] = {start_job(size), start_job(size)};

	while (read_number("/proc/vmstat", "thrash_releases") < 2)
		usleep(100000);
	for (int i = 0; i < 2; i++) {
		CHECK_OK(kill(jobs[i], SIGKILL));
		CHECK_KILLED(jobs[i], SIGKILL);
	}
}

/* One process cannot be helped by holding it, however many of its threads wait for pages. */
TEST(never_held_alone)
{
	pid_t job = start_job((size_t)read_number("/proc/meminfo", "MemTotal:") * 1024 * 3 / 2);

	while (read_number("/proc/vmstat", "pgmajfault") < 3000)
		usleep(100000);
	CHECK_EQ(read_number("/proc/vmstat", "thrash_holds"), 0);
	CHECK_OK(kill(job, SIGKILL));
	CHECK_KILLED(job, SIGKILL);
}
