/* The end of a process, and its parent's wait for it. */
#include "kernel/exec.h"
#include "kernel/fs/file.h"
#include "kernel/process.h"
#include "kernel/shm.h"
#include "kernel/syscall.h"
#include "kernel/thread_create.h"
#include "kernel/user.h"
#include "mm/space/map.h"

#define WNOHANG 0x1U
#define WSTOPPED 0x2U
#define WEXITED 0x4U
#define WCONTINUED 0x8U
#define WNOWAIT 0x1000000U
#define WNOTHREAD 0x20000000U
#define WALL 0x40000000U
#define WCLONE 0x80000000U /* children whose exit signal is not SIGCHLD */

enum child_event {
	CLD_EXITED = 1,
	CLD_KILLED,
	CLD_STOPPED = 5,
	CLD_CONTINUED
};

enum id_type {
	P_ALL,
	P_PID,
	P_PGID
};

/* The child's last change, as SIGCHLD and waitid() tell it. */
static struct siginfo describe_status(const struct process *child)
{
	struct usage usage = process_usage(child);
	struct siginfo info = {.signal = SIGCHLD,
			       .pid = child->pid,
			       .value = child->status >> 8,
			       .user_ticks = usage.user_ticks,
			       .kernel_ticks = usage.kernel_ticks};

	if (child->status == STATUS_CONTINUED) {
		info.code = CLD_CONTINUED;
		info.value = SIGCONT;
	} else if (child->status == STATUS_STOPPED(child->status >> 8)) {
		info.code = CLD_STOPPED;
	} else if (child->status == STATUS_EXITED(child->status >> 8)) {
		info.code = CLD_EXITED;
	} else {
		info.code = CLD_KILLED;
		info.value = child->status;
	}
	return info;
}

void process_report(struct process *process, int status)
{
	struct process *parent = process->parent;
	const struct sigaction *action;
	struct siginfo info;

	process->status = status;
	process->status_is_new = true;
	if (!parent)
		return;
	thread_wake_all(&parent->child_changed);
	info = describe_status(process);
	action = signal_action(parent, SIGCHLD);
	if (process->state == PROCESS_ZOMBIE)
		info.signal = process->exit_signal;
	else if (action->flags & SA_NOCLDSTOP)
		return;
	if (info.signal != 0 && (info.signal != SIGCHLD || action->handler != SIG_IGN))
		signal_send_info(parent, &info);
}

/* Report a zombie, and free it at once if nobody is going to wait for it. */
static void announce_death(struct process *zombie, int status)
{
	const struct sigaction *action;

	process_report(zombie, status);
	if (!zombie->parent) {
		init_collect(zombie);
		process_free(zombie);
		return;
	}
	action = signal_action(zombie->parent, SIGCHLD);
	if (zombie->exit_signal == SIGCHLD &&
	    (action->handler == SIG_IGN || (action->flags & SA_NOCLDWAIT)))
		process_free(zombie);
}

static struct process *find_adopter(const struct process *dying)
{
	struct process *ancestor = dying->parent;

	while (ancestor && !(ancestor->adopts_orphans && ancestor->state < PROCESS_EXITING))
		ancestor = ancestor->parent;
	return ancestor;
}

static void orphan_children(struct process *dying)
{
	struct process *adopter = list_is_empty(&dying->children) ? NULL : find_adopter(dying);

	list_for_each(child, &dying->children, struct process, sibling_link) {
		list_remove(&child->sibling_link);
		if (adopter)
			list_append(&adopter->children, &child->sibling_link);
		child->parent = adopter;
		child->adopted = true;
		child->exit_signal = SIGCHLD;
		if (child->orphan_signal)
			signal_send(child, child->orphan_signal);
		/* A stopped job that has lost its shell would otherwise stay for ever. */
		if (child->state == PROCESS_STOPPED && child->group != dying->group &&
		    process_group_is_orphaned(child->group)) {
			signal_send_group(child->group, SIGHUP);
			signal_send_group(child->group, SIGCONT);
		}
		if (child->state == PROCESS_ZOMBIE)
			announce_death(child, child->status);
	}
}

void process_replace_image(struct vm_map *next_map, struct program *next_program)
{
	struct process *self = process_current();
	struct vm_map *map = self->map;
	struct program *program = self->program;

	self->past_usage = process_usage(self);
	self->map = current_thread->map = next_map;
	self->program = next_program;
	if (map)
		vm_map_release(map);
	if (self->holds_parent && self->parent)
		thread_wake_all(&self->parent->child_changed);
	self->holds_parent = false;
	program_release(program);
	shm_collect();
}

void process_exit(int status)
{
	struct process *self = process_current();
	struct file_table *files = self->files;

	self->state = PROCESS_EXITING;
	self->status_is_new = false;
	timer_cancel(&self->timer);
	signal_discard(self, UINT64_MAX);
	process_replace_image(NULL, NULL); /* memory first: someone may be waiting for it */
	self->files = NULL;
	file_table_release(files);

	/* No more sleeping. */
	signal_release(&self->signals);
	orphan_children(self);
	self->past_usage = process_usage(self);
	self->state = PROCESS_ZOMBIE;
	self->thread = NULL;
	current_thread->process = NULL;
	announce_death(self, status);
	thread_free_dead();
	thread_exit();
}

long sys_exit(int code)
{
	process_exit(STATUS_EXITED(code));
}

long sys_exit_group(int code)
{
	process_exit(STATUS_EXITED(code));
}

/* Waiting. */

struct wait {
	enum id_type type;
	int id;
	unsigned options;

	/* What was found, copied, since the child may be gone before it reaches the program. */
	int status;
	struct siginfo info;
	struct usage usage;
};

static bool is_selected(const struct wait *wait, const struct process *child)
{
	if (!(wait->options & WALL) &&
	    (child->exit_signal != SIGCHLD) != !!(wait->options & WCLONE))
		return false;
	if (child->state == PROCESS_ZOMBIE && !(wait->options & WEXITED))
		return false;
	return wait->type == P_ALL || wait->id == (wait->type == P_PID ? child->pid : child->group);
}

static bool has_news(const struct wait *wait, const struct process *child)
{
	if (child->state == PROCESS_ZOMBIE)
		return true;
	return child->status_is_new &&
	       (wait->options & (child->status == STATUS_CONTINUED ? WCONTINUED : WSTOPPED));
}

static void collect(struct wait *wait, struct process *child)
{
	wait->status = child->status;
	wait->info = describe_status(child);
	wait->usage = process_usage(child);
	usage_add(&wait->usage, &child->child_usage);
	if (wait->options & WNOWAIT)
		return;
	child->status_is_new = false;
	if (child->state == PROCESS_ZOMBIE) {
		usage_add(&child->parent->child_usage, &wait->usage);
		process_free(child);
	}
}

/* The pid of a child that has changed, 0 under WNOHANG, or an error. */
static int wait_for_child(struct wait *wait)
{
	struct process *self = process_current();

	for (bool interrupted = false;;) {
		bool any = false;

		list_for_each(child, &self->children, struct process, sibling_link) {
			if (!is_selected(wait, child))
				continue;
			any = true;
			if (has_news(wait, child)) {
				collect(wait, child);
				return wait->info.pid;
			}
		}
		if (!any)
			return -ECHILD;
		if (wait->options & WNOHANG)
			return 0;
		if (interrupted)
			return -ERESTART_CALL;
		interrupted = thread_sleep(&self->child_changed, "wait", SLEEP_INTERRUPTIBLE,
					   NO_DEADLINE) == -EINTR;
	}
}

long sys_wait4(int pid, vaddr_t status_at, unsigned options, vaddr_t usage_at)
{
	struct wait wait = {.type = P_PID, .id = pid, .options = options | WEXITED};

	if (options & ~(WNOHANG | WSTOPPED | WCONTINUED | WNOTHREAD | WALL | WCLONE))
		return -EINVAL;
	if (pid == INT32_MIN)
		return -ESRCH;
	if (pid <= 0) {
		wait.type = pid == -1 ? P_ALL : P_PGID;
		wait.id = pid == 0 ? process_current()->group : -pid;
	}
	pid = wait_for_child(&wait);
	if (pid <= 0)
		return pid;
	if (status_at && user_write(status_at, &wait.status, sizeof(wait.status)) < 0)
		return -EFAULT;
	return usage_at && usage_write(usage_at, &wait.usage) < 0 ? -EFAULT : pid;
}

long sys_waitid(unsigned type, int id, vaddr_t info_at, unsigned options, vaddr_t usage_at)
{
	const unsigned events = WEXITED | WSTOPPED | WCONTINUED;
	struct wait wait = {.type = type, .id = id, .options = options};
	int pid;

	if (type > P_PGID || (type == P_PID && id <= 0) || (type == P_PGID && id < 0) ||
	    !(options & events) ||
	    (options & ~(events | WNOHANG | WNOWAIT | WNOTHREAD | WALL | WCLONE)))
		return -EINVAL;
	if (type == P_PGID && id == 0)
		wait.id = process_current()->group;
	pid = wait_for_child(&wait);
	if (pid < 0)
		return pid;
	if (info_at && siginfo_write(info_at, &wait.info) < 0)
		return -EFAULT;
	return usage_at && pid > 0 ? usage_write(usage_at, &wait.usage) : 0;
}
