/* What the tests of threads share. */
#ifndef TESTS_GUEST_THREADS_H
#define TESTS_GUEST_THREADS_H

#include <pthread.h>
#include <stdatomic.h>
#include <sys/syscall.h>

#include "tests/guest/harness.h"

static inline pthread_t spawn(void *(*body)(void *), void *argument)
{
	pthread_t thread;

	CHECK_EQ(pthread_create(&thread, NULL, body, argument), 0);
	return thread;
}

static inline long join(pthread_t thread)
{
	void *result;

	CHECK_EQ(pthread_join(thread, &result), 0);
	return (long)result;
}

static inline int thread_id(void)
{
	return (int)syscall(SYS_gettid);
}

/* The letter that `ps` would show for a thread, or 0 if it has gone. */
static inline char thread_state(int pid, int id)
{
	char path[64], text[256] = {0};

	snprintf(path, sizeof(path), "/proc/%d/task/%d/stat", pid, id);

	int file = open(path, O_RDONLY);
	bool found = file >= 0 && read(file, text, sizeof(text) - 1) > 0;

	close(file);
	return found ? strrchr(text, ')')[2] : 0;
}

/* Wait until a thread has stored its id there, and is asleep. */
static inline void await_sleep(atomic_int *id)
{
	while (!*id || thread_state(getpid(), *id) != 'S')
		usleep(1000);
}

/* A thread's body. It stores its id in the atomic_int, if there is one. */
static inline _Noreturn void *sleep_for_ever(void *id)
{
	if (id)
		*(atomic_int *)id = thread_id();
	for (;;)
		pause();
}

/* The same, but it counts in an atomic_long. It yields, or under force_yield the others would
 * lose a time slice at every step. */
static inline _Noreturn void *spin_for_ever(void *count)
{
	for (;;)
		if (++*(atomic_long *)count % 1000 == 0)
			sched_yield();
}

#endif
