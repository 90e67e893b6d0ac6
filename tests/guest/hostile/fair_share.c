/* A job of one process gets half of the CPU, whatever another job does with its many. */
#include <time.h>

#include "tests/guest/hostile/hostile.h"

enum {
	CROWD = 40,
	WORK_MS = 300
};

static long cpu_ms(pid_t pid)
{
	struct timespec time;
	clockid_t clock;

	CHECK_EQ(clock_getcpuclockid(pid, &clock), 0);
	CHECK_OK(clock_gettime(clock, &time));
	return time.tv_sec * 1000 + time.tv_nsec / 1000000;
}

static long crowd_ms(const pid_t *crowd)
{
	long sum = 0;

	for (int i = 0; i < CROWD; i++)
		sum += cpu_ms(crowd[i]);
	return sum;
}

/* Repeat `own` beside a process group whose members repeat `theirs`, and compare CPU times. */
static void compete(void (*own)(void), void (*theirs)(void))
{
	pid_t crowd[CROWD] = {0};
	int gate[2];

	CHECK_OK(pipe(gate));
	for (int i = 0; i < CROWD; i++) {
		crowd[i] = (pid_t)CHECK_OK(fork());
		if (crowd[i] == 0) {
			close(gate[1]);
			CHECK_OK(read(gate[0], &i, 1));
			for (;;)
				theirs();
		}
		CHECK_OK(setpgid(crowd[i], crowd[0]));
	}
	long start = cpu_ms(0);

	close(gate[1]);
	while (cpu_ms(0) - start < WORK_MS)
		own();
	long mine = cpu_ms(0) - start, others = crowd_ms(crowd);

	CHECK_OK(kill(-crowd[0], SIGKILL));
	while (wait(NULL) > 0)
		continue;
	CHECK_LE(others, 4 * mine);
	CHECK_GE(others, 1);
}

static void spin(void)
{
	for (volatile int i = 0; i < 10000; i++)
		continue;
}

static void spin_and_nap(void)
{
	spin();
	usleep(1);
}

static void use_names(void)
{
	for (int i = 0; i < 20; i++)
		CHECK_ERR(access("/tmp/missing", F_OK), ENOENT);
}

TEST(beside_those_that_never_sleep)
{
	compete(spin, spin);
}

TEST(beside_those_that_keep_waking)
{
	compete(spin, spin_and_nap);
}

TEST(beside_those_that_want_the_same_lock)
{
	compete(use_names, use_names);
}

/* A line of processes, each in a new group, must not gain a head start from every one. */
TEST(beside_ever_new_groups)
{
	volatile long *turns = (long *)map_anonymous(PAGE, MAP_SHARED);

	if (CHECK_OK(fork()) == 0) {
		while (turns[0] < 100 && CHECK_OK(fork()) == 0) {
			CHECK_OK(setsid());
			spin();
			turns[0]++;
		}
		_exit(0);
	}
	for (long seen = 0; turns[0] < 100; seen = turns[0]) {
		while (turns[0] == seen)
			continue;
		turns[1]++;
	}
	CHECK_GE(turns[1], 2);
}
