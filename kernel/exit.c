/* The end of a thread or a process. */
#include "kernel/exec.h"
#include "kernel/fs/file.h"
#include "kernel/process.h"
#include "kernel/syscall.h"
#include "kernel/thread_create.h"
#include "mm/space/map.h"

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

	if (ancestor && !process_any_subreaper) /* spare a long line of descent the search */
		ancestor = process_find(INIT_PID);
	while (ancestor && !(ancestor->adopts_orphans && ancestor->state < PROCESS_EXITING))
		ancestor = ancestor->parent;
	return ancestor;
}

static void orphan_children(struct process *dying)
{
	struct process *adopter = dying->children.root ? find_adopter(dying) : NULL, *child;

	while ((child = TREE_OWNER(tree_first(&dying->children), struct process, among_siblings))) {
		tree_remove(&dying->children, &child->among_siblings.node);
		child->parent = adopter;
		child->adopted = true;
		child->exit_signal = SIGCHLD;
		process_refile(child);
		if (child->orphan_signal)
			signal_send(child, child->orphan_signal);
		/* A stopped job that has lost its shell would otherwise stay for ever. */
		if (child->state == PROCESS_STOPPED && child->group != dying->group &&
		    group_is_orphaned(child->group)) {
			signal_send_group(child->group->id, SIGHUP);
			signal_send_group(child->group->id, SIGCONT);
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

	self->past_usage.peak_resident = process_usage(self).peak_resident;
	self->map = current_thread->map = next_map;
	self->program = next_program;
	if (map)
		vm_map_release(map);
	if (self->holds_parent && self->parent)
		thread_wake_all(&self->parent->child_changed);
	self->holds_parent = false;
	program_release(program);
}

static void kill_thread(struct thread *thread)
{
	thread->killed = true;
	thread_interrupt(thread);
}

void process_doom(struct process *process, int status)
{
	if (!process->doomed)
		process->fatal_status = status;
	process->doomed = true;
	task_for_each(task, process)
		kill_thread(&task->thread);
}

int task_become_only(void)
{
	struct process *self = process_current();

	task_for_each(task, self)
		if (task != task_current() && !current_thread->killed)
			kill_thread(&task->thread);
	while (self->task_count > 1 && !current_thread->killed)
		thread_sleep(&self->child_changed, "other threads", SLEEP_KILLABLE, NO_DEADLINE);
	if (current_thread->killed)
		return -EINTR;
	task_detach(task_current());
	task_attach(task_current(), self, self->pid);
	return 0;
}

/* The last thread gives back what they all shared. May sleep. */
static void release_shared(struct process *self)
{
	struct file_table *files = self->files;

	self->state = PROCESS_EXITING;
	self->status_is_new = false;
	process_refile(self);
	timer_cancel(&self->timer);
	posix_timers_delete(self);
	signal_discard(self, UINT64_MAX);
	process_replace_image(NULL, NULL); /* memory first: someone may be waiting for it */
	self->files = NULL;
	file_table_release(files);
	signal_release_actions(self);
	orphan_children(self);
	self->state = PROCESS_ZOMBIE;
}

void task_exit(int status)
{
	struct process *self = process_current();

	/* A futex left locked would hang others, so all but the killer's victims wait for its page.
	 */
	current_thread->killed = self->map && self->map->dying;
	futex_leave_map();
	if (self->task_count == 1)
		release_shared(self);

	/* No more sleeping. */
	signal_leave();
	usage_add(&self->past_usage, &current_thread->usage);
	task_detach(task_current());
	task_count--;
	if (self->task_count == 1)
		thread_wake_all(&self->child_changed);
	if (self->task_count == 0)
		announce_death(self, self->doomed ? self->fatal_status : status);
	thread_free_dead();
	thread_exit();
}

void process_exit(int status)
{
	process_doom(process_current(), status);
	task_exit(status);
}

long sys_exit(int code)
{
	task_exit(STATUS_EXITED(code));
}

long sys_exit_group(int code)
{
	process_exit(STATUS_EXITED(code));
}
