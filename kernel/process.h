/* Processes: each has one thread, a map, open files and signal state.
 *
 * A process is freed when its parent reaps it, so a pointer to any process
 * but the current one is good only until the next sleep. */
#ifndef KERNEL_PROCESS_H
#define KERNEL_PROCESS_H

#include "kernel/base/thread.h"
#include "kernel/signal.h"

struct file_table;

enum rlimit_resource {
	RLIMIT_CPU,
	RLIMIT_FSIZE,
	RLIMIT_DATA,
	RLIMIT_STACK,
	RLIMIT_CORE,
	RLIMIT_RSS,
	RLIMIT_NPROC,
	RLIMIT_NOFILE,
	RLIMIT_MEMLOCK,
	RLIMIT_AS,
	RLIMIT_COUNT = 16
};

#define RLIM_INFINITY UINT64_MAX

struct rlimit {
	uint64_t soft, hard;
};

struct process {
	int pid, group, session;
	struct thread *thread;    /* NULL once it has exited */
	struct file_table *files; /* descriptors, working directory and umask */
	struct signal_state signals;
	struct rlimit limits[RLIMIT_COUNT];
};

static inline struct process *process_current(void)
{
	return current_thread->process;
}

/* The current process's soft limit. */
static inline uint64_t process_limit(enum rlimit_resource resource)
{
	return process_current()->limits[resource].soft;
}

/* NULL if there is none. Never sleeps. */
struct process *process_find(int pid);
/* The session of a process group, or -ESRCH if it has no members. Never sleeps. */
int process_group_session(int group);

/* Mount the root, run argv[0] as process 1, and power off when it ends. */
_Noreturn void process_run_init(char *const argv[]);

#endif
