/* The tables of processes and threads. */
#include "kernel/process.h"

#include "kernel/syscall.h"
#include "kernel/thread_create.h"
#include "lib/string.h"
#include "mm/page/kmalloc.h"
#include "mm/stats.h"

/* A process pins about this many pages at most: its kernel stack, its records and the page
 * tables of a small program. A further thread pins half as many. */
#define PAGES_PER_PROCESS 12

/* A process can hold three numbers (its pid, its group and its session), so with this many there
 * is always a free one. */
#define PROCESS_MAX (PID_END / 4)

size_t process_count, task_count;
int process_last_pid;
bool process_any_subreaper;
uint64_t process_total_created, process_reaped_user_ticks;

static struct tree processes, tasks;

struct process *process_from(int pid)
{
	return TREE_OWNER(tree_seek(&processes, 0, pid), struct process, by_pid);
}

struct process *process_find(int pid)
{
	return TREE_OWNER(tree_find(&processes, 0, pid), struct process, by_pid);
}

struct process *process_find_or_current(int id)
{
	const struct task *task = id == 0 ? task_current() : task_find(id);

	return task ? task->thread.process : process_find(id);
}

struct task *task_from(const struct process *process, int id)
{
	return TREE_OWNER(tree_seek(&process->tasks, 0, id), struct task, in_process);
}

struct task *task_find(int id)
{
	return TREE_OWNER(tree_find(&tasks, 0, id), struct task, by_id);
}

size_t process_capacity(void)
{
	return MIN(vm_total_pages / PAGES_PER_PROCESS, PROCESS_MAX);
}

size_t process_places_taken(void)
{
	return MAX(process_count, (process_count + task_count) / 2);
}

/* A process, group or session keeps its number after its leader has gone. */
static int pid_allocate(void)
{
	do {
		if (++process_last_pid == PID_END)
			process_last_pid = INIT_PID + 1;
	} while (process_find(process_last_pid) || task_find(process_last_pid) ||
		 group_number_is_taken(process_last_pid));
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

struct task *task_create(void (*entry)(void *), void *argument)
{
	struct thread *thread;

	task_count++;
	thread = thread_create("", entry, argument);
	task_count -= !thread;
	return thread ? CONTAINER_OF(thread, struct task, thread) : NULL;
}

void task_attach(struct task *task, struct process *process, int id)
{
	task->thread.id = id ? id : pid_allocate();
	task->thread.process = process;
	task->thread.awake = &process->awake;
	thread_set_share(&task->thread, &process->group->share);
	tree_add(&tasks, &task->by_id, 0, task->thread.id);
	tree_add(&process->tasks, &task->in_process, 0, task->thread.id);
	process->task_count++;
	process->awake++;
}

void task_detach(struct task *task)
{
	struct process *process = task->thread.process;

	tree_remove(&tasks, &task->by_id.node);
	tree_remove(&process->tasks, &task->in_process.node);
	process->task_count--;
	process->awake--;
	task->thread.process = NULL;
	task->thread.awake = NULL;
	thread_set_share(&task->thread, &kernel_share); /* the group may end with the process */
}

void process_register(struct process *process, struct task *first, struct process_group *group)
{
	process->pid = pid_allocate();
	tree_add(&processes, &process->by_pid, 0, process->pid);
	group_join(process, group, process->pid);
	task_attach(first, process, process->pid);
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

void task_set_name(const char *name)
{
	memset(current_thread->name, 0, THREAD_NAME_SIZE);
	strlcpy(current_thread->name, name, THREAD_NAME_SIZE);
	if (current_thread->id == process_current()->pid)
		memcpy(process_current()->name, current_thread->name, THREAD_NAME_SIZE);
}

long sys_getpid(void)
{
	return process_current()->pid;
}

long sys_gettid(void)
{
	return current_thread->id;
}

long sys_getppid(void)
{
	const struct process *parent = process_current()->parent;

	return parent ? parent->pid : 0;
}
