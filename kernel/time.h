/* Time as programs pass it. */
#pragma once

#include "kernel/base/clock.h"
enum clock_id {
	CLOCK_REALTIME,
	CLOCK_MONOTONIC,
	CLOCK_PROCESS_CPUTIME_ID,
	CLOCK_THREAD_CPUTIME_ID,
	CLOCK_MONOTONIC_RAW,
	CLOCK_REALTIME_COARSE,
	CLOCK_MONOTONIC_COARSE,
	CLOCK_BOOTTIME,
	CLOCK_TAI = 11
};

#define TIMER_ABSTIME 1

struct timespec {
	int64_t seconds, nanoseconds;
};

struct timeval {
	int64_t seconds, microseconds;
};

/* Read a program's timespec or timeval as nanoseconds, at most a few centuries' worth so that
 * adding clock_now() cannot overflow. 0, -EFAULT or -EINVAL. */
int timespec_read(vaddr_t from, uint64_t *ns);
int timeval_read(vaddr_t from, uint64_t *ns);
/* Read a timespec, a span or else an `absolute` time on `clock`, as a deadline for a sleep. */
int deadline_read(int clock, bool absolute, vaddr_t time_at, uint64_t *deadline);
/* 0 or -EFAULT. */
int timespec_write(vaddr_t to, uint64_t ns);
int timeval_write(vaddr_t to, uint64_t ns);

struct timeval timeval_from_ns(uint64_t ns);
/* Nanoseconds until `deadline`, or 0 if it has passed. */
uint64_t time_until(uint64_t deadline);
