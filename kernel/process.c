/* The process table, process groups and sessions. */
#include "kernel/process.h"

#include "kernel/syscall.h"
#include "kernel/thread_create.h"
#include "lib/string.h"
#include "mm/page/kmalloc.h"
#include "mm/stats.h"

#define PID_BUCKETS 256

/* A process pins about this many pages at most: its kernel stack, its records and the page
 * tables of a small program. */
#define PAGES_PER_PROCESS 12

/* A process can hold three numbers (its pid, its group and its session), so with this many there
 * is always a free one. */
#define PROCESS_MAX (PID_END / 4)

struct list all_processes = LIST_INITIALIZER(all_processes);
size_t process_count;
int process_last_pid;
uint64_t process_total_created, process_reaped_user_ticks;

static struct process *pid_table[PID_BUCKETS];

struct process *process_find(int pid)
{
	struct process *process = pid_table[(unsigned)pid % PID_BUCKETS];

	while (process && process->pid != pid)
		process = process->hash_next;
	return process;
}

struct process *process_find_or_current(int pid)
{
	return pid == 0 ? process_current() : process_find(pid);
}

size_t process_capacity(void)
{
	return MIN(vm_total_pages / PAGES_PER_PROCESS, PROCESS_MAX);
}

/* A group or session keeps its number after its leader has gone. */
static bool pid_is_taken(int pid)
{
	process_for_each(process) {
		if (process->pid == pid || process->group == pid || process->session == pid)
			return true;
	}
	return false;
}

static int pid_allocate(void)
{
	static bool wrapped; /* until then, every number is fresh */

	do {
		if (++process_last_pid == PID_END) {
			process_last_pid = INIT_PID + 1;
			wrapped = true;
		}
	} while (wrapped && pid_is_taken(process_last_pid));
	return process_last_pid;
}

struct process *process_create(void)
{
	struct process *process;

	process_count++; /* before the sleep, so that forks cannot pass the limit together */
	process = kmalloc(sizeof(*process));
	if (!process) {
		process_count--;
		return NULL;
	}
	list_init(&process->children);
	list_init(&process->sibling_link);
	list_init(&process->signals.queue);
	wait_queue_init(&process->child_changed);
	return process;
}

bool process_add_thread(struct process *process, void (*entry)(void *), void *argument)
{
	process->thread = thread_create(process->name, entry, argument);
	if (!process->thread)
		return false;
	process->thread->process = process;
	process->thread->map = process->map;
	return true;
}

void process_register(struct process *process)
{
	process->pid = process->thread->id = pid_allocate();
	process->hash_next = pid_table[process->pid % PID_BUCKETS];
	pid_table[process->pid % PID_BUCKETS] = process;
	list_append(&all_processes, &process->link);
	if (process->parent)
		list_append(&process->parent->children, &process->sibling_link);
	process->started = clock_now();
	process_total_created++;
}

void process_free(struct process *process)
{
	struct process **place = &pid_table[process->pid % PID_BUCKETS];

	while (*place != process)
		place = &(*place)->hash_next;
	*place = process->hash_next;
	list_remove(&process->link);
	list_remove(&process->sibling_link);
	process_reaped_user_ticks += process->past_usage.user_ticks;
	process_count--;
	kfree(process);
}

void process_set_name(struct process *process, const char *name)
{
	memset(process->name, 0, sizeof(process->name));
	strlcpy(process->name, name, sizeof(process->name));
	memcpy(process->thread->name, process->name, sizeof(process->name));
}

int process_group_session(int group)
{
	process_for_each(process) {
		if (process->group == group)
			return process->session;
	}
	return -ESRCH;
}

bool process_group_is_orphaned(int group)
{
	process_for_each(process) {
		const struct process *parent = process->parent;

		if (process->group == group && process->state < PROCESS_EXITING && parent &&
		    !process->adopted && parent->group != group &&
		    parent->session == process->session)
			return false;
	}
	return true;
}

long sys_getpid(void)
{
	return process_current()->pid;
}

long sys_gettid(void)
{
	return process_current()->pid;
}

long sys_getppid(void)
{
	const struct process *parent = process_current()->parent;

	return parent ? parent->pid : 0;
}

long sys_getpgrp(void)
{
	return process_current()->group;
}

long sys_getpgid(int pid)
{
	const struct process *process = process_find_or_current(pid);

	return process ? process->group : -ESRCH;
}

long sys_getsid(int pid)
{
	const struct process *process = process_find_or_current(pid);

	return process ? process->session : -ESRCH;
}

long sys_setpgid(int pid, int group)
{
	struct process *self = process_current();
	struct process *process = process_find_or_current(pid);

	if (group < 0 || (pid < 0 && group == 0))
		return -EINVAL;
	if (!process || (process != self && process->parent != self))
		return -ESRCH;
	if (process->session != self->session)
		return -EPERM;
	if (process != self && process->has_execed)
		return -EACCES;
	if (process->session == process->pid)
		return -EPERM;
	if (group == 0)
		group = process->pid;
	if (group != process->pid && process_group_session(group) != self->session)
		return -EPERM;
	process->group = group;
	return 0;
}

long sys_setsid(void)
{
	struct process *self = process_current();

	if (process_group_session(self->pid) >= 0)
		return -EPERM;
	self->group = self->session = self->pid;
	return self->pid;
}
