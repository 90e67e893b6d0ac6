/* The system calls that send signals, choose actions and masks, and wait for signals. */
#include "kernel/process.h"
#include "kernel/syscall.h"
#include "kernel/time.h"
#include "kernel/user.h"
#include "lib/string.h"
#include "mm/page/kmalloc.h"

enum {
	SIG_BLOCK,
	SIG_UNBLOCK,
	SIG_SETMASK
};

struct user_sigaction {
	vaddr_t handler;
	uint64_t flags;
	vaddr_t restorer;
	uint64_t mask;
};

static bool is_signal(int signal)
{
	return signal >= 1 && signal <= SIGRTMAX;
}

static int read_set(uint64_t *set, vaddr_t from, size_t size)
{
	return size == sizeof(*set) ? user_read(set, from, sizeof(*set)) : -EINVAL;
}

int siginfo_write(vaddr_t to, const struct siginfo *info)
{
	char padded[SIGINFO_SIZE] = {0};

	/* Field by field, since the gap after `code` may hold old kernel data. */
	memcpy(padded, info, offsetof(struct siginfo, code) + sizeof(info->code));
	memcpy(padded + offsetof(struct siginfo, pid), &info->pid,
	       sizeof(*info) - offsetof(struct siginfo, pid));
	return user_write(to, padded, sizeof(padded));
}

/* Actions. */

void signal_release_actions(struct process *process)
{
	if (process->actions && --process->actions->references == 0)
		kfree(process->actions);
	process->actions = NULL;
}

int signal_unshare_actions(void)
{
	struct process *self = process_current();
	struct signal_actions *own;

	if (self->actions && self->actions->references == 1)
		return 0;
	own = kmalloc(sizeof(*own));
	if (!own)
		return -ENOMEM;
	if (self->actions)
		memcpy(own, self->actions, sizeof(*own));
	own->references = 1;
	signal_release_actions(self);
	self->actions = own;
	return 0;
}

static uint64_t signals_with_handler_in(const struct process *process, vaddr_t low, vaddr_t high)
{
	uint64_t set = 0;

	for (int signal = 1; process->actions && signal <= SIGRTMAX; signal++) {
		vaddr_t handler = signal_action(process, signal)->handler;

		if (handler >= low && handler <= high)
			set |= SIGNAL_BIT(signal);
	}
	return set;
}

uint64_t signal_caught_set(const struct process *process)
{
	return signals_with_handler_in(process, SIG_IGN + 1, UINT64_MAX);
}

uint64_t signal_ignored_set(const struct process *process)
{
	return signals_with_handler_in(process, SIG_IGN, SIG_IGN);
}

void signal_reset_handlers(void)
{
	struct process *self = process_current();
	uint64_t ignored = signal_ignored_set(self);

	task_current()->signals.stack = (struct signal_stack){0};
	if (ignored && signal_unshare_actions() < 0)
		process_doom(self,
			     SIGKILL); /* a sibling forked during the exec, which cannot fail now */
	if (ignored == 0 || current_thread->killed) {
		signal_release_actions(self);
		return;
	}
	for (int signal = 1; signal <= SIGRTMAX; signal++) {
		self->actions->of[signal - 1] = (struct sigaction){
			.handler = ignored & SIGNAL_BIT(signal) ? SIG_IGN : SIG_DFL};
	}
}

static void set_action(int signal, const struct user_sigaction *action)
{
	struct process *self = process_current();

	self->actions->of[signal - 1] =
		(struct sigaction){action->handler, action->restorer,
				   action->mask & ~SIGNALS_UNBLOCKABLE, action->flags};
	if (action->handler == SIG_IGN ||
	    (action->handler == SIG_DFL && (SIGNAL_BIT(signal) & SIGNALS_HARMLESS)))
		signal_discard(self, SIGNAL_BIT(signal));
}

long sys_rt_sigaction(int signal, vaddr_t action_at, vaddr_t old_at, size_t set_size)
{
	const struct sigaction *present;
	struct user_sigaction action, old;

	if (!is_signal(signal) || set_size != sizeof(action.mask) ||
	    (action_at && (SIGNAL_BIT(signal) & SIGNALS_UNBLOCKABLE)))
		return -EINVAL;
	if (action_at && user_read(&action, action_at, sizeof(action)) < 0)
		return -EFAULT;
	if (action_at && signal_unshare_actions() < 0)
		return -ENOMEM;
	/* The exchange does not sleep, so two threads cannot both be given the same old action. */
	present = signal_action(process_current(), signal);
	old = (struct user_sigaction){present->handler, present->flags, present->restorer,
				      present->mask};
	if (action_at)
		set_action(signal, &action);
	return old_at ? user_write(old_at, &old, sizeof(old)) : 0;
}

/* Masks. */

long sys_rt_sigprocmask(int how, vaddr_t set_at, vaddr_t old_at, size_t set_size)
{
	uint64_t set, old = task_current()->signals.blocked;

	if (set_size != sizeof(set))
		return -EINVAL;
	if (set_at) {
		if (user_read(&set, set_at, sizeof(set)) < 0)
			return -EFAULT;
		if (how == SIG_BLOCK)
			set |= old;
		else if (how == SIG_UNBLOCK)
			set = old & ~set;
		else if (how != SIG_SETMASK)
			return -EINVAL;
		signal_set_blocked(set);
	}
	return old_at ? user_write(old_at, &old, sizeof(old)) : 0;
}

long sys_rt_sigpending(vaddr_t set_at, size_t set_size)
{
	const struct task_signals *signals = &task_current()->signals;
	uint64_t set = (signals->pending.set | process_current()->signals.set) & signals->blocked;

	return set_size > sizeof(set) ? -EINVAL : user_write(set_at, &set, set_size);
}

int signal_swap_mask(vaddr_t mask, size_t size)
{
	struct task_signals *signals = &task_current()->signals;
	uint64_t set;
	int error;

	if (!mask)
		return 0;
	error = read_set(&set, mask, size);
	if (error)
		return error;
	signals->saved_mask = signals->blocked;
	signals->mask_swapped = true;
	signal_set_blocked(set);
	return 0;
}

void signal_restore_mask(void)
{
	struct task_signals *signals = &task_current()->signals;

	if (signals->mask_swapped)
		signal_set_blocked(signals->saved_mask);
	signals->mask_swapped = false;
}

/* Waiting. */

long sys_pause(void)
{
	while (signal_sleep(NULL, "pause", NO_DEADLINE) == 0)
		continue;
	return -EINTR;
}

long sys_rt_sigsuspend(vaddr_t mask, size_t set_size)
{
	int error = mask ? signal_swap_mask(mask, set_size) : -EFAULT;

	return error ? error : sys_pause();
}

long sys_rt_sigtimedwait(vaddr_t set_at, vaddr_t info_at, vaddr_t timeout_at, size_t set_size)
{
	struct task_signals *signals = &task_current()->signals;
	uint64_t set, timeout, deadline = NO_DEADLINE;
	struct siginfo info;
	int error = read_set(&set, set_at, set_size);
	bool found;

	if (!error && timeout_at && (error = timespec_read(timeout_at, &timeout)) == 0)
		deadline = clock_now() + timeout;
	if (error)
		return error;
	set &= ~SIGNALS_UNBLOCKABLE;
	signals->awaited = set;
	while (!(found = signal_take(set, &info)) && !error)
		error = thread_sleep(NULL, "sigtimedwait", SLEEP_INTERRUPTIBLE, deadline);
	signal_set_blocked(signals->blocked); /* which ends `awaited` */
	if (!found)
		return error == -ETIMEDOUT ? -EAGAIN : error;
	return info_at && siginfo_write(info_at, &info) < 0 ? -EFAULT : info.signal;
}

/* Sending. Signal 0 only asks whether the target exists. */

static int send_to(struct process *process, struct task *task, const struct siginfo *info)
{
	if (!process)
		return -ESRCH;
	if (info->signal == 0)
		return 0;
	return is_signal(info->signal) ? signal_send_info(process, task, info) : -EINVAL;
}

long sys_kill(int pid, int signal)
{
	struct process *self = process_current();
	struct siginfo info = {.signal = signal, .code = SI_USER, .pid = self->pid};
	const struct process_group *group = pid == 0 ? self->group : group_find((int)-(long)pid);
	int result = -ESRCH;

	if (pid > 0)
		return send_to(process_find_or_current(pid), NULL, &info);
	if (pid == -1) {
		process_for_each(process) {
			if (process != self && process->pid != INIT_PID)
				result = send_to(process, NULL, &info);
		}
	} else if (group) {
		group_for_each(process, group)
			result = send_to(process, NULL, &info);
	}
	return result;
}

/* A `pid` of 0 fits any process. */
static int send_to_thread(int pid, int id, const struct siginfo *info)
{
	struct task *task = task_find(id);

	if (!task) /* a first thread that has exited is there for as long as its process */
		return pid == 0 || pid == id ? send_to(process_find(id), NULL, &(struct siginfo){0})
					     : -ESRCH;
	return pid == 0 || pid == task->thread.process->pid
		       ? send_to(task->thread.process, task, info)
		       : -ESRCH;
}

long sys_tkill(int id, int signal)
{
	struct siginfo info = {.signal = signal, .code = SI_TKILL, .pid = process_current()->pid};

	return id <= 0 ? -EINVAL : send_to_thread(0, id, &info);
}

long sys_tgkill(int pid, int id, int signal)
{
	struct siginfo info = {.signal = signal, .code = SI_TKILL, .pid = process_current()->pid};

	return pid <= 0 || id <= 0 ? -EINVAL : send_to_thread(pid, id, &info);
}

static int read_info(struct siginfo *info, vaddr_t from, int signal, int receiver)
{
	if (user_read(info, from, sizeof(*info)) < 0)
		return -EFAULT;
	info->signal = signal;
	/* These codes promise the receiver that the kernel filled in the rest. */
	return (info->code >= 0 || info->code == SI_TKILL) && receiver != current_thread->id
		       ? -EPERM
		       : 0;
}

long sys_rt_sigqueueinfo(int pid, int signal, vaddr_t info_at)
{
	struct siginfo info;
	int error = read_info(&info, info_at, signal, pid);

	return error ? error : send_to(pid ? process_find_or_current(pid) : NULL, NULL, &info);
}

long sys_rt_tgsigqueueinfo(int pid, int id, int signal, vaddr_t info_at)
{
	struct siginfo info;
	int error = pid <= 0 || id <= 0 ? -EINVAL : read_info(&info, info_at, signal, id);

	return error ? error : send_to_thread(pid, id, &info);
}
