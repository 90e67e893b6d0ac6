/* Sending signals, keeping them pending, and acting on them. */
#include "kernel/base/panic.h"
#include "kernel/process.h"
#include "kernel/syscall.h"
#include "kernel/trap.h"
#include "mm/page/kmalloc.h"
#include "mm/pressure.h"
#include "mm/stats.h"

#define SYSCALL_INSTRUCTION_SIZE 2

/* Queued records come from the memory reserve, so the whole machine gets few: 1,024 in 32 MiB. */
#define PAGES_PER_QUEUED_SIGNAL 8

struct queued_signal {
	struct tree_item item;
	struct siginfo info;
};

static size_t queued_count;
uint64_t signal_next_serial = 1;

const struct sigaction *signal_action(const struct process *process, int signal)
{
	static const struct sigaction default_action;
	const struct signal_actions *actions = process->actions;

	return actions ? &actions->of[signal - 1] : &default_action;
}

static bool is_ignored(const struct process *process, int signal)
{
	vaddr_t handler = signal_action(process, signal)->handler;

	return handler == SIG_IGN ||
	       (handler == SIG_DFL && (SIGNAL_BIT(signal) & SIGNALS_HARMLESS));
}

static bool is_fatal(const struct process *process, int signal)
{
	return signal_action(process, signal)->handler == SIG_DFL &&
	       !(SIGNAL_BIT(signal) & (SIGNALS_HARMLESS | SIGNALS_STOPPING));
}

bool signal_is_refused(int signal)
{
	return (task_current()->signals.blocked & SIGNAL_BIT(signal)) ||
	       signal_action(process_current(), signal)->handler == SIG_IGN;
}

static uint64_t wanted_by(const struct task *task)
{
	return ~task->signals.blocked | task->signals.awaited;
}

/* Call when the thread may have something new to act on, or no longer has. */
static void update_pending_flag(struct task *task)
{
	const struct process *process = task->thread.process;

	task->thread.signal_pending =
		((task->signals.pending.set | process->signals.set) & wanted_by(task)) ||
		process->state == PROCESS_STOPPED;
	thread_interrupt(&task->thread);
}

/* Find one thread for each of these signals of the process, so that no other's call is cut short.
 */
static void hand_out(struct process *process, uint64_t set)
{
	task_for_each(task, process) {
		if (!(set & process->signals.set))
			break;
		if (set & process->signals.set & wanted_by(task))
			update_pending_flag(task);
		set &= ~wanted_by(task);
	}
}

void signal_set_blocked(uint64_t mask)
{
	struct task *self = task_current();
	uint64_t given_up = (mask & ~self->signals.blocked) | self->signals.awaited;

	self->signals.blocked = mask & ~SIGNALS_UNBLOCKABLE;
	self->signals.awaited = 0;
	update_pending_flag(self);
	hand_out(process_current(), given_up);
}

static bool enqueue(struct pending_signals *signals, const struct siginfo *info)
{
	struct queued_signal *entry;

	if (queued_count >= vm_total_pages / PAGES_PER_QUEUED_SIGNAL)
		return false;
	entry = kmalloc_nowait(sizeof(*entry));
	if (!entry)
		return false;
	entry->info = *info;
	tree_add(&signals->queue, &entry->item, info->signal, signal_next_serial++);
	queued_count++;
	return true;
}

static struct queued_signal *oldest_queued(const struct pending_signals *signals, int signal)
{
	return TREE_OWNER(tree_seek(&signals->queue, signal, 0), struct queued_signal, item);
}

struct siginfo *signal_find_queued(const struct pending_signals *signals, int signal,
				   uint64_t serial)
{
	struct tree_item *item = tree_find(&signals->queue, signal, serial);

	return item ? &CONTAINER_OF(item, struct queued_signal, item)->info : NULL;
}

void signal_withdraw(struct pending_signals *signals, struct siginfo *info)
{
	struct queued_signal *entry = CONTAINER_OF(info, struct queued_signal, info);

	tree_remove(&signals->queue, &entry->item.node);
	if (!oldest_queued(signals, info->signal)) /* one that was queued again stays pending */
		signals->set &= ~SIGNAL_BIT(info->signal);
	kfree(entry);
	queued_count--;
}

/* Take the lowest signal of `set`; false if there is none. */
static bool dequeue(struct pending_signals *signals, uint64_t set, struct siginfo *info)
{
	if (!(signals->set & set))
		return false;

	int signal = __builtin_ctzl(signals->set & set) + 1;
	struct queued_signal *entry = oldest_queued(signals, signal);

	*info = entry ? entry->info : (struct siginfo){.signal = signal, .code = SI_KERNEL};
	if (entry)
		signal_withdraw(signals, &entry->info);
	else
		signals->set &= ~SIGNAL_BIT(signal);
	return true;
}

static void discard(struct pending_signals *signals, uint64_t set)
{
	struct siginfo unused;

	while (dequeue(signals, set, &unused))
		continue;
}

void signal_discard(struct process *process, uint64_t set)
{
	discard(&process->signals, set);
	task_for_each(task, process) {
		discard(&task->signals.pending, set);
		if (task->thread.signal_pending)
			update_pending_flag(task);
	}
}

void signal_leave(void)
{
	discard(&task_current()->signals.pending, UINT64_MAX);
	signal_set_blocked(UINT64_MAX);
}

bool signal_take(uint64_t set, struct siginfo *info)
{
	bool found = dequeue(&task_current()->signals.pending, set, info) ||
		     dequeue(&process_current()->signals, set, info);

	update_pending_flag(task_current());
	return found;
}

/* Stopping and continuing cancel each other when they are sent, whatever their actions. */
static void apply_job_control(struct process *process, int signal)
{
	if (SIGNAL_BIT(signal) & SIGNALS_STOPPING)
		signal_discard(process, SIGNAL_BIT(SIGCONT));
	if (signal != SIGCONT)
		return;
	if (process->state == PROCESS_STOPPED) {
		process->state = PROCESS_ALIVE;
		thread_wake_all(&process->continued);
		process_report(process, STATUS_CONTINUED);
	}
	signal_discard(process, SIGNALS_STOPPING);
}

/* By that thread or, if it is NULL, by all before the first that awaits it. */
static bool is_blocked(const struct process *process, const struct task *target, int signal)
{
	if (target)
		return target->signals.blocked & SIGNAL_BIT(signal);
	task_for_each(task, process)
		if (wanted_by(task) & SIGNAL_BIT(signal))
			return is_blocked(process, task, signal);
	return true;
}

int signal_send_info(struct process *process, struct task *task, const struct siginfo *info)
{
	struct pending_signals *signals = task ? &task->signals.pending : &process->signals;
	int signal = info->signal;
	bool blocked = is_blocked(process, task, signal);

	if (process->state >= PROCESS_EXITING)
		return 0;
	apply_job_control(process, signal);
	if (!blocked && is_ignored(process, signal))
		return 0;
	if (signal == SIGKILL ||
	    (!blocked && is_fatal(process, signal) && process->state != PROCESS_STOPPED)) {
		process_doom(process, signal);
		return 0;
	}
	if (signal < SIGRTMIN && (signals->set & SIGNAL_BIT(signal)) && info->code != SI_TIMER)
		return 0;
	/* Without its record a signal still arrives; only its origin is lost. */
	if (info->code != SI_KERNEL && !enqueue(signals, info) && signal >= SIGRTMIN &&
	    info->code != SI_USER)
		return -EAGAIN;
	signals->set |= SIGNAL_BIT(signal);
	if (task)
		update_pending_flag(task);
	else
		hand_out(process, SIGNAL_BIT(signal));
	return 0;
}

void signal_send(struct process *process, int signal)
{
	signal_send_info(process, NULL, &(struct siginfo){.signal = signal, .code = SI_KERNEL});
}

void signal_raise(int signal)
{
	signal_send_info(process_current(), task_current(),
			 &(struct siginfo){.signal = signal, .code = SI_KERNEL});
}

void signal_send_group(int id, int signal)
{
	const struct process_group *group = group_find(id);

	if (!group)
		return;
	group_for_each(process, group)
		signal_send(process, signal);
}

void process_kill_for_memory(struct vm_map *map)
{
	process_for_each(process) {
		/* In the middle of an exec a process has two maps. */
		if (process->state >= PROCESS_EXITING ||
		    (process->map != map && process->pid != map->pid))
			continue;
		kprintf("%s (pid %d) killed by SIGKILL: out of memory\n", process->name,
			process->pid);
		process_doom(process, SIGKILL);
	}
}

/* No thread can reach user mode without looking at its flag, so the parent is told at once. */
static void stop(struct process *process, int signal)
{
	if (signal != SIGSTOP && group_is_orphaned(process->group))
		return;
	process->state = PROCESS_STOPPED;
	task_for_each(task, process)
		update_pending_flag(task);
	process_report(process, STATUS_STOPPED(signal));
}

/* Carry out the pending signals that have no handler, and wait out any stop. Returns the first
 * that has a handler, which stays pending; or 0, if there is none or the thread is to die. */
static int take_default_actions(void)
{
	struct process *self = process_current();
	const struct task_signals *own = &task_current()->signals;
	struct siginfo info;

	while (!current_thread->killed) {
		uint64_t ready = (own->pending.set | self->signals.set) & ~own->blocked;
		int signal = __builtin_ffsl((long)ready);

		if (self->state == PROCESS_STOPPED)
			thread_sleep(&self->continued, "stopped", SLEEP_KILLABLE, NO_DEADLINE);
		else if (signal && signal_action(self, signal)->handler > SIG_IGN)
			return signal;
		else if (!signal_take(ready & -ready, &info) || !signal)
			break;
		else if (is_fatal(self, signal))
			process_doom(self, signal);
		else if (!is_ignored(self, signal))
			stop(self, signal);
	}
	return 0;
}

int signal_interruption(void)
{
	return take_default_actions() || current_thread->killed ? -EINTR : 0;
}

int signal_sleep(struct wait_queue *queue, const char *reason, uint64_t deadline)
{
	int error = thread_sleep(queue, reason, SLEEP_INTERRUPTIBLE, deadline);

	return error == -EINTR ? signal_interruption() : error;
}

/* Step back over the `syscall` instruction, so that it runs again. */
static void restart_call(struct trap_frame *frame, long call)
{
	frame->rax = call;
	frame->rip -= SYSCALL_INSTRUCTION_SIZE;
}

void signal_deliver(struct trap_frame *frame, long call)
{
	struct process *self = process_current();
	struct siginfo info;

	for (;;) {
		int signal = take_default_actions();

		if (current_thread->killed)
			task_exit(SIGKILL);
		if (signal == 0 && !task_current()->signals.mask_swapped)
			break;
		if (signal == 0) {
			signal_restore_mask();
			continue;
		}
		if (call != NO_CALL) {
			if (signal_action(self, signal)->flags & SA_RESTART)
				restart_call(frame, call);
			else
				frame->rax = -EINTR;
			call = NO_CALL;
		}
		signal_take(SIGNAL_BIT(signal), &info);
		signal_enter_handler(frame, &info);
	}
	if (call != NO_CALL)
		restart_call(frame, call);
}
