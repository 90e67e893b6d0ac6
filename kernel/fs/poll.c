/* Watches, and poll() and select(). A caller of those that must wait watches its files, and looks
 * at them all again after an event on any. */
#include "kernel/fs/poll.h"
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

/* How many of the files that a call asks about are ready, or an error. */
typedef long look_function(struct poller *poller, void *request);

static struct tree watches_by_source, watches_by_file;
size_t epoll_watch_count;

void poller_init(struct poller *poller, const struct inode *inode)
{
	*poller = (struct poller){.inode = inode};
	wait_queue_init(&poller->queue);
	list_init(&poller->ready);
	list_init(&poller->idle);
}

void watch_set_ready(struct watch *watch, bool ready)
{
	list_remove(&watch->link);
	list_append(ready ? &watch->poller->ready : &watch->poller->idle, &watch->link);
	watch->turn = ready ? ++watch->poller->turns : 0;
}

/* NOLINTBEGIN(misc-no-recursion): at most poll() on an epoll that watches an epoll. */

void poller_wake(struct poller *poller)
{
	thread_wake_one(&poller->queue);
	if (poller->inode)
		poll_wake(poller->inode, POLL_READABLE);
}

void poll_wake(const struct inode *source, unsigned events)
{
	struct poller *woken = NULL; /* a poller's watches come together, and it is woken once */

	for (struct tree_item *item = tree_seek(&watches_by_source, (uintptr_t)source, 0); item;
	     item = tree_after(item)) {
		struct watch *watch = CONTAINER_OF(item, struct watch, by_source);

		if (!(watch->events & events))
			continue;
		if (!watch->turn)
			watch_set_ready(watch, true);
		if (watch->poller != woken)
			poller_wake(woken = watch->poller);
	}
}

/* NOLINTEND(misc-no-recursion) */

/* An address has 48 bits, which leaves room for a descriptor. */
static uint64_t key_of(const struct poller *poller, int descriptor)
{
	return (uintptr_t)poller * DESCRIPTOR_MAX + descriptor;
}

struct watch *watch_find(const struct poller *poller, const struct file *file, int descriptor)
{
	return TREE_OWNER(tree_find(&watches_by_file, (uintptr_t)file, key_of(poller, descriptor)),
			  struct watch, by_file);
}

int watch_add(struct poller *poller, struct file *file, int descriptor)
{
	const struct inode *source = S_ISCHR(file->inode->mode) ? NULL : file->inode;
	struct watch *watch = kmalloc(sizeof(*watch));

	if (!watch || watch_find(poller, file, descriptor)) {
		kfree(watch);
		return watch ? -EEXIST : -ENOMEM;
	}
	*watch = (struct watch){.poller = poller, .file = file, .events = ~0U};
	list_append(&poller->idle, &watch->link);
	tree_add(&watches_by_source, &watch->by_source, (uintptr_t)source, (uintptr_t)poller);
	tree_add(&watches_by_file, &watch->by_file, (uintptr_t)file, key_of(poller, descriptor));
	epoll_watch_count += poller->inode != NULL;
	return 0;
}

/* NOLINTBEGIN(clang-analyzer-unix.Malloc): it cannot see that a freed watch has left its list. */

void watch_remove(struct watch *watch)
{
	epoll_watch_count -= watch->poller->inode != NULL;
	list_remove(&watch->link);
	tree_remove(&watches_by_source, &watch->by_source.node);
	tree_remove(&watches_by_file, &watch->by_file.node);
	kfree(watch);
}

void poll_forget(const struct file *file)
{
	for (struct tree_item *item; (item = tree_seek(&watches_by_file, (uintptr_t)file, 0));)
		watch_remove(CONTAINER_OF(item, struct watch, by_file));
}

void poller_clear(struct poller *poller)
{
	for (struct watch *watch; (watch = list_first(&poller->ready, struct watch, link)) ||
				  (watch = list_first(&poller->idle, struct watch, link));) {
		struct file *held = poller->inode ? NULL : watch->file;

		watch_remove(watch);
		file_release(held);
	}
}

/* NOLINTEND(clang-analyzer-unix.Malloc) */

/* A descriptor's events, or -ENOMEM. Unless `poller` is NULL, it watches the file from now on. */
static int events_of(struct poller *poller, int descriptor)
{
	struct file *file = file_table_get(process_current()->files, descriptor);

	if (!file || (file->flags & O_PATH))
		return POLLNVAL;
	if (!file->operations->poll)
		return POLL_READABLE | POLL_WRITABLE;
	if (poller && !watch_find(poller, file, 0) && watch_add(poller, file_hold(file), 0)) {
		file_release(file);
		return -ENOMEM;
	}
	return (int)file->operations->poll(file);
}

/* Call `look` until it gives something other than 0, or the deadline has passed. The first look
 * is often the last, so it watches nothing. */
static long wait_for_events(look_function *look, void *request, uint64_t deadline)
{
	struct poller poller;
	long ready = look(NULL, request);

	poller_init(&poller, NULL);
	for (bool first = true;
	     !ready && (clock_now() < deadline || current_thread->signal_pending); first = false) {
		/* Looking may sleep, and miss an event. Then this only notices signals. */
		bool look_again = first || !list_is_empty(&poller.ready);

		if (signal_sleep(&poller.queue, "poll", look_again ? 0 : deadline) == -EINTR) {
			ready = -EINTR;
			break;
		}
		list_for_each(watch, &poller.ready, struct watch, link)
			watch_set_ready(watch, false);
		ready = look(&poller, request);
	}
	poller_clear(&poller);
	return ready;
}

/* The same with a timespec, or else a timeval, that may be absent and is told the time left; and
 * with the signal mask at mask.base, if there is one. */
static long wait_timed(look_function *look, void *request, vaddr_t timeout, bool is_timespec,
		       struct iovec mask)
{
	uint64_t ns = 0;
	long result = timeout ? (is_timespec ? timespec_read : timeval_read)(timeout, &ns) : 0;
	uint64_t deadline = timeout ? clock_now() + ns : NO_DEADLINE;

	if (result || (result = signal_swap_mask(mask.base, mask.length)))
		return result;
	result = wait_for_events(look, request, deadline);
	if (timeout)
		(is_timespec ? timespec_write : timeval_write)(timeout, time_until(deadline));
	return result;
}

static long look_at_array(struct poller *poller, void *argument)
{
	const struct poll_request *request = argument;
	long ready = 0;

	if (!poller && request->count > (size_t)descriptor_limit())
		return -EINVAL;
	for (size_t i = 0; i < request->count; i++) {
		vaddr_t at = request->array + i * sizeof(struct pollfd);
		struct pollfd entry;

		if (user_read(&entry, at, sizeof(entry)))
			return -EFAULT;
		int events = entry.descriptor < 0 ? 0 : events_of(poller, entry.descriptor);

		if (events < 0)
			return events;
		entry.happened = events & (entry.wanted | POLLERR | POLLHUP | POLLNVAL);
		if (user_write(at, &entry, sizeof(entry)))
			return -EFAULT;
		ready += entry.happened != 0;
	}
	return ready;
}

long sys_poll(vaddr_t array, unsigned count, int milliseconds)
{
	return wait_for_events(look_at_array, &(struct poll_request){array, count},
			       poll_deadline(milliseconds));
}

long sys_ppoll(vaddr_t array, unsigned count, vaddr_t timeout, vaddr_t mask, size_t mask_size)
{
	return wait_timed(look_at_array, &(struct poll_request){array, count}, timeout, true,
			  (struct iovec){mask, mask_size});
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
			int events = request->wanted[set][descriptor / WORD_BITS] & bit
					     ? events_of(poller, descriptor)
					     : 0;

			if (events < 0 || (events & POLLNVAL))
				return events < 0 ? events : -EBADF;
			if (events & meaning[set]) {
				request->ready[set][descriptor / WORD_BITS] |= bit;
				ready++;
			}
		}
	}
	return ready;
}

static long select_sets(int count, const vaddr_t sets[SELECT_SETS], vaddr_t timeout,
			bool is_timespec, vaddr_t mask_at)
{
	struct select_request request = {.count = CLAMP(count, 0, DESCRIPTOR_MAX)};
	size_t size = DIV_ROUND_UP(request.count, WORD_BITS) * sizeof(uint64_t);
	struct iovec mask = {0, 0};

	if (count < 0)
		return -EINVAL;
	if (mask_at && user_read(&mask, mask_at, sizeof(mask)))
		return -EFAULT;
	for (int set = 0; set < SELECT_SETS; set++) {
		if (sets[set] && user_read(request.wanted[set], sets[set], size))
			return -EFAULT;
	}
	long ready = wait_timed(look_at_sets, &request, timeout, is_timespec, mask);

	for (int set = 0; ready >= 0 && set < SELECT_SETS; set++) {
		if (sets[set] && user_write(sets[set], request.ready[set], size))
			return -EFAULT;
	}
	return ready;
}

long sys_select(int count, vaddr_t reading, vaddr_t writing, vaddr_t urgent, vaddr_t timeout)
{
	return select_sets(count, (vaddr_t[]){reading, writing, urgent}, timeout, false, 0);
}

long sys_pselect6(int count, vaddr_t reading, vaddr_t writing, vaddr_t urgent, vaddr_t timeout,
		  vaddr_t mask_at)
{
	return select_sets(count, (vaddr_t[]){reading, writing, urgent}, timeout, true, mask_at);
}
