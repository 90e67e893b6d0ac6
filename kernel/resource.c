/* What a process has used, and what it may use. */
#include "drivers/disk.h"
#include "kernel/fs/file.h"
#include "kernel/process.h"
#include "kernel/syscall.h"
#include "kernel/time.h"
#include "kernel/user.h"
#include "mm/space/map.h"

#define RUSAGE_SELF 0
#define RUSAGE_CHILDREN (-1)
#define RUSAGE_THREAD 1

#define PRIO_PROCESS 0
#define PRIO_PGRP 1
#define PRIO_USER 2
#define NICE_MIN (-20)
#define NICE_MAX 19

struct rusage {
	struct timeval user_time, kernel_time;
	uint64_t peak_resident_kib, unused_sizes[3];
	uint64_t minor_faults, major_faults, unused_swaps;
	uint64_t sectors_read, sectors_written, unused_counts[3];
	uint64_t sleeps, preemptions;
};

void usage_add(struct usage *sum, const struct usage *usage)
{
	sum->user_ticks += usage->user_ticks;
	sum->kernel_ticks += usage->kernel_ticks;
	sum->minor_faults += usage->minor_faults;
	sum->major_faults += usage->major_faults;
	sum->pages_read += usage->pages_read;
	sum->pages_dirtied += usage->pages_dirtied;
	sum->sleeps += usage->sleeps;
	sum->preemptions += usage->preemptions;
	sum->peak_resident = MAX(sum->peak_resident, usage->peak_resident);
}

/* A vfork child only borrows its map. */
static bool owns_map(const struct process *process)
{
	return process->map && process->map->pid == process->pid;
}

struct usage process_usage(const struct process *process)
{
	struct usage usage = process->past_usage;
	const struct vm_map *map = process->map;

	task_for_each(task, process)
		usage_add(&usage, &task->thread.usage);
	if (owns_map(process))
		usage.peak_resident =
			MAX(usage.peak_resident, MAX(map->peak_resident, map->pmap.resident));
	return usage;
}

int usage_write(vaddr_t to, const struct usage *usage)
{
	struct rusage rusage = {.user_time = timeval_from_ns(usage->user_ticks * NS_PER_TICK),
				.kernel_time = timeval_from_ns(usage->kernel_ticks * NS_PER_TICK),
				.peak_resident_kib = usage->peak_resident * PAGE_SIZE / KIB,
				.minor_faults = usage->minor_faults,
				.major_faults = usage->major_faults,
				.sectors_read = usage->pages_read * (PAGE_SIZE / SECTOR_SIZE),
				.sectors_written = usage->pages_dirtied * (PAGE_SIZE / SECTOR_SIZE),
				.sleeps = usage->sleeps,
				.preemptions = usage->preemptions};

	return user_write(to, &rusage, sizeof(rusage));
}

long sys_getrusage(int who, vaddr_t usage_at)
{
	const struct process *self = process_current();
	struct usage usage = process_usage(self);

	if (who == RUSAGE_THREAD) {
		current_thread->usage.peak_resident = usage.peak_resident;
		usage = current_thread->usage;
	} else if (who == RUSAGE_CHILDREN) {
		usage = self->child_usage;
	} else if (who != RUSAGE_SELF) {
		return -EINVAL;
	}
	return usage_write(usage_at, &usage);
}

long sys_times(vaddr_t times_at)
{
	const struct usage own = process_usage(process_current()),
			   *children = &process_current()->child_usage;
	uint64_t ticks[] = {own.user_ticks, own.kernel_ticks, children->user_ticks,
			    children->kernel_ticks};

	if (times_at && user_write(times_at, ticks, sizeof(ticks)) < 0)
		return -EFAULT;
	return clock_now() / NS_PER_TICK;
}

void limits_set_defaults(struct process *process)
{
	struct rlimit *limits = process->limits;

	for (size_t resource = 0; resource < RLIMIT_COUNT; resource++)
		limits[resource] = (struct rlimit){RLIM_INFINITY, RLIM_INFINITY};
	limits[RLIMIT_STACK].soft = VM_STACK_LIMIT;
	limits[RLIMIT_CORE].soft = 0;
	limits[RLIMIT_NPROC] = (struct rlimit){process_capacity(), process_capacity()};
	/* Programs size tables by this one, so it is finite. */
	limits[RLIMIT_MEMLOCK].soft = limits[RLIMIT_MEMLOCK].hard = vm_total_pages * PAGE_SIZE;
	limits[RLIMIT_NOFILE] = (struct rlimit){DESCRIPTOR_MAX, DESCRIPTOR_MAX};
}

void limits_apply_to_map(const struct process *process, struct vm_map *map)
{
	map->rss_limit = process->limits[RLIMIT_RSS].soft;
	map->stack_limit = process->limits[RLIMIT_STACK].soft;
	map->size_limit = process->limits[RLIMIT_AS].soft;
}

/* Everyone is root, so hard limits may rise too. */
static int set_limit(struct process *process, unsigned resource, struct rlimit limit)
{
	if (limit.soft > limit.hard)
		return -EINVAL;
	if (resource == RLIMIT_NOFILE && limit.hard > DESCRIPTOR_MAX)
		return -EPERM;
	process->limits[resource] = limit;
	if (process->state >= PROCESS_EXITING)
		return 0;
	if (owns_map(process))
		limits_apply_to_map(process, process->map);
	itimer_schedule(process);
	return 0;
}

long sys_prlimit64(int pid, unsigned resource, vaddr_t limit_at, vaddr_t old_at)
{
	struct process *process;
	struct rlimit limit, old;
	int error = 0;

	if (limit_at && user_read(&limit, limit_at, sizeof(limit)) < 0)
		return -EFAULT;
	process = process_find_or_current(pid);
	if (!process)
		return -ESRCH;
	if (resource >= RLIMIT_COUNT)
		return -EINVAL;
	old = process->limits[resource];
	if (limit_at)
		error = set_limit(process, resource, limit);
	return !error && old_at ? user_write(old_at, &old, sizeof(old)) : error;
}

/* Give the process `*nice`, if there is one. The better of its priority and `best`. */
static long renice(struct process *process, const int *nice, long best)
{
	if (nice)
		process->nice = CLAMP(*nice, NICE_MIN, NICE_MAX);
	return MAX(best, NICE_MAX + 1 - process->nice);
}

/* The same for all that are selected. A priority is 20 - nice, which keeps it positive. */
static long renice_all(unsigned which, int who, const int *nice)
{
	const struct process_group *group = who ? group_find(who) : process_current()->group;
	long best = which > PRIO_USER ? -EINVAL : -ESRCH;

	if (which == PRIO_PROCESS && process_find_or_current(who)) {
		best = renice(process_find_or_current(who), nice, best);
	} else if (which == PRIO_PGRP && group) {
		group_for_each(process, group)
			best = renice(process, nice, best);
	} else if (which == PRIO_USER && who == 0) {
		process_for_each(process)
			best = renice(process, nice, best);
	}
	return best;
}

long sys_getpriority(unsigned which, int who)
{
	return renice_all(which, who, NULL);
}

long sys_setpriority(unsigned which, int who, int nice)
{
	long result = renice_all(which, who, &nice);

	return MIN(result, 0);
}
