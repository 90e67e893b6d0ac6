/* Signals. Sending one marks it pending, for a thread or for its whole process, and interrupts the
 * sleep of one thread that does not block it. That thread acts on it, on its way to user mode. */
#pragma once

#include "lib/tree.h"

struct process;
struct task;
struct trap_frame;
struct wait_queue;

/* clang-format off */
enum {
	SIGHUP = 1, SIGINT, SIGQUIT, SIGILL, SIGTRAP, SIGABRT, SIGBUS, SIGFPE, SIGKILL, SIGUSR1,
	SIGSEGV, SIGUSR2, SIGPIPE, SIGALRM, SIGTERM, SIGSTKFLT, SIGCHLD, SIGCONT, SIGSTOP, SIGTSTP,
	SIGTTIN, SIGTTOU, SIGURG, SIGXCPU, SIGXFSZ, SIGVTALRM, SIGPROF, SIGWINCH, SIGIO, SIGPWR,
	SIGSYS, SIGRTMIN, SIGRTMAX = 64
};
/* clang-format on */

#define SIGNAL_BIT(signal) (1UL << ((signal)-1))
#define SIGNALS_UNBLOCKABLE (SIGNAL_BIT(SIGKILL) | SIGNAL_BIT(SIGSTOP))

#define SIGNALS_STOPPING \
	(SIGNAL_BIT(SIGSTOP) | SIGNAL_BIT(SIGTSTP) | SIGNAL_BIT(SIGTTIN) | SIGNAL_BIT(SIGTTOU))
#define SIGNALS_HARMLESS /* ignored by default */ \
	(SIGNAL_BIT(SIGCHLD) | SIGNAL_BIT(SIGCONT) | SIGNAL_BIT(SIGURG) | SIGNAL_BIT(SIGWINCH))

#define SIG_DFL 0
#define SIG_IGN 1

#define SA_NOCLDSTOP 0x1
#define SA_NOCLDWAIT 0x2
#define SA_RESTORER 0x04000000
#define SA_ONSTACK 0x08000000
#define SA_RESTART 0x10000000
#define SA_NODEFER 0x40000000
#define SA_RESETHAND 0x80000000

#define SI_USER 0
#define SI_KERNEL 0x80
#define SI_TIMER (-2)
#define SI_TKILL (-6)

/* Packed, so that a whole table fits in half a page. */
struct __attribute__((packed)) sigaction {
	vaddr_t handler, restorer;
	uint64_t mask;
	uint32_t flags;
};

/* The part of Linux's siginfo_t that is used here; zeros follow it. */
struct siginfo {
	int signal, error, code;
	union {
		vaddr_t address; /* of a fault */
		struct {
			int pid;        /* or a timer's id */
			int overruns;   /* a timer's; otherwise the sender's uid, 0 */
			uint64_t value; /* sigqueue()'s, or a child's status */
			uint64_t user_ticks, kernel_ticks;
		};
	};
};

#define SIGINFO_SIZE 128

/* Linux's stack_t. */
struct signal_stack {
	vaddr_t base;
	unsigned flags;
	size_t size;
};

/* What a process does on each signal. Most children never change it, so fork shares it. */
struct signal_actions {
	unsigned references;
	struct sigaction of[SIGRTMAX]; /* signal n is at n - 1 */
};

struct pending_signals {
	uint64_t set;
	struct tree queue; /* their siginfo, by number and then by serial */
};

struct task_signals {
	struct pending_signals pending;
	uint64_t blocked;
	uint64_t awaited;    /* by sigtimedwait() */
	uint64_t saved_mask; /* what `blocked` returns to, if mask_swapped */
	bool mask_swapped;
	struct signal_stack stack;
};

/* Sending. None of these sleeps, and interrupt handlers may call them. */

void signal_send(struct process *process, int signal);
void signal_send_group(int id, int signal);
/* To that thread of the process, or to any if `task` is NULL. 0, or -EAGAIN if a real-time signal
 * cannot be queued. */
int signal_send_info(struct process *process, struct task *task, const struct siginfo *info);
/* The serial that the next signal to be queued will get; and that signal, or NULL once taken. */
extern uint64_t signal_next_serial;
struct siginfo *signal_find_queued(const struct pending_signals *signals, int signal,
				   uint64_t serial);
/* Take such a signal out of its queue. */
void signal_withdraw(struct pending_signals *signals, struct siginfo *info);
/* To the current thread, as the result of its system call. */
void signal_raise(int signal);

/* Does the current thread block or ignore `signal`? For the terminal's job control. */
bool signal_is_refused(int signal);

/* For ppoll and its kin: block the set at `mask` (if not 0) for the rest of this system call.
 * 0, -EINVAL or -EFAULT. The old mask returns by itself: at once if the call was not
 * interrupted, otherwise after the handler. */
int signal_swap_mask(vaddr_t mask, size_t size);

/* thread_sleep() for a call that cannot be restarted, since its deadline would move: a stop and
 * a continue happen in here. -EINTR only if a handler is to run or the process is to die. */
int signal_sleep(struct wait_queue *queue, const char *reason, uint64_t deadline);
/* The part of that which follows an interrupted sleep: 0 or -EINTR. */
int signal_interruption(void);

/* For exec and exit. */

/* Give the current process actions of its own, so that it can change them. 0 or -ENOMEM. */
int signal_unshare_actions(void);
/* Return caught signals to their defaults. May sleep, unless the actions are unshared. */
void signal_reset_handlers(void);
/* The signals that have a handler, and those set to SIG_IGN. */
uint64_t signal_caught_set(const struct process *process);
uint64_t signal_ignored_set(const struct process *process);
void signal_release_actions(struct process *process);
/* The current thread exits: drop its signals, and pass those of the process on. */
void signal_leave(void);

/* Receiving, always by the current thread. */

const struct sigaction *signal_action(const struct process *process, int signal);
void signal_set_blocked(uint64_t mask);
/* End signal_swap_mask(), if it is in force. */
void signal_restore_mask(void);
/* Take the lowest pending signal of `set`; false if there is none. */
bool signal_take(uint64_t set, struct siginfo *info);
/* Forget the signals of `set` that are pending for the process or any of its threads. */
void signal_discard(struct process *process, uint64_t set);
/* Act on every pending signal. If `frame` is in a system call that returned -ERESTART_CALL,
 * `call` is its number; otherwise it is NO_CALL. May sleep, or exit. */
void signal_deliver(struct trap_frame *frame, long call);
#define NO_CALL (-1)
/* Make `frame` enter the handler for `info`. If its stack is unusable, raise SIGSEGV. */
void signal_enter_handler(struct trap_frame *frame, const struct siginfo *info);
/* Run the handler for a fault of the process's own making; without one, say `what` and die. */
void signal_fault(struct trap_frame *frame, const struct siginfo *info, const char *what);
/* As a siginfo_t. 0 or -EFAULT. */
int siginfo_write(vaddr_t to, const struct siginfo *info);
