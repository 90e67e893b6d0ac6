/* Whom load control holds, and for how long. Run with turns too long ever to end, so that waiting
 * for a release that does not come is a hang. */
#include <sys/time.h>

#include "tests/guest/hostile/hostile.h"

#define WORKERS 3

static volatile struct board {
	bool calm[WORKERS];
	long touches[WORKERS], signals[WORKERS];
} * board;

static pid_t workers[WORKERS];
static int self;

static void count_signal(int signal)
{
	(void)signal;
	board->signals[self]++;
}

static _Noreturn void work(size_t pages, bool with_timer)
{
	char *memory = map_anonymous(pages * PAGE, MAP_PRIVATE);
	/* Never blocked, or a worker that is held within the handler would get no more. */
	struct sigaction action = {.sa_handler = count_signal, .sa_flags = SA_NODEFER};

	CHECK_OK(sigaction(SIGALRM, &action, NULL));
	if (with_timer)
		CHECK_OK(setitimer(ITIMER_REAL, &(struct itimerval){{0, 20000}, {0, 20000}}, NULL));
	for (srand(self + 1);; board->touches[self]++)
		++*(volatile char *)(memory + rand() % (board->calm[self] ? 8 : pages) * PAGE);
}

/* Each worker uses so many eighths of memory. */
static void start_thrashing(size_t eighths, bool with_timer)
{
	board = (struct board *)map_anonymous(PAGE, MAP_SHARED);
	CHECK_OK(mlock((void *)board, PAGE));
	for (self = 0; self < WORKERS; self++)
		if ((workers[self] = (pid_t)CHECK_OK(fork())) == 0)
			work(total_memory() / PAGE * eighths / 8, with_timer);
}

static void await_held(long count)
{
	while (counter("nr_held") != count)
		usleep(20000);
}

/* Until each worker has added `more` to its figure. */
static void await_all(volatile long *figures, long more)
{
	long start[WORKERS];

	for (int i = 0; i < WORKERS; i++)
		start[i] = figures[i];
	for (int i = 0; i < WORKERS; i++)
		while (figures[i] < start[i] + more)
			usleep(20000);
}

static void stop_thrashing(void)
{
	for (int i = 0; i < WORKERS; i++) {
		CHECK_OK(kill(workers[i], SIGKILL));
		CHECK_KILLED(workers[i], SIGKILL);
	}
	await_held(0);
}

TEST(holding_ends_with_the_thrashing)
{
	start_thrashing(10, false);
	await_held(WORKERS - 1);
	for (int i = 0; i < WORKERS; i++)
		board->calm[i] = true;
	await_held(0);
	await_all(board->touches, 100000);
	stop_thrashing();
}

/* Any one fits, and no two. Once all but the first have shrunk, it must have its memory. */
TEST(a_trial_fails_until_there_is_room)
{
	start_thrashing(5, false);
	while (counter("thrash_holds") < WORKERS)
		usleep(20000);
	for (int i = 1; i < WORKERS; i++)
		board->calm[i] = true;
	await_all(board->touches, 100000);
	await_held(0);
	stop_thrashing();
}

TEST(a_signal_is_handled_but_ends_no_hold)
{
	start_thrashing(10, true); /* not even one fits, so the paging never stops */
	await_held(WORKERS - 1);

	long releases = counter("thrash_releases");

	await_all(board->signals, 2);
	await_all(board->signals, 2);
	CHECK_EQ(counter("thrash_releases"), releases);
	stop_thrashing();
}

/* Each of the two pages, and one of them all the time, but the other sleeps between keystrokes. */
TEST(an_interactive_process_is_not_held)
{
	size_t pages = total_memory() / PAGE * 5 / 4;
	char *memory = map_anonymous(pages * PAGE, MAP_PRIVATE);
	long holds = counter("thrash_holds");

	board = (struct board *)map_anonymous(PAGE, MAP_SHARED);
	fill(memory, pages * PAGE, 1);
	CHECK_OK(madvise(memory, pages * PAGE, MADV_DONTFORK));
	pid_t batch = (pid_t)CHECK_OK(fork());
	if (batch == 0)
		work(pages, false);
	for (int key = 0; key < 150; key++) {
		for (int i = 0; i < 8; i++)
			++*(volatile char *)(memory + rand() % pages * PAGE);
		usleep(1000);
	}
	CHECK_EQ(counter("thrash_holds"), holds);
	CHECK_OK(kill(batch, SIGKILL));
	CHECK_KILLED(batch, SIGKILL);
}
