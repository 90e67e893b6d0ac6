/* Signals. Sending one marks it pending and interrupts the target's sleep; the target
 * itself acts on it, on its way back to user mode. */
#ifndef KERNEL_SIGNAL_H
#define KERNEL_SIGNAL_H

#include "lib/list.h"

struct process;
struct trap_frame;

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
#define SI_TKILL (-6)

struct sigaction {
	vaddr_t handler;
	uint64_t flags;
	vaddr_t restorer;
	uint64_t mask;
};

/* The part of Linux's siginfo_t that is used here; zeros follow it. */
struct siginfo {
	int signal, error, code;
	union {
		vaddr_t address; /* of a fault */
		struct {
			int pid, uid;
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

struct signal_state {
	uint64_t pending, blocked;
	uint64_t saved_mask; /* what `blocked` returns to, if mask_swapped */
	bool mask_swapped;
	unsigned queued;
	struct list queue;              /* the siginfo of pending signals, oldest first */
	struct signal_actions *actions; /* shared with relatives until one changes it */
	struct signal_stack stack;
};

/* Sending. None of these sleeps, and interrupt handlers may call them. */

void signal_send(struct process *process, int signal);
void signal_send_group(int group, int signal);
/* 0, or -EAGAIN if a real-time signal cannot be queued. */
int signal_send_info(struct process *process, const struct siginfo *info);

/* Does the current process block or ignore `signal`? For the terminal's job control. */
bool signal_is_refused(int signal);

/* For ppoll and its kin: block the set at `mask` (if not 0) for the rest of this system call.
 * 0, -EINVAL or -EFAULT. The old mask returns by itself: at once if the call was not
 * interrupted, otherwise after the handler. */
int signal_swap_mask(vaddr_t mask, size_t size);

#endif
