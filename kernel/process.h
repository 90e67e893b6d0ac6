/* Processes and their threads. The threads of a process share all that is in its record: the map,
 * the open files and the actions for signals.
 *
 * A process is freed when its parent reaps it, and a thread when it exits, so a pointer to any
 * but the current ones is good only until the next sleep. */
#pragma once

#include "boot/options.h"
#include "kernel/base/thread.h"
#include "kernel/signal.h"

struct file_table;
struct program;

#define INIT_PID 1
#define PID_END 32768 /* pids wrap around here */

#define CLONE_VM 0x100UL /* with the next, a vfork; fork.c has the other flags */
#define CLONE_VFORK 0x4000UL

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

/* An interval timer, in nanoseconds on its own clock. Off while `deadline` is 0. */
struct itimer {
	uint64_t deadline, interval;
};

enum itimer_clock {
	ITIMER_REAL,
	ITIMER_VIRTUAL, /* time in user mode */
	ITIMER_PROF,    /* time on the CPU */
	ITIMER_COUNT
};

enum process_state {
	PROCESS_ALIVE,
	PROCESS_STOPPED,
	PROCESS_EXITING, /* giving back its memory and files, which may sleep */
	PROCESS_ZOMBIE,  /* only this record is left, for the parent to reap */
};

/* Wait statuses, as wait4() encodes them. A process that a signal killed has that signal's number.
 */
#define STATUS_EXITED(code) (((code)&0xff) << 8)
#define STATUS_STOPPED(signal) ((signal) << 8 | 0x7f)
#define STATUS_CONTINUED 0xffff

/* A process group. It lasts as long as it has members, zombies included. */
struct process_group {
	int id, session;
	struct tree_item by_id, by_session;
	struct list members;
	size_t ties; /* members whose parent could continue the group if it stopped */
	struct cpu_share share;
};

/* A thread, with what only a program's threads need. The word is Linux's, as in /proc/PID/task. */
struct task {
	struct thread thread;
	struct tree_item by_id;      /* among all tasks */
	struct tree_item in_process; /* also by id */
	struct task_signals signals;
	vaddr_t clear_id_at; /* zeroed and woken at exit, which is how threads are joined */
	vaddr_t robust_list; /* of the futexes that it holds */
};

struct process {
	int pid;
	struct process_group *group;
	struct list group_link;
	bool is_tie; /* counted in group->ties */
	enum process_state state;
	char name[THREAD_NAME_SIZE];
	struct tree tasks; /* empty in a zombie */
	unsigned task_count, awake;
	struct file_table *files; /* descriptors, working directory and umask */
	struct tree_item by_pid;

	/* Both NULL once it is exiting. */
	struct vm_map *map;
	struct program *program;
	vaddr_t brk;

	struct process *parent; /* NULL for init, and for orphans once init has gone */
	struct tree children;   /* keyed so that wait() finds its child at once: see wait.c */
	struct tree_item among_siblings;
	struct wait_queue child_changed, continued;
	int nice;           /* a hint, which the scheduler does not take */
	int status;         /* the last stop, continue or exit */
	bool doomed;        /* all its threads are marked `killed`... */
	int fatal_status;   /* ...and the last to go will report this */
	int exit_signal;    /* sent to the parent at exit */
	int orphan_signal;  /* received at the parent's exit: PR_SET_PDEATHSIG */
	bool status_is_new; /* no wait has reported it */
	bool adopted, adopts_orphans;
	bool has_execed;
	bool holds_parent; /* which waits in vfork() */

	struct pending_signals signals; /* for whichever thread does not block them */
	struct signal_actions *actions; /* NULL while all are the default */
	struct itimer itimers[ITIMER_COUNT];
	struct timer timer; /* serves the three, and RLIMIT_CPU */

	uint64_t started;
	struct usage past_usage; /* of threads and maps that it no longer has */
	struct usage child_usage;
	struct rlimit limits[RLIMIT_COUNT];
};

static inline struct process *process_current(void)
{
	return current_thread->process;
}

static inline struct task *task_current(void)
{
	return CONTAINER_OF(current_thread, struct task, thread);
}

/* The current process's soft limit. */
static inline uint64_t process_limit(enum rlimit_resource resource)
{
	return process_current()->limits[resource].soft;
}

/* The table: process.c. Nothing here sleeps. */

extern size_t process_count, task_count; /* with those that are still being made */
extern int process_last_pid;
extern bool process_any_subreaper; /* has any but init ever asked to adopt orphans? */
extern uint64_t process_total_created, process_reaped_user_ticks;

#define process_for_each(item) \
	for (struct process *item = process_from(0); item; item = process_from(item->pid + 1))

/* The process with the lowest pid from `pid` up, or NULL. */
struct process *process_from(int pid);
/* NULL if there is none. */
struct process *process_find(int pid);
/* The same, but any of its threads' ids will do, and 0 means the caller, as in many system calls.
 */
struct process *process_find_or_current(int id);
/* How many processes of one thread this machine may hold. */
size_t process_capacity(void);
/* How much of that is taken. Two further threads count as one process. */
size_t process_places_taken(void);
/* Give a new process its pid and its first thread, and enter it in the table, in a group and among
 * its parent's children. A group that is all zeros becomes a new one, in a new session. */
void process_register(struct process *process, struct task *first, struct process_group *group);
/* Take a zombie out of the table, and free it. */
void process_free(struct process *process);

#define task_for_each(item, process)                          \
	for (struct task *item = task_from(process, 0); item; \
	     item = TREE_OWNER(tree_after(&item->in_process), struct task, in_process))

/* The process's thread with the lowest id from `id` up, or NULL. */
struct task *task_from(const struct process *process, int id);
/* NULL if there is none. */
struct task *task_find(int id);
/* Make a thread one of the process's, under this id; 0 asks for a new one. */
void task_attach(struct task *task, struct process *process, int id);
void task_detach(struct task *task);
/* Name the current thread, and the process too if the thread has its id. */
void task_set_name(const char *name);

/* Groups and sessions: group.c. Nothing here sleeps. */

#define group_for_each(item, group) \
	list_for_each(item, &(group)->members, struct process, group_link)

/* NULL if it has no members. */
struct process_group *group_find(int id);
/* The session of a process group, or -ESRCH if it has no members. */
int group_session(int id);
/* Does a group or a session have this number? */
bool group_number_is_taken(int number);
/* Change groups; NULL only leaves. A `group` that is all zeros is founded, in `session`. */
void group_join(struct process *process, struct process_group *group, int session);
/* Call after a change to the process's state, parent or group, or to its parent's group. */
void group_update_tie(struct process *process);

/* Is there no shell left that could continue this group if it stopped? */
static inline bool group_is_orphaned(const struct process_group *group)
{
	return group->ties == 0;
}

/* Beginnings and ends: fork.c, exit.c, wait.c and init.c. */

/* A blank process, not yet in the table; or NULL. May sleep. */
struct process *process_create(void);
/* A thread of no process yet, which will run entry(argument) once started; or NULL. May sleep. */
struct task *task_create(void (*entry)(void *), void *argument);
/* Give up the current process's map and program: for others at exec, or NULLs at exit. May sleep.
 */
void process_replace_image(struct vm_map *next_map, struct program *next_program);
/* Mark every thread `killed`, which ends even a killable sleep. The first status given stands. */
void process_doom(struct process *process, int status);
/* End the current process, or only its current thread; `status` then counts if that is the last. */
_Noreturn void process_exit(int status);
_Noreturn void task_exit(int status);
/* For exec: end the other threads, and take over the process's id. -EINTR if killed first. */
int task_become_only(void);
/* In futex.c: the current thread leaves its map. Tell those who wait for it there. May sleep. */
void futex_leave_map(void);
/* Call after a change to the process's state, status, parent or group. Never sleeps. */
void process_refile(struct process *process);
/* Tell the parent of a stop, a continue or an exit. Never sleeps. */
void process_report(struct process *process, int status);

/* Mount the root, run argv[0] as process 1, and power off when it ends. */
_Noreturn void process_run_init(struct boot_options *options);
/* A process without a parent has exited, and is about to be freed. */
void init_collect(struct process *process);

/* Accounts and limits: resource.c and itimer.c. Nothing here sleeps. */

struct usage process_usage(const struct process *process);
void usage_add(struct usage *sum, const struct usage *usage);
void limits_set_defaults(struct process *process);
/* Tell a map about the limits that the VM enforces. */
void limits_apply_to_map(const struct process *process, struct vm_map *map);
/* Start the process's timer for whichever itimer or CPU limit can run out first. */
void itimer_schedule(struct process *process);
/* In posix_timer.c, for exec and exit. */
void posix_timers_delete(const struct process *process);

/* As a struct rusage. 0 or -EFAULT. May sleep. */
int usage_write(vaddr_t to, const struct usage *usage);
