/* The process table. */
#include "kernel/process.h"

#include "kernel/syscall.h"
#include "kernel/thread_create.h"
#include "lib/string.h"
#include "mm/page/kmalloc.h"
#include "mm/stats.h"

/* A process pins about this many pages at most: its kernel stack, its records and the page
 * tables of a small program. */
#define PAGES_PER_PROCESS 12

/* A process can hold three numbers (its pid, its group and its session), so with this many there
 * is always a free one. */
#define PROCESS_MAX (PID_END / 4)

size_t process_count;
int process_last_pid;
bool process_any_subreaper;
uint64_t process_total_created, process_reaped_user_ticks;

static struct tree processes;

struct process *process_from(int pid)
{
	return TREE_OWNER(tree_seek(&processes, 0, pid), struct process, by_pid);
}

struct process *process_find(int pid)
{
	return TREE_OWNER(tree_find(&processes, 0, pid), struct process, by_pid);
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
static int pid_allocate(void)
{
	do {
		if (++process_last_pid == PID_END)
			process_last_pid = INIT_PID + 1;
	} while (process_find(process_last_pid) || group_number_is_taken(process_last_pid));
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
	wait_queue_init(&process->continued);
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

void process_register(struct process *process, struct process_group *group)
{
	process->pid = process->thread->id = pid_allocate();
	tree_add(&processes, &process->by_pid, 0, process->pid);
	group_join(process, group, process->pid);
	process->started = clock_now();
	process_total_created++;
}

void process_free(struct process *process)
{
	tree_remove(&processes, &process->by_pid.node);
	if (process->parent)
		tree_remove(&process->parent->children, &process->among_siblings.node);
	group_join(process, NULL, 0);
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
