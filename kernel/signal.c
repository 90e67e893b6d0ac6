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

const struct sigaction *signal_action(const struct process *process, int signal)
{
	static const struct sigaction default_action;
	const struct signal_actions *actions = process->signals.actions;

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
	const struct process *self = process_current();

	return (self->signals.blocked & SIGNAL_BIT(signal)) ||
	       signal_action(self, signal)->handler == SIG_IGN;
}

/* Call after any change to the pending or blocked signals. */
static void update_pending_flag(struct process *process)
{
	const struct signal_state *signals = &process->signals;

	process->thread->signal_pending = signals->pending & (~signals->blocked | signals->awaited);
}

void signal_set_blocked(uint64_t mask)
{
	struct process *self = process_current();

	self->signals.blocked = mask & ~SIGNALS_UNBLOCKABLE;
	update_pending_flag(self);
}

static bool enqueue(struct signal_state *signals, const struct siginfo *info)
{
	struct queued_signal *entry;

	if (queued_count >= vm_total_pages / PAGES_PER_QUEUED_SIGNAL)
		return false;
	entry = kmalloc_nowait(sizeof(*entry));
	if (!entry)
		return false;
	entry->info = *info;
	tree_add(&signals->queue, &entry->item, info->signal, 0);
	queued_count++;
	return true;
}

static struct queued_signal *oldest_queued(const struct signal_state *signals, int signal)
{
	return TREE_OWNER(tree_seek(&signals->queue, signal, 0), struct queued_signal, item);
}

static void dequeue(struct signal_state *signals, struct queued_signal *entry)
{
	tree_remove(&signals->queue, &entry->item.node);
	kfree(entry);
	queued_count--;
}

void signal_discard(struct process *process, uint64_t set)
{
	struct signal_state *signals = &process->signals;

	while (signals->pending & set) {
		int signal = __builtin_ctzl(signals->pending & set) + 1;
		struct queued_signal *entry = oldest_queued(signals, signal);

		if (entry)
			dequeue(signals, entry);
		else
			signals->pending &= ~SIGNAL_BIT(signal);
	}
	update_pending_flag(process);
}

bool signal_take(uint64_t set, struct siginfo *info)
{
	struct process *self = process_current();
	struct signal_state *signals = &self->signals;
	struct queued_signal *entry;
	int signal;

	if (!(signals->pending & set))
		return false;
	signal = __builtin_ctzl(signals->pending & set) + 1;
	entry = oldest_queued(signals, signal);
	*info = entry ? entry->info : (struct siginfo){.signal = signal, .code = SI_KERNEL};
	if (entry)
		dequeue(signals, entry);
	/* A real-time signal that was sent again stays pending. */
	if (!oldest_queued(signals, signal))
		signals->pending &= ~SIGNAL_BIT(signal);
	update_pending_flag(self);
	return true;
}

/* Marking the thread at once ends even its killable sleeps, such as a wait for memory. */
static void doom(struct process *process, int signal)
{
	if (!process->thread->killed)
		process->fatal_signal = signal;
	process->thread->killed = true;
	thread_interrupt(process->thread);
}

/* Stopping and continuing cancel each other when they are sent, whatever their actions. */
static void apply_job_control(struct process *process, int signal)
{
	if (SIGNAL_BIT(signal) & SIGNALS_STOPPING)
		signal_discard(process, SIGNAL_BIT(SIGCONT));
	if (signal != SIGCONT)
		return;
	signal_discard(process, SIGNALS_STOPPING);
	if (process->state == PROCESS_STOPPED) {
		process->state = PROCESS_ALIVE;
		thread_wake_all(&process->continued);
		process_report(process, STATUS_CONTINUED);
	}
}

int signal_send_info(struct process *process, const struct siginfo *info)
{
	struct signal_state *signals = &process->signals;
	int signal = info->signal;
	bool blocked = signals->blocked & SIGNAL_BIT(signal);

	if (process->state >= PROCESS_EXITING)
		return 0;
	apply_job_control(process, signal);
	if (!blocked && is_ignored(process, signal))
		return 0;
	if (signal == SIGKILL ||
	    (!blocked && is_fatal(process, signal) && process->state != PROCESS_STOPPED)) {
		doom(process, signal);
		return 0;
	}
	if (signal < SIGRTMIN && (signals->pending & SIGNAL_BIT(signal)))
		return 0;
	/* Without its record a signal still arrives; only its origin is lost. */
	if (info->code != SI_KERNEL && !enqueue(signals, info) && signal >= SIGRTMIN &&
	    info->code != SI_USER)
		return -EAGAIN;
	signals->pending |= SIGNAL_BIT(signal);
	update_pending_flag(process);
	thread_interrupt(process->thread);
	return 0;
}

void signal_send(struct process *process, int signal)
{
	signal_send_info(process, &(struct siginfo){.signal = signal, .code = SI_KERNEL});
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
		    (process->map != map && process->thread->map != map))
			continue;
		kprintf("%s (pid %d) killed by SIGKILL: out of memory\n", process->name,
			process->pid);
		doom(process, SIGKILL);
	}
}

/* Stop until SIGCONT or SIGKILL. */
static void stop(int signal)
{
	struct process *self = process_current();

	if (signal != SIGSTOP && group_is_orphaned(self->group))
		return;
	self->state = PROCESS_STOPPED;
	process_report(self, STATUS_STOPPED(signal));
	while (self->state == PROCESS_STOPPED && !current_thread->killed)
		thread_sleep(&self->continued, "stopped", SLEEP_KILLABLE, NO_DEADLINE);
}

/* Carry out the pending signals that have no handler. Returns the first that has one, which
 * stays pending; or 0, if there is none or the process is to die. */
static int take_default_actions(void)
{
	struct process *self = process_current();
	const struct signal_state *signals = &self->signals;
	uint64_t ready;

	while (!current_thread->killed && (ready = signals->pending & ~signals->blocked)) {
		int signal = __builtin_ctzl(ready) + 1;

		if (signal_action(self, signal)->handler > SIG_IGN)
			return signal;
		signal_discard(self, SIGNAL_BIT(signal));
		if (is_fatal(self, signal))
			doom(self, signal);
		else if (!is_ignored(self, signal))
			stop(signal);
	}
	return 0;
}

int signal_sleep(struct wait_queue *queue, const char *reason, uint64_t deadline)
{
	int error = thread_sleep(queue, reason, SLEEP_INTERRUPTIBLE, deadline);

	if (error == -EINTR && !take_default_actions() && !current_thread->killed)
		return 0;
	return error;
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
			process_exit(self->fatal_signal ? self->fatal_signal : SIGKILL);
		if (signal == 0 && !self->signals.mask_swapped)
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

void process_before_return(struct trap_frame *frame)
{
	signal_deliver(frame, NO_CALL);
}
