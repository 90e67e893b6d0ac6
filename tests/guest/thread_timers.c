/* POSIX timers. */
#include "tests/guest/threads.h"
#include <semaphore.h>
#include <time.h>

#define MS 1000000L

static sigset_t block(int signal)
{
	sigset_t set;

	sigemptyset(&set);
	sigaddset(&set, signal);
	CHECK_OK(sigprocmask(SIG_BLOCK, &set, NULL));
	return set;
}

static timer_t start(struct sigevent event, long first, long interval)
{
	timer_t timer;

	CHECK_OK(timer_create(CLOCK_MONOTONIC, &event, &timer));
	CHECK_OK(timer_settime(timer, 0, &(struct itimerspec){{0, interval}, {0, first}}, NULL));
	return timer;
}

static struct sigevent by_signal(int signal, int value)
{
	return (struct sigevent){.sigev_signo = signal, .sigev_value.sival_int = value};
}

static bool is_running(timer_t timer)
{
	struct itimerspec setting;

	CHECK_OK(timer_gettime(timer, &setting));
	return setting.it_value.tv_sec || setting.it_value.tv_nsec;
}

TEST(timers_that_share_a_signal_are_each_heard)
{
	for (int round = 0; round < 2; round++) {
		int signal = round ? SIGRTMIN : SIGUSR1, values = 0;
		sigset_t set = block(signal);
		timer_t first = start(by_signal(signal, 1), MS, 0);
		timer_t second = start(by_signal(signal, 2), MS, 0);
		siginfo_t info;

		while (is_running(first) || is_running(second))
			usleep(1000);
		for (int i = 0; i < 2; i++) {
			CHECK_EQ(sigwaitinfo(&set, &info), signal);
			CHECK(info.si_code == SI_TIMER && info.si_overrun == 0);
			values += info.si_value.sival_int;
		}
		CHECK_EQ(values, 3);
	}
}

TEST(expiries_while_a_signal_waits_are_overruns)
{
	sigset_t set = block(SIGALRM);
	struct itimerspec setting = {.it_interval.tv_sec = 1000}, old;
	siginfo_t info;
	timer_t timer;

	CHECK_OK(timer_create(CLOCK_REALTIME, NULL, &timer));
	setting.it_value.tv_sec = time(NULL) + 1000;
	CHECK_OK(timer_settime(timer, TIMER_ABSTIME, &setting, NULL));
	setting = (struct itimerspec){{0, MS}, {0, MS}};
	CHECK_OK(timer_settime(timer, 0, &setting, &old));
	CHECK(old.it_interval.tv_sec == 1000 && old.it_value.tv_sec > 0 &&
	      old.it_value.tv_sec <= 1000);
	usleep(50000);
	CHECK_EQ(sigwaitinfo(&set, &info), SIGALRM);
	CHECK_GE(info.si_overrun, 10);
	CHECK_EQ(timer_getoverrun(timer), info.si_overrun);
	CHECK_OK(timer_settime(timer, 0, &(struct itimerspec){0}, NULL));
	CHECK(!is_running(timer));
	sigtimedwait(&set, NULL, &(struct timespec){0, 0});
	CHECK_ERR(sigtimedwait(&set, NULL, &(struct timespec){0, 10 * MS}), EAGAIN);
	CHECK_OK(timer_settime(timer, TIMER_ABSTIME, &(struct itimerspec){.it_value = {1, 0}},
			       NULL));
	CHECK_EQ(sigwaitinfo(&set, NULL), SIGALRM);
}

static void post(union sigval semaphore)
{
	sem_post(semaphore.sival_ptr);
}

TEST(a_timer_can_run_a_function_in_a_thread)
{
	static sem_t calls;

	CHECK_OK(sem_init(&calls, 0, 0));
	timer_t timer = start((struct sigevent){.sigev_notify = SIGEV_THREAD,
						.sigev_notify_function = post,
						.sigev_value.sival_ptr = &calls},
			      MS, 2 * MS);

	for (int i = 0; i < 3; i++)
		CHECK_OK(sem_wait(&calls));
	CHECK_OK(timer_delete(timer));
}

HELPER(has_no_timer)
{
	sigset_t pending;

	CHECK(sigpending(&pending) == 0 && !sigismember(&pending, SIGUSR1));
	CHECK_ERR(syscall(SYS_timer_delete, atoi(getenv("TIMER"))), EINVAL);
}

TEST(neither_a_child_nor_a_new_program_gets_the_timers)
{
	char text[16];
	timer_t timer = start((struct sigevent){.sigev_notify = SIGEV_NONE}, MS, MS);

	snprintf(text, sizeof(text), "%d", (int)(intptr_t)timer);
	setenv("TIMER", text, 1);
	pid_t child = CHECK_OK(fork());

	if (child == 0) {
		test_has_no_timer();
		_exit(0);
	}
	CHECK_EXITS(child, 0);
	CHECK(is_running(timer));
	block(SIGUSR1);
	timer = start(by_signal(SIGUSR1, 0), MS, 0);
	while (is_running(timer))
		usleep(1000);
	CHECK_OK(execl(test_program, "x", "--helper", "has_no_timer", NULL));
}

TEST(bad_requests_are_refused)
{
	struct sigevent event = by_signal(65, 0);
	timer_t timer;

	CHECK_ERR(timer_create(CLOCK_MONOTONIC, &event, &timer), EINVAL);
	CHECK_ERR(timer_create(99, NULL, &timer), EINVAL);
	CHECK_ERR(syscall(SYS_timer_create, CLOCK_MONOTONIC, NULL, PAGE), EFAULT);
	CHECK_OK(timer_create(CLOCK_MONOTONIC, NULL, &timer));
	CHECK_ERR(timer_settime(timer, 0, &(struct itimerspec){.it_value = {0, -1}}, NULL), EINVAL);
	CHECK_OK(timer_delete(timer));
	CHECK_ERR(timer_getoverrun(timer), EINVAL);
}

/* Each round leaves its timers to exit(). */
TEST(a_crowd_of_fast_timers_leaves_time_to_run)
{
	for (int round = 0; round < 2; round++) {
		pid_t child = CHECK_OK(fork());

		if (child) {
			CHECK_EXITS(child, 0);
			continue;
		}
		block(SIGUSR1);
		for (int i = 0; i < (on_tidemark() ? 1024 : 100); i++)
			start(by_signal(SIGUSR1, i), 1, 1);
		if (on_tidemark())
			CHECK_ERR(timer_create(CLOCK_MONOTONIC, NULL, &(timer_t){0}), EAGAIN);
		usleep(200000);
		_exit(0);
	}
}
