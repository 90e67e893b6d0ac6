/* Threads, sleep and wake-up.
 *
 * There is one CPU, and kernel code runs with interrupts off. An interrupt is
 * taken only in user mode, in the idle thread, or inside a call that may sleep.
 * So code between two such calls is atomic, against other threads and against
 * interrupt handlers alike, and needs no lock; after one, anything may have
 * changed. Interrupt handlers never sleep. */
#pragma once

#include "kernel/base/clock.h"
#include "kernel/base/cpu.h"
#include "lib/list.h"

struct file;
struct process;
struct vm_map;

#define THREAD_NAME_SIZE 16

enum thread_state {
	THREAD_RUNNABLE,
	THREAD_SLEEPING,
	THREAD_DEAD
};

enum sleep_mode {
	SLEEP_UNINTERRUPTIBLE,
	SLEEP_KILLABLE,      /* ends when `killed` is set */
	SLEEP_INTERRUPTIBLE, /* ends when `signal_pending` or `killed` is set */
};

/* Threads that get one share of the CPU between them: a process group's, or the kernel's. */
struct cpu_share {
	uint64_t used;          /* nanoseconds on the CPU, but see scheduler_wake() */
	struct list woken;      /* runnable threads that go first */
	struct list ready;      /* the other runnable ones */
	struct tree_item place; /* among the shares, by `used`, while it has either */
};

/* What getrusage() reports. */
struct usage {
	uint64_t user_ticks, kernel_ticks;
	uint64_t minor_faults, major_faults;
	uint64_t pages_read;    /* from any disk */
	uint64_t pages_dirtied; /* of files: kpageout or the syncer will do the writing */
	uint64_t sleeps, preemptions;
	size_t peak_resident;
};

struct thread {
	uint64_t saved_rsp;
	void *stack; /* lowest address; from vm_kstack_alloc() */
	enum thread_state state;
	struct cpu_share *share;
	struct list link;     /* on the run queue or a wait queue */
	struct list all_link; /* on all_threads or dead_threads */
	const char *sleep_reason;
	char name[THREAD_NAME_SIZE];
	int id;                  /* as gettid() gives it; 0 in kernel threads */
	struct process *process; /* NULL in kernel threads */
	struct vm_map *map;      /* NULL in kernel threads */
	bool signal_pending;     /* an interruptible sleep must end */
	bool killed;             /* will exit without returning to user mode */
	bool urgent;             /* runs before other threads when it wakes: kpageout */
	unsigned *awake; /* counts its process's threads that are in no interruptible sleep */
	bool has_waited; /* was the first of those to wake, since load control last looked */
	int slice;       /* timer ticks left before it goes to the back of the run queue */
	enum sleep_mode sleep_mode;
	int sleep_result;
	struct timer sleep_timer;
	struct file *files_held[2]; /* by the system call in progress: see descriptor_file() */
	struct usage usage;
	uint64_t fs_base;
	uint8_t fpu_room[FPU_STATE_SIZE + FPU_STATE_ALIGNMENT];
};

static inline void *thread_fpu_state(struct thread *thread)
{
	return (void *)ROUND_UP((uintptr_t)thread->fpu_room, FPU_STATE_ALIGNMENT);
}

extern struct thread *current_thread;
extern struct list all_threads, dead_threads;
extern struct cpu_share kernel_share;
extern uint64_t context_switches, interrupts_taken;

/* A new share starts level with the caller's, so that making shares gains nobody a turn. */
void cpu_share_init(struct cpu_share *share);
/* Move a thread, in whatever state, to another share. Never sleeps. */
void thread_set_share(struct thread *thread, struct cpu_share *share);

/* Make a new thread runnable. Making one takes memory: see kernel/thread_create.h. */
void thread_start(struct thread *thread);
/* End the calling thread; it waits on dead_threads for its record and stack to be freed. */
_Noreturn void thread_exit(void);

/* Take pending interrupts and let other runnable threads go first. */
void thread_yield(void);
/* For long loops: take pending interrupts, and yield if the time slice is over. May sleep. */
void thread_preempt_point(void);
/* The same, in a call that may end early. True if a signal says that it should. */
bool thread_should_stop(void);
/* Opens every function that may sleep. Panics in an interrupt handler or the idle
 * thread; yields if the tunable force_yield is set, to bring races out. */
void thread_may_sleep(void);

/* The scheduler keeps each thread's FPU state and FS base. These move the current
 * thread's between the CPU and its `struct thread`, for fork, exec and signals. */
void thread_save_user_state(void);
void thread_load_user_state(void);

struct wait_queue {
	struct list threads;
};

#define WAIT_QUEUE_INITIALIZER(name)             \
	{                                        \
		LIST_INITIALIZER((name).threads) \
	}

static inline void wait_queue_init(struct wait_queue *queue)
{
	list_init(&queue->threads);
}

#define NO_DEADLINE UINT64_MAX

/* Sleep on `queue` (which may be NULL). Returns 0 when woken, -EINTR as `mode` says, or
 * -ETIMEDOUT at `deadline`. No interrupt is taken before the caller is on the queue, so
 * "test, then sleep" loses no wake-up. Callers loop: a wake-up promises nothing. */
int thread_sleep(struct wait_queue *queue, const char *reason, enum sleep_mode mode,
		 uint64_t deadline);
/* Wake every sleeper. Never sleeps or switches threads. */
void thread_wake_all(struct wait_queue *queue);
/* The same for the first in line. */
void thread_wake_one(struct wait_queue *queue);
/* Wake `thread` if its flags now end its sleep. Call after setting one. */
void thread_interrupt(struct thread *thread);

/* A lock that may be held across sleeps. */
struct mutex {
	struct thread *holder;
	struct wait_queue waiters;
};

#define MUTEX_INITIALIZER(name)                              \
	{                                                    \
		NULL, WAIT_QUEUE_INITIALIZER((name).waiters) \
	}

void mutex_init(struct mutex *mutex);
void mutex_lock(struct mutex *mutex);
/* For a holder that may be waiting for memory: lock unless killed first. 0 or -EINTR. */
int mutex_lock_killable(struct mutex *mutex);
void mutex_unlock(struct mutex *mutex);
