/* The life of a thread: start, sleep, wake-up and exit. */
#include "kernel/base/thread.h"
#include "kernel/base/panic.h"
#include "kernel/base/scheduler.h"
#include "lib/errno.h"

/* Called by switch.S. */
_Noreturn void thread_run(void (*entry)(void *), void *argument);

struct list all_threads = LIST_INITIALIZER(all_threads);
struct list dead_threads = LIST_INITIALIZER(dead_threads);

void thread_run(void (*entry)(void *), void *argument)
{
	scheduler_finish_switch();
	entry(argument);
	thread_exit();
}

void thread_start(struct thread *thread)
{
	list_append(&all_threads, &thread->all_link);
	scheduler_wake(thread);
}

void thread_exit(void)
{
	list_remove(&current_thread->all_link);
	list_append(&dead_threads, &current_thread->all_link);
	current_thread->state = THREAD_DEAD;
	scheduler_switch();
	panic("dead thread %s was scheduled", current_thread->name);
}

static bool sleep_interrupted(const struct thread *thread)
{
	return (thread->killed && thread->sleep_mode != SLEEP_UNINTERRUPTIBLE) ||
	       (thread->signal_pending && thread->sleep_mode == SLEEP_INTERRUPTIBLE);
}

static void end_sleep(struct thread *thread, int result)
{
	list_remove(&thread->link);
	timer_cancel(&thread->sleep_timer);
	thread->sleep_result = result;
	thread->sleep_reason = NULL;
	if (thread->awake && thread->sleep_mode == SLEEP_INTERRUPTIBLE)
		thread->has_waited |= (*thread->awake)++ == 0;
	scheduler_wake(thread);
}

static void sleep_expired(struct timer *timer)
{
	end_sleep(CONTAINER_OF(timer, struct thread, sleep_timer), -ETIMEDOUT);
}

/* First come, first served; but a job that has had less of the CPU than the first in line goes
 * before it. Or a crowd could keep it waiting at each lock, and so get round the scheduler. */
static void join_queue(struct wait_queue *queue, struct thread *thread)
{
	const struct thread *first = list_first(&queue->threads, struct thread, link);

	if (first && thread->share->used < first->share->used)
		list_prepend(&queue->threads, &thread->link);
	else
		list_append(&queue->threads, &thread->link);
}

int thread_sleep(struct wait_queue *queue, const char *reason, enum sleep_mode mode,
		 uint64_t deadline)
{
	struct thread *thread = current_thread;

	scheduler_assert_may_sleep();
	thread->sleep_mode = mode;
	if (sleep_interrupted(thread))
		return -EINTR;
	if (deadline != NO_DEADLINE) {
		if (deadline <= clock_now())
			return -ETIMEDOUT;
		timer_start(&thread->sleep_timer, deadline, sleep_expired);
	}
	if (queue)
		join_queue(queue, thread);
	thread->state = THREAD_SLEEPING;
	thread->sleep_reason = reason;
	if (thread->awake && mode == SLEEP_INTERRUPTIBLE)
		--*thread->awake;
	scheduler_switch();
	return thread->sleep_result;
}

void thread_wake_all(struct wait_queue *queue)
{
	list_for_each(thread, &queue->threads, struct thread, link)
		end_sleep(thread, 0);
}

void thread_wake_one(struct wait_queue *queue)
{
	struct thread *first = list_first(&queue->threads, struct thread, link);

	if (first)
		end_sleep(first, 0);
}

void thread_interrupt(struct thread *thread)
{
	if (thread->state == THREAD_SLEEPING && sleep_interrupted(thread))
		end_sleep(thread, -EINTR);
}

void mutex_init(struct mutex *mutex)
{
	mutex->holder = NULL;
	wait_queue_init(&mutex->waiters);
}

static int lock(struct mutex *mutex, const char *reason, enum sleep_mode mode)
{
	int error = 0;

	thread_may_sleep();
	if (mutex->holder == current_thread)
		panic("%s locked the mutex at %p twice", current_thread->name, (void *)mutex);
	if (!mutex->holder)
		mutex->holder = current_thread;
	while (!error && mutex->holder != current_thread) {
		scheduler_hurry(mutex->holder);
		error = thread_sleep(&mutex->waiters, reason, mode, NO_DEADLINE);
	}
	return error;
}

void mutex_lock(struct mutex *mutex)
{
	lock(mutex, "mutex", SLEEP_UNINTERRUPTIBLE);
}

int mutex_lock_killable(struct mutex *mutex)
{
	return lock(mutex, "file busy", SLEEP_KILLABLE);
}

/* The first waiter becomes the holder at once, or a busy thread could keep it out for ever. */
void mutex_unlock(struct mutex *mutex)
{
	ASSERT(mutex->holder == current_thread);
	mutex->holder = list_first(&mutex->waiters.threads, struct thread, link);
	thread_wake_one(&mutex->waiters);
}
