/* Making a process: fork, vfork, and the forms of clone that mean the same. */
#include "kernel/base/layout.h"
#include "kernel/exec.h"
#include "kernel/fs/file.h"
#include "kernel/process.h"
#include "kernel/syscall.h"
#include "kernel/trap.h"
#include "kernel/user.h"
#include "lib/string.h"
#include "mm/page/kmalloc.h"
#include "mm/space/map.h"

#define CLONE_EXIT_SIGNAL 0xffUL
#define CLONE_VM 0x100UL
#define CLONE_VFORK 0x4000UL
#define CLONE_PARENT_SETTID 0x100000UL
#define CLONE_CHILD_CLEARTID 0x200000UL
#define CLONE_CHILD_SETTID 0x1000000UL
#define CLONE_SUPPORTED                                                                            \
	(CLONE_EXIT_SIGNAL | CLONE_VM | CLONE_VFORK | CLONE_PARENT_SETTID | CLONE_CHILD_CLEARTID | \
	 CLONE_CHILD_SETTID)

/* The last places in the table are for session leaders, so that
 * a shell can still run `ps` and `kill` beside a fork bomb. */
#define PLACES_FOR_LEADERS 8

static bool may_fork(const struct process *parent)
{
	size_t kept = parent->pid == parent->group->session ? 0 : PLACES_FOR_LEADERS;

	return process_count + kept < process_capacity() &&
	       process_count < parent->limits[RLIMIT_NPROC].soft;
}

/* The child's first code. */
static void child_start(void *unused)
{
	const struct process *self = process_current();

	if (self->set_tid_at)
		user_write(self->set_tid_at, &self->pid, sizeof(self->pid));
	trap_return_to_user();
}

/* Everything that needs memory, and so may fail or sleep. */
static bool allocate_child(struct process *child, bool share_map)
{
	const struct process *parent = process_current();

	child->files = file_table_copy(parent->files);
	if (!child->files)
		return false;
	if (share_map) {
		child->map = parent->map;
		child->map->references++;
	} else {
		child->map = vm_map_fork(parent->map);
	}
	return child->map && process_add_thread(child, child_start, NULL);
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
	struct trap_frame *frame = trap_user_frame(child->thread);

	child->parent = parent;
	child->nice = parent->nice;
	child->brk = parent->brk;
	child->program = program_hold(parent->program);
	memcpy(child->limits, parent->limits, sizeof(child->limits));
	process_set_name(child, parent->name);
	signal_inherit(&child->signals, &parent->signals);
	itimer_schedule(child);

	thread_save_user_state();
	child->thread->fs_base = current_thread->fs_base;
	memcpy(child->thread->fpu_state, current_thread->fpu_state,
	       sizeof(current_thread->fpu_state));
	*frame = *trap_user_frame(current_thread);
	frame->rax = 0;
}

/* A vfork child runs in its parent's map, on its stack, until it execs or exits. */
static void await_vfork_child(int pid)
{
	struct process *self = process_current();
	const struct process *child;

	while ((child = process_find(pid)) && child->holds_parent && !current_thread->killed)
		thread_sleep(&self->child_changed, "vfork", SLEEP_KILLABLE, NO_DEADLINE);
}

/* Two processes never run in one map at the same time: that would be threads. The word of
 * CLONE_CHILD_CLEARTID is cleared only for others in the map to see, so never. */
static bool flags_are_supported(uint64_t flags)
{
	if ((flags & ~CLONE_SUPPORTED) || (flags & CLONE_EXIT_SIGNAL) > SIGRTMAX)
		return false;
	return !(flags & CLONE_VM) || ((flags & CLONE_VFORK) && !(flags & CLONE_CHILD_CLEARTID));
}

long sys_clone(uint64_t flags, vaddr_t stack, vaddr_t parent_tid_at, vaddr_t child_tid_at)
{
	struct process *parent = process_current(), *child;
	int pid;

	if (!flags_are_supported(flags))
		return -EINVAL;
	if (!may_fork(parent))
		return -EAGAIN;
	child = process_create();
	if (!child)
		return -ENOMEM;
	if (!allocate_child(child, flags & CLONE_VM)) {
		abandon_child(child);
		return -ENOMEM;
	}
	inherit(child, parent);
	process_register(child, parent->group);
	pid = child->pid;
	if (!(flags & CLONE_VM))
		child->map->pid = pid;
	if (stack)
		trap_user_frame(child->thread)->rsp = stack;
	child->exit_signal = flags & CLONE_EXIT_SIGNAL;
	child->holds_parent = flags & CLONE_VFORK;
	child->set_tid_at = flags & CLONE_CHILD_SETTID ? child_tid_at : 0;
	/* A signal that killed our group while we slept was meant for the child too. */
	if (current_thread->killed)
		signal_send(child, SIGKILL);
	thread_start(child->thread);

	if (flags & CLONE_VFORK)
		await_vfork_child(pid);
	if ((flags & CLONE_PARENT_SETTID) && !current_thread->killed)
		user_write(parent_tid_at, &pid, sizeof(pid));
	return pid;
}

long sys_fork(void)
{
	return sys_clone(SIGCHLD, 0, 0, 0);
}

long sys_vfork(void)
{
	return sys_clone(CLONE_VM | CLONE_VFORK | SIGCHLD, 0, 0, 0);
}

long sys_set_tid_address(vaddr_t unused)
{
	return process_current()->pid;
}
