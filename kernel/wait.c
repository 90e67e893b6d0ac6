/* Telling a parent what has become of its children, and its wait for that news. */
#include "kernel/process.h"
#include "kernel/syscall.h"
#include "kernel/user.h"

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

/* The major of a child's key in its parent's tree. The minor is its group, then its pid. */
enum news {
	NEWS_EXITED,
	NEWS_STOPPED,
	NEWS_CONTINUED,
	NEWS_NONE
};

/* The option by which a wait asks for each. */
static const unsigned news_options[NEWS_NONE] = {WEXITED, WSTOPPED, WCONTINUED};

void process_refile(struct process *process)
{
	enum news news = process->status == STATUS_CONTINUED ? NEWS_CONTINUED : NEWS_STOPPED;

	group_update_tie(process);
	if (!process->parent)
		return;
	if (process->state == PROCESS_ZOMBIE)
		news = NEWS_EXITED;
	else if (!process->status_is_new)
		news = NEWS_NONE;
	tree_remove(&process->parent->children, &process->among_siblings.node);
	tree_add(&process->parent->children, &process->among_siblings, news,
		 (uint64_t)process->group->id * PID_END + process->pid);
}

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
	process_refile(process);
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
		signal_send_info(parent, NULL, &info);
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

static bool is_of_selected_kind(const struct wait *wait, const struct process *child)
{
	return (wait->options & WALL) ||
	       (child->exit_signal != SIGCHLD) == !!(wait->options & WCLONE);
}

/* The caller's first child that the wait selects, among those with this news; or NULL. */
static struct process *find_child(const struct wait *wait, enum news news)
{
	struct process *self = process_current(), *child;
	uint64_t first = wait->type == P_PGID ? (uint64_t)wait->id * PID_END : 0;
	uint64_t end = wait->type == P_ALL ? UINT64_MAX : first + PID_END;

	if (wait->type == P_PID) {
		child = process_find(wait->id);
		if (!child || child->parent != self)
			return NULL;
		first = child->among_siblings.minor;
		end = first + 1;
	}
	for (struct tree_item *item = tree_seek(&self->children, news, first);
	     item && item->minor < end; item = tree_after(item)) {
		child = CONTAINER_OF(item, struct process, among_siblings);
		if (is_of_selected_kind(wait, child))
			return child;
	}
	return NULL;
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
	process_refile(child);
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

		for (enum news news = 0; news <= NEWS_NONE; news++) {
			struct process *child = find_child(wait, news);

			if (child && news != NEWS_NONE && (wait->options & news_options[news])) {
				collect(wait, child);
				return wait->info.pid;
			}
			any |= child && news != NEWS_EXITED;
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
		wait.id = pid == 0 ? process_current()->group->id : -pid;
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
		wait.id = process_current()->group->id;
	pid = wait_for_child(&wait);
	if (pid < 0)
		return pid;
	if (info_at && siginfo_write(info_at, &wait.info) < 0)
		return -EFAULT;
	return usage_at && pid > 0 ? usage_write(usage_at, &wait.usage) : 0;
}
