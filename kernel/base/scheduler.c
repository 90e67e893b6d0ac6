/* Round robin, with a head start for threads that wake.
 *
 * A thread that has waited for the disk usually needs a moment of CPU to ask for more, so it
 * goes before those that compute. Sleeping does not renew its time slice, though: once that
 * is used up it queues behind everybody, and so nobody starves. */
#include "kernel/base/scheduler.h"
#include "kernel/base/cpu.h"
#include "kernel/base/layout.h"
#include "kernel/base/panic.h"
#include "kernel/base/tunable.h"

#define SLICE_TICKS 3 /* 30 ms: long beside the cost of refilling the TLB, short to a person */

void switch_stacks(uint64_t *save_rsp, uint64_t new_rsp);

static struct thread idle_thread = {.name = "idle"};
static struct list woken = LIST_INITIALIZER(woken); /* these run first */
static struct list ready = LIST_INITIALIZER(ready);
static struct thread *user_state_owner; /* whose FPU state and FS base the CPU holds */
static bool in_interrupt, interrupted_program;

struct thread *current_thread = &idle_thread;
bool preemption_due;

void thread_save_user_state(void)
{
	if (user_state_owner == current_thread)
		__asm__ volatile("fxsave64 %0" : "=m"(current_thread->fpu_state));
}

void thread_load_user_state(void)
{
	struct thread *thread = current_thread;

	if (user_state_owner && user_state_owner != thread)
		__asm__ volatile("fxsave64 %0" : "=m"(user_state_owner->fpu_state));
	user_state_owner = thread;
	__asm__ volatile("fxrstor64 %0" : : "m"(thread->fpu_state));
	cpu_write_msr(MSR_FS_BASE, thread->fs_base);
}

/* Kernel threads do not use the FPU, so they run with whatever is loaded. So does every thread
 * with page tables, until it is about to touch user memory: see vm_map_activate(). */
void scheduler_finish_switch(void)
{
	struct thread *thread = current_thread;

	cpu_set_kernel_stack((vaddr_t)thread->stack + KSTACK_SIZE);
	if (thread->process && user_state_owner != thread)
		thread_load_user_state();
}

bool scheduler_has_work(void)
{
	return !list_is_empty(&woken) || !list_is_empty(&ready);
}

static struct thread *choose_next(void)
{
	struct list *queue = list_is_empty(&woken) ? &ready : &woken;
	struct thread *next = list_first(queue, struct thread, link);

	if (!next)
		return &idle_thread;
	list_remove(&next->link);
	if (next->slice <= 0)
		next->slice = SLICE_TICKS;
	return next;
}

void scheduler_switch(void)
{
	struct thread *previous = current_thread;

	cpu_take_interrupts(); /* a finished disk should get its next command now */
	preemption_due = false;
	current_thread = choose_next();
	if (previous->state == THREAD_DEAD && user_state_owner == previous)
		user_state_owner = NULL;
	if (current_thread != previous)
		switch_stacks(&previous->saved_rsp, current_thread->saved_rsp);
	scheduler_finish_switch();
}

void scheduler_wake(struct thread *thread)
{
	thread->state = THREAD_RUNNABLE;
	if (thread->urgent) {
		list_prepend(&woken, &thread->link);
		preemption_due = true;
	} else if (thread->slice > 0) {
		list_append(&woken, &thread->link);
		/* A thread that wakes another often sleeps next; let it get that far. */
		preemption_due |= in_interrupt && !current_thread->urgent;
	} else {
		list_append(&ready, &thread->link);
	}
}

void scheduler_preempt(void)
{
	if (current_thread->slice > 0)
		list_prepend(&ready, &current_thread->link);
	else
		list_append(&ready, &current_thread->link);
	scheduler_switch();
}

void thread_yield(void)
{
	scheduler_assert_may_sleep();
	list_append(&ready, &current_thread->link);
	scheduler_switch();
}

void thread_preempt_point(void)
{
	thread_may_sleep();
	cpu_take_interrupts();
	if (preemption_due)
		scheduler_preempt();
}

void scheduler_assert_may_sleep(void)
{
	if (in_interrupt || current_thread == &idle_thread)
		panic("a function that may sleep was called from %s",
		      in_interrupt ? "an interrupt handler" : "the idle thread");
}

void thread_may_sleep(void)
{
	if (list_is_empty(
		    &all_threads)) /* still booting: memory is free, and nobody else can run */
		return;
	scheduler_assert_may_sleep();
	if (tunables.force_yield)
		thread_yield();
}

void scheduler_enter_interrupt(bool in_program)
{
	in_interrupt = true;
	interrupted_program = in_program;
}

void scheduler_leave_interrupt(void)
{
	in_interrupt = false;
}

void scheduler_tick(unsigned ticks)
{
	struct thread *thread = current_thread;

	if (thread == &idle_thread)
		return;
	*(interrupted_program ? &thread->user_ticks : &thread->kernel_ticks) += ticks;
	if (--thread->slice <= 0 || (!list_is_empty(&woken) && !thread->urgent))
		preemption_due = true;
}
