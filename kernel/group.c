/* Process groups and sessions. A session is no more than a number that some groups have. */
#include "kernel/process.h"
#include "kernel/syscall.h"
#include "mm/page/kmalloc.h"

static struct tree groups_by_id, groups_by_session;

struct process_group *group_find(int id)
{
	return TREE_OWNER(tree_find(&groups_by_id, 0, id), struct process_group, by_id);
}

int group_session(int id)
{
	const struct process_group *group = group_find(id);

	return group ? group->session : -ESRCH;
}

bool group_number_is_taken(int number)
{
	return group_find(number) || tree_find(&groups_by_session, 0, number);
}

void group_update_tie(struct process *process)
{
	struct process_group *group = process->group;
	const struct process *parent = process->parent;

	group->ties -= process->is_tie;
	process->is_tie = process->state < PROCESS_EXITING && parent && !process->adopted &&
			  parent->group != group && parent->group->session == group->session;
	group->ties += process->is_tie;
}

static void found(struct process_group *group, int id, int session)
{
	group->id = id;
	group->session = session;
	tree_add(&groups_by_id, &group->by_id, 0, id);
	tree_add(&groups_by_session, &group->by_session, 0, session);
	list_init(&group->members);
	cpu_share_init(&group->share);
}

void group_join(struct process *process, struct process_group *group, int session)
{
	struct process_group *old = process->group;

	if (old) {
		list_remove(&process->group_link);
		old->ties -= process->is_tie;
		process->is_tie = false;
	}
	if (group) {
		if (!group->id)
			found(group, process->pid, session);
		process->group = group;
		list_append(&group->members, &process->group_link);
		task_for_each(task, process)
			thread_set_share(&task->thread, &group->share);
		process_refile(process);
	}
	for (struct tree_node *child = tree_first(&process->children); child;
	     child = tree_next(child))
		group_update_tie(TREE_OWNER(child, struct process, among_siblings));
	if (old && list_is_empty(&old->members)) {
		tree_remove(&groups_by_id, &old->by_id.node);
		tree_remove(&groups_by_session, &old->by_session.node);
		kfree(old);
	}
}

long sys_getpgid(int pid)
{
	const struct process *process = process_find_or_current(pid);

	return process ? process->group->id : -ESRCH;
}

long sys_getsid(int pid)
{
	const struct process *process = process_find_or_current(pid);

	return process ? process->group->session : -ESRCH;
}

/* May the caller move `process` to the group `id`? */
static int check_move(const struct process *process, int id)
{
	const struct process *self = process_current();
	int session = self->group->session;

	if (!process || (process != self && process->parent != self))
		return -ESRCH;
	if (process->group->session != session)
		return -EPERM;
	if (process != self && process->has_execed)
		return -EACCES;
	return process->pid == session || (id != process->pid && group_session(id) != session)
		       ? -EPERM
		       : 0;
}

long sys_setpgid(int pid, int id)
{
	if (id < 0 || (pid < 0 && id == 0))
		return -EINVAL;
	pid = pid ? pid : process_current()->pid;
	id = id ? id : pid;
	struct process_group *spare = kmalloc(sizeof(*spare)); /* first, since it may sleep */
	struct process_group *group = group_find(id) ? group_find(id) : spare;
	struct process *process = process_find(pid);
	int error = group ? check_move(process, id) : -ENOMEM;

	if (!error && group != process->group)
		group_join(process, group, process->group->session);
	if (error || group != spare)
		kfree(spare);
	return error;
}

long sys_setsid(void)
{
	struct process *self = process_current();
	struct process_group *group = kmalloc(sizeof(*group));

	if (!group || group_find(self->pid)) {
		kfree(group);
		return group ? -EPERM : -ENOMEM;
	}
	group_join(self, group, self->pid);
	return self->pid;
}
