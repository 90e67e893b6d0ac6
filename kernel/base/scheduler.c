/* The CPU goes to the share that has had least of it, so a job gains nothing by having many
 * processes. Within a share it is round robin, with a head start for threads that wake.
 *
 * A thread that has waited for the disk usually needs a moment of CPU to ask for more, so it
 * goes before those that compute. Sleeping does not renew its time slice, though: once that
 * is used up it queues behind everybody, and so nobody starves. */
#include "kernel/base/scheduler.h"
#include "kernel/base/layout.h"
#include "kernel/base/panic.h"
#include "kernel/base/tunable.h"

#define SLICE_TICKS 3 /* 30 ms: long beside the cost of refilling the TLB, short to a person */
#define SLICE_NS (SLICE_TICKS * NS_PER_TICK)

void switch_stacks(uint64_t *save_rsp, uint64_t new_rsp);

struct cpu_share kernel_share = {.woken = LIST_INITIALIZER(kernel_share.woken),
				 .ready = LIST_INITIALIZER(kernel_share.ready)};

static struct thread idle_thread = {.name = "idle", .share = &kernel_share};
static struct list urgent = LIST_INITIALIZER(urgent); /* these run before any share */
static struct tree shares;                            /* that have threads waiting for the CPU */
static uint64_t level;                  /* the least that a busy share has used; it never falls */
static struct thread *user_state_owner; /* whose FPU state and FS base the CPU holds */
static bool in_interrupt, interrupted_program;

struct thread *current_thread = &idle_thread;
bool preemption_due;
uint64_t context_switches, interrupts_taken;

void thread_save_user_state(void)
{
	if (user_state_owner == current_thread)
		cpu_save_fpu(thread_fpu_state(current_thread));
}

void thread_load_user_state(void)
{
	struct thread *thread = current_thread;

	if (user_state_owner && user_state_owner != thread)
		cpu_save_fpu(thread_fpu_state(user_state_owner));
	user_state_owner = thread;
	cpu_load_fpu(thread_fpu_state(thread));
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

void cpu_share_init(struct cpu_share *share)
{
	share->used = current_thread->share->used;
	list_init(&share->woken);
	list_init(&share->ready);
}

static struct cpu_share *neediest_share(void)
{
	return TREE_OWNER(tree_first(&shares), struct cpu_share, place);
}

/* Call after any change to a share. */
static void refile(struct cpu_share *share)
{
	tree_remove(&shares, &share->place.node);
	if (!list_is_empty(&share->woken) || !list_is_empty(&share->ready))
		tree_add(&shares, &share->place, 0, share->used);
}

static void enqueue(struct thread *thread, struct list *before)
{
	list_remove(&thread->link);
	list_insert_before(before, &thread->link);
	refile(thread->share);
}

/* By the clock, since a thread that always sleeps before the tick would never be charged one. */
static void charge_current_share(void)
{
	static uint64_t charged_until;
	struct cpu_share *share = current_thread->share;
	uint64_t now = clock_now();

	if (current_thread != &idle_thread) {
		share->used += now - charged_until;
		refile(share);
		level = MAX(level,
			    shares.root ? MIN(neediest_share()->used, share->used) : share->used);
	}
	charged_until = now;
}

/* Is it waiting for the CPU, on its share's queues? */
static bool is_queued(const struct thread *thread)
{
	return thread->state == THREAD_RUNNABLE && !thread->urgent && !list_is_empty(&thread->link);
}

void thread_set_share(struct thread *thread, struct cpu_share *share)
{
	struct cpu_share *old = thread->share;

	charge_current_share();
	thread->share = share;
	if (is_queued(thread))
		enqueue(thread, &share->ready);
	refile(old);
}

bool scheduler_has_work(void)
{
	return !list_is_empty(&urgent) || shares.root;
}

/* The thread that should run next among those that have just woken, or NULL. */
static struct thread *next_woken(void)
{
	struct list *queue =
		list_is_empty(&urgent) && shares.root ? &neediest_share()->woken : &urgent;

	return list_first(queue, struct thread, link);
}

static struct thread *choose_next(void)
{
	struct thread *next = next_woken();

	if (!next && shares.root)
		next = list_first(&neediest_share()->ready, struct thread, link);
	if (!next)
		return &idle_thread;
	list_remove(&next->link);
	refile(next->share);
	if (next->slice <= 0)
		next->slice = SLICE_TICKS;
	return next;
}

void scheduler_switch(void)
{
	struct thread *previous = current_thread;

	cpu_take_interrupts(); /* a finished disk should get its next command now */
	preemption_due = false;
	charge_current_share();
	current_thread = choose_next();
	if (previous->state == THREAD_DEAD && user_state_owner == previous)
		user_state_owner = NULL;
	if (current_thread != previous) {
		context_switches++;
		++*(previous->state == THREAD_RUNNABLE ? &previous->usage.preemptions
						       : &previous->usage.sleeps);
		switch_stacks(&previous->saved_rsp, current_thread->saved_rsp);
	}
	scheduler_finish_switch();
}

/* A share that has been idle saves up one slice at most: enough to answer a key at once. What
 * an urgent thread has taken is forgiven, or the kernel's other threads would pay for it. */
void scheduler_wake(struct thread *thread)
{
	struct cpu_share *share = thread->share;

	thread->state = THREAD_RUNNABLE;
	share->used = thread->urgent ? level : MAX(share->used + SLICE_NS, level) - SLICE_NS;
	if (thread->urgent) {
		enqueue(thread, urgent.next);
		preemption_due = true;
	} else if (thread->slice > 0) {
		enqueue(thread, &share->woken);
		/* A thread that wakes another often sleeps next; let it get that far. */
		preemption_due |= in_interrupt && !current_thread->urgent;
	} else {
		enqueue(thread, &share->ready);
	}
}

void scheduler_hurry(struct thread *thread)
{
	if (is_queued(thread) && thread->share != current_thread->share)
		enqueue(thread, &thread->share->woken);
}

void scheduler_preempt(void)
{
	struct list *ready = &current_thread->share->ready;

	enqueue(current_thread, current_thread->slice > 0 ? ready->next : ready);
	scheduler_switch();
}

void thread_yield(void)
{
	struct cpu_share *share = current_thread->share;

	scheduler_assert_may_sleep();
	if (shares.root) /* give up any lead, or this share would be chosen again */
		share->used = MAX(share->used, neediest_share()->used);
	enqueue(current_thread, &share->ready);
	scheduler_switch();
}

void thread_preempt_point(void)
{
	thread_may_sleep();
	cpu_take_interrupts();
	if (preemption_due)
		scheduler_preempt();
}

bool thread_should_stop(void)
{
	thread_preempt_point();
	return current_thread->signal_pending || current_thread->killed;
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
	interrupts_taken++;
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
	*(interrupted_program ? &thread->usage.user_ticks : &thread->usage.kernel_ticks) += ticks;
	charge_current_share();
	if (--thread->slice <= 0 || (next_woken() && !thread->urgent))
		preemption_due = true;
}
