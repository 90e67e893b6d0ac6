/* Clocks and sleeping. */
#include "kernel/time.h"

#include "kernel/process.h"
#include "kernel/syscall.h"
#include "kernel/user.h"

#define SECONDS_MAX (1L << 33) /* 272 years: twice that still fits 64 bits of nanoseconds */

/* A negative clock id is the complement of a pid, then a bit for "thread", then what is counted. */
#define CPU_CLOCK_PID_SHIFT 3
#define CPU_CLOCK_OF_THREAD 4
#define CPU_CLOCK_KIND 3
#define CPU_CLOCK_USER_ONLY 1
#define CPU_CLOCK_INVALID 3

/* A timespec and a timeval differ only in the unit of their second field. */
static int read_time(vaddr_t from, uint64_t *ns, uint64_t ns_per_unit)
{
	int64_t fields[2];

	if (user_read(fields, from, sizeof(fields)) < 0)
		return -EFAULT;
	if (fields[0] < 0 || (uint64_t)fields[1] >= NS_PER_SECOND / ns_per_unit)
		return -EINVAL;
	*ns = MIN(fields[0], SECONDS_MAX) * NS_PER_SECOND + fields[1] * ns_per_unit;
	return 0;
}

int timespec_read(vaddr_t from, uint64_t *ns)
{
	return read_time(from, ns, 1);
}

int timeval_read(vaddr_t from, uint64_t *ns)
{
	return read_time(from, ns, NS_PER_US);
}

int timespec_write(vaddr_t to, uint64_t ns)
{
	struct timespec time = {ns / NS_PER_SECOND, ns % NS_PER_SECOND};

	return user_write(to, &time, sizeof(time));
}

struct timeval timeval_from_ns(uint64_t ns)
{
	return (struct timeval){ns / NS_PER_SECOND, ns % NS_PER_SECOND / NS_PER_US};
}

int timeval_write(vaddr_t to, uint64_t ns)
{
	struct timeval time = timeval_from_ns(ns);

	return user_write(to, &time, sizeof(time));
}

uint64_t time_until(uint64_t deadline)
{
	uint64_t now = clock_now();

	return deadline > now ? deadline - now : 0;
}

static bool is_cpu_clock(int clock)
{
	return clock < 0 || clock == CLOCK_PROCESS_CPUTIME_ID || clock == CLOCK_THREAD_CPUTIME_ID;
}

static bool is_coarse(int clock)
{
	return clock == CLOCK_REALTIME_COARSE || clock == CLOCK_MONOTONIC_COARSE;
}

static int read_cpu_clock(int clock, uint64_t *ns)
{
	int id = clock < 0 ? ~clock >> CPU_CLOCK_PID_SHIFT : 0,
	    kind = clock < 0 ? clock & CPU_CLOCK_KIND : 0;
	bool of_thread = clock < 0 ? clock & CPU_CLOCK_OF_THREAD : clock == CLOCK_THREAD_CPUTIME_ID;
	const struct process *process = process_find_or_current(id);
	const struct task *task = id ? task_find(id) : task_current();

	if (!process || (of_thread && !task) || kind == CPU_CLOCK_INVALID)
		return -EINVAL;
	struct usage usage = of_thread ? task->thread.usage : process_usage(process);

	*ns = (usage.user_ticks + (kind == CPU_CLOCK_USER_ONLY ? 0 : usage.kernel_ticks)) *
	      NS_PER_TICK;
	return 0;
}

static int read_clock(int clock, uint64_t *ns)
{
	if (is_cpu_clock(clock))
		return read_cpu_clock(clock, ns);
	if (clock == CLOCK_REALTIME || clock == CLOCK_REALTIME_COARSE || clock == CLOCK_TAI)
		*ns = clock_wall();
	else if (clock >= CLOCK_MONOTONIC && clock <= CLOCK_BOOTTIME)
		*ns = clock_now();
	else
		return -EINVAL;
	if (is_coarse(clock))
		*ns = ROUND_DOWN(*ns, NS_PER_TICK);
	return 0;
}

long sys_clock_gettime(int clock, vaddr_t time_at)
{
	uint64_t ns;

	return read_clock(clock, &ns) < 0 ? -EINVAL : timespec_write(time_at, ns);
}

long sys_clock_getres(int clock, vaddr_t resolution_at)
{
	uint64_t ns, resolution = is_cpu_clock(clock) || is_coarse(clock) ? NS_PER_TICK : 1;

	if (read_clock(clock, &ns) < 0)
		return -EINVAL;
	return resolution_at ? timespec_write(resolution_at, resolution) : 0;
}

long sys_gettimeofday(vaddr_t time_at, vaddr_t zone_at)
{
	if (zone_at && user_clear(zone_at, 2 * sizeof(int)) < 0)
		return -EFAULT;
	return time_at ? timeval_write(time_at, clock_wall()) : 0;
}

long sys_time(vaddr_t seconds_at)
{
	long seconds = clock_wall() / NS_PER_SECOND;

	return seconds_at && user_write(seconds_at, &seconds, sizeof(seconds)) < 0 ? -EFAULT
										   : seconds;
}

int deadline_read(int clock, bool absolute, vaddr_t time_at, uint64_t *deadline)
{
	uint64_t now, time;
	int error = is_cpu_clock(clock) ? -EINVAL : read_clock(clock, &now);

	if (is_coarse(clock) || clock == CLOCK_MONOTONIC_RAW) /* Linux has no timers on these */
		return -EOPNOTSUPP;
	if (!error)
		error = timespec_read(time_at, &time);
	if (error)
		return error;
	*deadline = clock_now() + (absolute ? time - MIN(time, now) : time);
	return 0;
}

long sys_clock_nanosleep(int clock, int flags, vaddr_t time_at, vaddr_t left_at)
{
	bool absolute = flags & TIMER_ABSTIME;
	uint64_t deadline;
	int error = deadline_read(clock, absolute, time_at, &deadline);

	if (error)
		return error;
	while (!error && time_until(deadline) > 0)
		error = signal_sleep(NULL, "nanosleep", deadline);
	if (error != -EINTR)
		return 0;
	if (left_at && !absolute && timespec_write(left_at, time_until(deadline)) < 0)
		return -EFAULT;
	return error;
}
