/* poll() and select(). A caller that must wait watches its files, and looks at them all again
 * after an event on any. */
#include "kernel/fs/file.h"
#include "kernel/process.h"
#include "kernel/syscall.h"
#include "kernel/user.h"
#include "mm/page/kmalloc.h"

#define WORD_BITS 64
#define SELECT_SETS 3

struct pollfd {
	int descriptor;
	uint16_t wanted, happened;
};

struct poll_request {
	vaddr_t array;
	size_t count;
};

struct select_request {
	int count;
	uint64_t wanted[SELECT_SETS][DESCRIPTOR_MAX / WORD_BITS];
	uint64_t ready[SELECT_SETS][DESCRIPTOR_MAX / WORD_BITS];
};

struct poller {
	struct wait_queue queue;
	bool has_event; /* looking may sleep, and an event must not slip by meanwhile */
	bool watching;  /* false during the first look, which is often the last */
	struct watch *watches;
	int error;
};

struct watch {
	struct tree_item item; /* in `watches`, by pipe and then by poller */
	struct poller *poller;
	struct watch *next;
};

static struct tree watches;

void poll_wake(const struct pipe *pipe)
{
	for (struct tree_item *item = tree_seek(&watches, (uintptr_t)pipe, 0); item;
	     item = tree_after(item)) {
		struct poller *poller = CONTAINER_OF(item, struct watch, item)->poller;

		poller->has_event = true;
		thread_wake_all(&poller->queue);
	}
}

static void watch(struct poller *poller, const struct pipe *pipe)
{
	if (poller->error || tree_find(&watches, (uintptr_t)pipe, (uintptr_t)poller))
		return;
	struct watch *watch = kmalloc(sizeof(*watch));

	if (!watch) {
		poller->error = -ENOMEM;
		return;
	}
	*watch = (struct watch){.poller = poller, .next = poller->watches};
	poller->watches = watch;
	tree_add(&watches, &watch->item, (uintptr_t)pipe, (uintptr_t)poller);
}

static unsigned events_of(struct poller *poller, int descriptor)
{
	struct file *file = file_table_get(process_current()->files, descriptor);

	if (!file || (file->flags & O_PATH))
		return POLLNVAL;
	if (!file->operations->poll)
		return POLL_READABLE | POLL_WRITABLE;
	file_hold(file);
	if (poller->watching)
		watch(poller, file->inode->pipe);
	unsigned events = file->operations->poll(file);

	file_release(file);
	return events;
}

/* Call `look` until it gives something other than 0, or the deadline has passed. */
static long wait_for_events(long (*look)(struct poller *poller, void *request), void *request,
			    uint64_t deadline)
{
	struct poller poller = {.queue = WAIT_QUEUE_INITIALIZER(poller.queue), .has_event = true};
	long ready;

	while (!(ready = look(&poller, request)) && !poller.error &&
	       (clock_now() < deadline || current_thread->signal_pending)) {
		/* After an event the sleep ends at once, and only notices signals. */
		if (signal_sleep(&poller.queue, "poll", poller.has_event ? 0 : deadline) ==
		    -EINTR) {
			ready = -EINTR;
			break;
		}
		poller.has_event = false;
		poller.watching = true;
	}
	for (struct watch *watch = poller.watches; watch; watch = poller.watches) {
		poller.watches = watch->next;
		tree_remove(&watches, &watch->item.node);
		kfree(watch);
	}
	return ready ? ready : poller.error;
}

static long look_at_array(struct poller *poller, void *argument)
{
	const struct poll_request *request = argument;
	long ready = 0;

	for (size_t i = 0; i < request->count; i++) {
		vaddr_t at = request->array + i * sizeof(struct pollfd);
		struct pollfd entry;

		if (user_read(&entry, at, sizeof(entry)))
			return -EFAULT;
		entry.happened = entry.descriptor < 0 ? 0 : events_of(poller, entry.descriptor);
		entry.happened &= entry.wanted | POLLERR | POLLHUP | POLLNVAL;
		if (user_write(at, &entry, sizeof(entry)))
			return -EFAULT;
		ready += entry.happened != 0;
	}
	return ready;
}

static long poll_until(vaddr_t array, size_t count, uint64_t deadline)
{
	struct poll_request request = {array, count};

	if (count > (size_t)descriptor_limit())
		return -EINVAL;
	return wait_for_events(look_at_array, &request, deadline);
}

long sys_poll(vaddr_t array, unsigned count, int milliseconds)
{
	return poll_until(array, count,
			  milliseconds < 0 ? NO_DEADLINE : clock_now() + milliseconds * NS_PER_MS);
}

/* The deadline for a time-out that may be absent. */
static int read_timeout(int (*read)(vaddr_t from, uint64_t *ns), vaddr_t at, uint64_t *deadline)
{
	uint64_t ns = 0;
	int error = at ? read(at, &ns) : 0;

	*deadline = at ? clock_now() + ns : NO_DEADLINE;
	return error;
}

long sys_ppoll(vaddr_t array, unsigned count, vaddr_t timeout, vaddr_t mask, size_t mask_size)
{
	uint64_t deadline;
	long result = read_timeout(timespec_read, timeout, &deadline);

	if (!result)
		result = signal_swap_mask(mask, mask_size);
	if (result)
		return result;
	result = poll_until(array, count, deadline);
	if (timeout)
		timespec_write(timeout, time_until(deadline));
	return result;
}

static long look_at_sets(struct poller *poller, void *argument)
{
	static const unsigned meaning[SELECT_SETS] = {POLLIN | POLLHUP | POLLERR, POLLOUT | POLLERR,
						      POLLPRI};
	struct select_request *request = argument;
	long ready = 0;

	for (int set = 0; set < SELECT_SETS; set++) {
		for (int descriptor = 0; descriptor < request->count; descriptor++) {
			uint64_t bit = 1UL << descriptor % WORD_BITS;
			unsigned events = request->wanted[set][descriptor / WORD_BITS] & bit
						  ? events_of(poller, descriptor)
						  : 0;

			if (events & POLLNVAL)
				return -EBADF;
			if (events & meaning[set]) {
				request->ready[set][descriptor / WORD_BITS] |= bit;
				ready++;
			}
		}
	}
	return ready;
}

static long select_until(int count, const vaddr_t sets[SELECT_SETS], uint64_t deadline)
{
	if (count < 0)
		return -EINVAL;
	struct select_request request = {.count = MIN(count, DESCRIPTOR_MAX)};
	size_t size = DIV_ROUND_UP(request.count, WORD_BITS) * sizeof(uint64_t);

	for (int set = 0; set < SELECT_SETS; set++) {
		if (sets[set] && user_read(request.wanted[set], sets[set], size))
			return -EFAULT;
	}
	long ready = wait_for_events(look_at_sets, &request, deadline);

	for (int set = 0; ready >= 0 && set < SELECT_SETS; set++) {
		if (sets[set] && user_write(sets[set], request.ready[set], size))
			return -EFAULT;
	}
	return ready;
}

long sys_select(int count, vaddr_t reading, vaddr_t writing, vaddr_t urgent, vaddr_t timeout)
{
	uint64_t deadline;
	long result = read_timeout(timeval_read, timeout, &deadline);

	if (result)
		return result;
	result = select_until(count, (vaddr_t[]){reading, writing, urgent}, deadline);
	if (timeout)
		timeval_write(timeout, time_until(deadline));
	return result;
}

long sys_pselect6(int count, vaddr_t reading, vaddr_t writing, vaddr_t urgent, vaddr_t timeout,
		  vaddr_t mask_at)
{
	struct iovec mask = {0, 0};
	uint64_t deadline;
	long result = read_timeout(timespec_read, timeout, &deadline);

	if (!result && mask_at)
		result = user_read(&mask, mask_at, sizeof(mask));
	if (!result)
		result = signal_swap_mask(mask.base, mask.length);
	if (result)
		return result;
	result = select_until(count, (vaddr_t[]){reading, writing, urgent}, deadline);
	if (timeout)
		timespec_write(timeout, time_until(deadline));
	return result;
}
