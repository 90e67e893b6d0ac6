/* The scheduler, as threads, traps and the clock see it. Everyone else uses thread.h. */
#pragma once

#include "kernel/base/thread.h"

/* The running thread should call scheduler_preempt() when it next can. */
extern bool preemption_due;

/* Make a new or sleeping thread runnable. */
void scheduler_wake(struct thread *thread);
/* The caller is about to wait for `thread`, which must not queue behind a crowd meanwhile. */
void scheduler_hurry(struct thread *thread);
/* Run other threads until this one, which is already on some queue or dead, is chosen. */
void scheduler_switch(void);
void scheduler_preempt(void);
/* A thread's first act on the CPU, after every switch. */
void scheduler_finish_switch(void);

/* Brackets around an interrupt handler. `in_program`: time is to be charged to user mode. */
void scheduler_enter_interrupt(bool in_program);
void scheduler_leave_interrupt(void);
/* From the timer interrupt: so many ticks have passed. */
void scheduler_tick(unsigned ticks);
/* Panic unless this is a thread that can sleep. */
void scheduler_assert_may_sleep(void);

/* For the idle thread: is any other runnable? */
bool scheduler_has_work(void);
