/* Interval timers and RLIMIT_CPU.
 *
 * CPU time cannot pass faster than real time. So one real-time timer serves all of a process's
 * clocks: it is set for the soonest that any could run out, and then looks. */
#include "kernel/process.h"
#include "kernel/syscall.h"
#include "kernel/time.h"
#include "kernel/user.h"

struct itimerval {
	struct timeval interval, value;
};

static const int itimer_signals[ITIMER_COUNT] = {SIGALRM, SIGVTALRM, SIGPROF};

static uint64_t itimer_now(const struct process *process, enum itimer_clock clock)
{
	if (clock == ITIMER_REAL)
		return clock_now();

	struct usage usage = process_usage(process);

	return (usage.user_ticks + (clock == ITIMER_PROF ? usage.kernel_ticks : 0)) * NS_PER_TICK;
}

/* 0 only if the timer is off. */
static uint64_t itimer_left(const struct process *process, enum itimer_clock clock)
{
	uint64_t deadline = process->itimers[clock].deadline, now;

	if (deadline == 0)
		return 0;
	now = itimer_now(process, clock);
	return deadline > now + NS_PER_US ? deadline - now : NS_PER_US;
}

/* Past the soft limit, SIGXCPU comes every second; at the hard limit, SIGKILL. */
static void enforce_cpu_limit(struct process *process)
{
	struct rlimit *limit = &process->limits[RLIMIT_CPU];
	uint64_t seconds = itimer_now(process, ITIMER_PROF) / NS_PER_SECOND;

	if (seconds >= limit->hard) {
		signal_send(process, SIGKILL);
	} else if (seconds >= limit->soft) {
		signal_send(process, SIGXCPU);
		limit->soft++;
	}
}

static void timer_expired(struct timer *timer)
{
	struct process *process = CONTAINER_OF(timer, struct process, timer);

	for (enum itimer_clock clock = 0; clock < ITIMER_COUNT; clock++) {
		struct itimer *itimer = &process->itimers[clock];
		uint64_t now = itimer_now(process, clock);

		if (itimer->deadline == 0 || itimer->deadline > now)
			continue;
		signal_send(process, itimer_signals[clock]);
		if (itimer->interval)
			itimer->deadline += ROUND_UP(now + 1 - itimer->deadline, itimer->interval);
		else
			itimer->deadline = 0;
	}
	enforce_cpu_limit(process);
	itimer_schedule(process);
}

void itimer_schedule(struct process *process)
{
	/* Never so soon that a tiny interval would keep the CPU in the timer interrupt. */
	const uint64_t shortest = NS_PER_MS;
	uint64_t wait = NO_DEADLINE;

	if (process->limits[RLIMIT_CPU].soft != RLIM_INFINITY)
		wait = NS_PER_SECOND / 4;
	for (enum itimer_clock clock = 0; clock < ITIMER_COUNT; clock++) {
		uint64_t left = itimer_left(process, clock);

		if (left)
			wait = MIN(wait, left);
	}
	timer_cancel(&process->timer);
	if (wait != NO_DEADLINE)
		timer_start(&process->timer, clock_now() + MAX(wait, shortest), timer_expired);
}

static void itimer_set(enum itimer_clock clock, uint64_t value, uint64_t interval)
{
	struct process *self = process_current();

	self->itimers[clock].deadline = value ? itimer_now(self, clock) + value : 0;
	self->itimers[clock].interval = value ? interval : 0;
	itimer_schedule(self);
}

static struct itimerval itimer_get(enum itimer_clock clock)
{
	const struct process *self = process_current();

	return (struct itimerval){timeval_from_ns(self->itimers[clock].interval),
				  timeval_from_ns(itimer_left(self, clock))};
}

long sys_getitimer(unsigned clock, vaddr_t setting_at)
{
	struct itimerval setting;

	if (clock >= ITIMER_COUNT)
		return -EINVAL;
	setting = itimer_get(clock);
	return user_write(setting_at, &setting, sizeof(setting));
}

long sys_setitimer(unsigned clock, vaddr_t setting_at, vaddr_t old_at)
{
	uint64_t value = 0, interval = 0;
	struct itimerval old;
	int error = clock < ITIMER_COUNT ? 0 : -EINVAL;

	if (!error && setting_at)
		error = timeval_read(setting_at + offsetof(struct itimerval, interval), &interval);
	if (!error && setting_at)
		error = timeval_read(setting_at + offsetof(struct itimerval, value), &value);
	if (error)
		return error;
	old = itimer_get(clock);
	itimer_set(clock, value, interval);
	return old_at ? user_write(old_at, &old, sizeof(old)) : 0;
}

long sys_alarm(unsigned seconds)
{
	uint64_t left = itimer_left(process_current(), ITIMER_REAL);

	itimer_set(ITIMER_REAL, seconds * NS_PER_SECOND, 0);
	return left ? MAX((left + NS_PER_SECOND / 2) / NS_PER_SECOND, 1) : 0;
}
