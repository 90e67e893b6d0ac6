/* Making a process or a thread: fork, vfork and clone. */
#include "kernel/base/layout.h"
#include "kernel/exec.h"
#include "kernel/fpu.h"
#include "kernel/fs/file.h"
#include "kernel/process.h"
#include "kernel/syscall.h"
#include "kernel/trap.h"
#include "kernel/user.h"
#include "lib/string.h"
#include "mm/page/kmalloc.h"
#include "mm/space/map.h"

#define CLONE_EXIT_SIGNAL 0xffUL
#define CLONE_FS 0x200UL
#define CLONE_FILES 0x400UL
#define CLONE_SIGHAND 0x800UL
#define CLONE_THREAD 0x10000UL
#define CLONE_SYSVSEM 0x40000UL /* there are no such semaphores to share */
#define CLONE_SETTLS 0x80000UL
#define CLONE_PARENT_SETTID 0x100000UL
#define CLONE_CHILD_CLEARTID 0x200000UL
#define CLONE_DETACHED 0x400000UL /* long without meaning, but musl passes it */
#define CLONE_CHILD_SETTID 0x1000000UL

#define CLONE_AS_THREAD (CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND | CLONE_THREAD)
#define CLONE_OPTIONS                                                             \
	(CLONE_EXIT_SIGNAL | CLONE_SYSVSEM | CLONE_SETTLS | CLONE_PARENT_SETTID | \
	 CLONE_CHILD_CLEARTID | CLONE_DETACHED | CLONE_CHILD_SETTID)

/* The last places in the table are for session leaders, so that
 * a shell can still run `ps` and `kill` beside a fork bomb. */
#define PLACES_FOR_LEADERS 8

static bool has_place(const struct process *parent, bool for_thread)
{
	size_t kept = parent->pid == parent->group->session && !for_thread ? 0 : PLACES_FOR_LEADERS;

	return process_places_taken() + kept < process_capacity() &&
	       process_places_taken() < parent->limits[RLIMIT_NPROC].soft;
}

/* A new thread's first code. */
static void child_start(void *id_at)
{
	if (id_at)
		user_write((vaddr_t)id_at, &current_thread->id, sizeof(current_thread->id));
	trap_return_to_user();
}

/* A copy of the current thread, to which the system call returns 0; or NULL. The last sleep. */
static struct task *copy_task(vaddr_t id_at, bool keep_signal_stack)
{
	struct task *task = task_create(child_start, (void *)id_at);

	if (task && current_thread->killed) { /* while we slept; that was meant for the child too */
		task_count--;
		list_append(&dead_threads, &task->thread.all_link);
		return NULL;
	}
	if (!task)
		return NULL;
	memcpy(task->thread.name, current_thread->name, THREAD_NAME_SIZE);
	task->signals.blocked = task_current()->signals.blocked;
	if (keep_signal_stack)
		task->signals.stack = task_current()->signals.stack;
	task->thread.fs_base = current_thread->fs_base;
	memcpy(thread_fpu_state(&task->thread), fpu_saved(), FPU_STATE_SIZE);
	*trap_user_frame(&task->thread) = *trap_user_frame(current_thread);
	trap_user_frame(&task->thread)->rax = 0;
	return task;
}

/* No sibling may change the map while it is copied. */
static bool copy_resources(struct process *child, bool share_map)
{
	const struct process *parent = process_current();

	vm_map_begin_change(parent->map);
	child->brk = parent->brk;
	child->files = file_table_copy(parent->files);
	if (child->files && share_map) {
		child->map = parent->map;
		child->map->references++;
	} else if (child->files) {
		child->map = vm_map_fork(parent->map);
	}
	vm_map_end_change(parent->map);
	return child->map;
}

static void abandon_child(struct process *child)
{
	if (child->map)
		vm_map_release(child->map);
	file_table_release(child->files);
	kfree(child);
	process_count--;
}

/* The rest of the copy. Never sleeps, so the child appears all at once. */
static void inherit(struct process *child, struct process *parent)
{
	child->parent = parent;
	child->nice = parent->nice;
	child->program = program_hold(parent->program);
	memcpy(child->limits, parent->limits, sizeof(child->limits));
	memcpy(child->name, current_thread->name, THREAD_NAME_SIZE);
	child->actions = parent->actions;
	if (child->actions)
		child->actions->references++;
	itimer_schedule(child);
}

/* The one thread of a new process, or NULL. */
static struct task *new_process(uint64_t flags, vaddr_t id_at)
{
	struct process *parent = process_current(), *child = process_create();
	struct task *task;

	if (!child)
		return NULL;
	task = copy_resources(child, flags & CLONE_VM) ? copy_task(id_at, true) : NULL;
	if (!task) {
		abandon_child(child);
		return NULL;
	}
	inherit(child, parent);
	process_register(child, task, parent->group);
	if (!(flags & CLONE_VM))
		child->map->pid = child->pid;
	child->exit_signal = flags & CLONE_EXIT_SIGNAL;
	child->holds_parent = flags & CLONE_VFORK;
	return task;
}

static struct task *new_thread(vaddr_t id_at)
{
	struct task *task = copy_task(id_at, false);

	if (task) {
		task_attach(task, process_current(), 0);
		task->thread.signal_pending = true; /* the process may have stopped meanwhile */
	}
	return task;
}

/* A vfork child runs in its parent's map, on its stack, until it execs or exits. */
static void await_vfork_child(int pid)
{
	struct process *self = process_current();
	const struct process *child;

	while ((child = process_find(pid)) && child->holds_parent && !current_thread->killed)
		thread_sleep(&self->child_changed, "vfork", SLEEP_KILLABLE, NO_DEADLINE);
}

/* A child shares all or nothing with its parent, unless it only borrows the map. */
static bool flags_are_supported(uint64_t flags)
{
	uint64_t kind = flags & ~CLONE_OPTIONS;

	return (flags & CLONE_EXIT_SIGNAL) <= SIGRTMAX &&
	       (kind == CLONE_AS_THREAD || kind == (CLONE_VM | CLONE_VFORK) ||
		!(kind & ~CLONE_VFORK));
}

long sys_clone(uint64_t flags, vaddr_t stack, vaddr_t parent_id_at, vaddr_t child_id_at,
	       vaddr_t tls)
{
	vaddr_t id_at = flags & CLONE_CHILD_SETTID ? child_id_at : 0;
	struct task *task;
	int id;

	if (!flags_are_supported(flags))
		return -EINVAL;
	if ((flags & CLONE_SETTLS) && tls >= USER_END)
		return -EPERM;
	if (!has_place(process_current(), flags & CLONE_THREAD))
		return -EAGAIN;
	task = flags & CLONE_THREAD ? new_thread(id_at) : new_process(flags, id_at);
	if (!task)
		return flags & CLONE_THREAD ? -EAGAIN : -ENOMEM;
	id = task->thread.id;
	task->thread.map = task->thread.process->map;
	task->clear_id_at = flags & CLONE_CHILD_CLEARTID ? child_id_at : 0;
	if (stack)
		trap_user_frame(&task->thread)->rsp = stack;
	if (flags & CLONE_SETTLS)
		task->thread.fs_base = tls;
	/* Before it runs, or it could exit and clear the same word first. */
	if (flags & CLONE_PARENT_SETTID)
		user_write(parent_id_at, &id, sizeof(id));
	thread_start(&task->thread);
	if (flags & CLONE_VFORK)
		await_vfork_child(id);
	return id;
}

long sys_set_tid_address(vaddr_t id_at)
{
	task_current()->clear_id_at = id_at;
	return current_thread->id;
}
