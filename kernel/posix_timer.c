/* POSIX timers, on the real-time and monotonic clocks. Each has at most one signal waiting to be
 * taken; expiries meanwhile are counted in that signal, as overruns. */
#include "kernel/process.h"
#include "kernel/syscall.h"
#include "kernel/time.h"
#include "kernel/user.h"
#include "mm/page/kmalloc.h"

#define SIGEV_SIGNAL 0
#define SIGEV_NONE 1
#define SIGEV_THREAD_ID 4 /* on which C libraries build SIGEV_THREAD */

#define TIMERS_MAX 1024 /* in all processes */
/* For each timer that there is, each rests this long between looks. So together they cannot keep
 * the CPU in the timer interrupt. */
#define REST_NS (100 * NS_PER_US)

struct sigevent {
	uint64_t value;
	int signal, notify, thread;
};

struct posix_timer {
	struct tree_item item; /* in `timers`, by pid and then by id */
	struct timer timer;
	struct itimer setting; /* on clock_now()'s scale */
	uint64_t epoch;        /* what its own clock read at boot */
	struct sigevent event;
	uint64_t serial;               /* of its last signal */
	int overruns, overruns_before; /* of that signal, and of the one before */
};

static struct tree timers;
static size_t timer_count;

static struct posix_timer *timer_of(int id)
{
	return TREE_OWNER(tree_find(&timers, process_current()->pid, id), struct posix_timer, item);
}

static struct pending_signals *queue_of(const struct posix_timer *timer)
{
	struct task *task = task_find(timer->event.thread);

	return task ? &task->signals.pending : &process_find((int)timer->item.major)->signals;
}

/* Its last signal, if that has not been taken yet. */
static struct siginfo *waiting_signal(const struct posix_timer *timer)
{
	return signal_find_queued(queue_of(timer), timer->event.signal, timer->serial);
}

/* Tell the program of some expiries. -EAGAIN if no signal can be queued now. */
static int notify(struct posix_timer *timer, uint64_t expiries)
{
	struct process *process = process_find((int)timer->item.major);
	struct task *task = task_find(timer->event.thread);
	struct siginfo *waiting = waiting_signal(timer);

	if (timer->event.notify == SIGEV_NONE ||
	    (timer->event.thread && (!task || task->thread.process != process)))
		return 0;
	if (waiting) {
		waiting->overruns = timer->overruns =
			(int)MIN(timer->overruns + expiries, INT32_MAX);
		return 0;
	}
	struct siginfo info = {.signal = timer->event.signal,
			       .code = SI_TIMER,
			       .pid = (int)timer->item.minor,
			       .overruns = (int)MIN(expiries - 1, INT32_MAX),
			       .value = timer->event.value};
	uint64_t serial = signal_next_serial;
	int error = signal_send_info(process, task, &info);

	if (signal_next_serial != serial) { /* it was queued, and not ignored */
		timer->serial = signal_next_serial - 1;
		timer->overruns_before = timer->overruns;
		timer->overruns = info.overruns;
	}
	return error;
}

static void expired(struct timer *fired)
{
	struct posix_timer *timer = CONTAINER_OF(fired, struct posix_timer, timer);
	struct itimer *setting = &timer->setting;
	uint64_t now = clock_now();
	uint64_t expiries =
		1 + (setting->interval ? (now - setting->deadline) / setting->interval : 0);

	if (notify(timer, expiries) == 0)
		setting->deadline =
			setting->interval ? setting->deadline + expiries * setting->interval : 0;
	if (setting->deadline)
		timer_start(fired,
			    MAX(setting->deadline, now + MAX(timer_count * REST_NS, NS_PER_MS)),
			    expired);
}

static int delete_timer(struct posix_timer *timer)
{
	if (!timer)
		return -EINVAL;
	if (waiting_signal(timer)) /* after an exec it would be fatal */
		signal_withdraw(queue_of(timer), waiting_signal(timer));
	timer_cancel(&timer->timer);
	tree_remove(&timers, &timer->item.node);
	kfree(timer);
	timer_count--;
	return 0;
}

void posix_timers_delete(const struct process *process)
{
	while (!delete_timer(
		TREE_OWNER(tree_seek(&timers, process->pid, 0), struct posix_timer, item)))
		continue;
}

long sys_timer_delete(int id)
{
	return delete_timer(timer_of(id));
}

static bool is_sound(const struct sigevent *event)
{
	const struct task *task = task_find(event->thread);

	if (event->notify == SIGEV_NONE)
		return true;
	return event->signal >= 1 && event->signal <= SIGRTMAX &&
	       (event->notify == SIGEV_SIGNAL || (event->notify == SIGEV_THREAD_ID && task &&
						  task->thread.process == process_current()));
}

long sys_timer_create(int clock, vaddr_t event_at, vaddr_t id_at)
{
	struct sigevent event = {.signal = SIGALRM};
	static unsigned made;
	int id;

	if (event_at && user_read(&event, event_at, sizeof(event)))
		return -EFAULT;
	if (!is_sound(&event) ||
	    (clock != CLOCK_REALTIME && clock != CLOCK_MONOTONIC && clock != CLOCK_BOOTTIME))
		return -EINVAL;
	struct posix_timer *timer = kmalloc(sizeof(*timer));

	if (!timer || timer_count == TIMERS_MAX) {
		kfree(timer);
		return -EAGAIN;
	}
	do
		id = (int)(made++ % INT32_MAX);
	while (timer_of(id));
	timer->event =
		(struct sigevent){event_at ? event.value : (uint64_t)id, event.signal, event.notify,
				  event.notify == SIGEV_THREAD_ID ? event.thread : 0};
	timer->epoch = clock == CLOCK_REALTIME ? clock_wall() - clock_now() : 0;
	tree_add(&timers, &timer->item, process_current()->pid, id);
	timer_count++;
	if (user_write(id_at, &id, sizeof(id)) == 0)
		return 0;
	sys_timer_delete(id);
	return -EFAULT;
}

/* As a struct itimerspec: the interval, then the time left, which is 0 only if it is off. */
static int write_setting(vaddr_t to, struct itimer setting)
{
	uint64_t left = time_until(setting.deadline);

	if (timespec_write(to, setting.interval))
		return -EFAULT;
	return timespec_write(to + sizeof(struct timespec), setting.deadline && !left ? 1 : left);
}

long sys_timer_gettime(int id, vaddr_t setting_at)
{
	return timer_of(id) ? write_setting(setting_at, timer_of(id)->setting) : -EINVAL;
}

long sys_timer_settime(int id, int flags, vaddr_t setting_at, vaddr_t old_at)
{
	uint64_t interval, value;
	int error = timespec_read(setting_at, &interval);

	if (error || (error = timespec_read(setting_at + sizeof(struct timespec), &value)))
		return error;
	struct posix_timer *timer = timer_of(id);

	if (!timer)
		return -EINVAL;
	struct itimer old = timer->setting;
	uint64_t deadline =
		flags & TIMER_ABSTIME ? value - MIN(value - 1, timer->epoch) : clock_now() + value;

	timer_cancel(&timer->timer);
	timer->setting = value ? (struct itimer){deadline, interval} : (struct itimer){0, 0};
	if (value)
		timer_start(&timer->timer, deadline, expired);
	return old_at ? write_setting(old_at, old) : 0;
}

long sys_timer_getoverrun(int id)
{
	const struct posix_timer *timer = timer_of(id);

	if (!timer)
		return -EINVAL;
	return waiting_signal(timer) ? timer->overruns_before : timer->overruns;
}
