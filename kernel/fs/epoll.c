/* epoll: a poller that lasts, so that a wait looks only at the files that have had an event. */
#include "kernel/fs/poll.h"
#include "kernel/signal.h"
#include "kernel/syscall.h"
#include "kernel/user.h"
#include "mm/stats.h"

#define EPOLL_CTL_ADD 1
#define EPOLL_CTL_DEL 2
#define EPOLL_CTL_MOD 3
#define EPOLLONESHOT (1U << 30)
#define EPOLLET (1U << 31)

struct __attribute__((packed)) epoll_event {
	uint32_t events;
	uint64_t data;
};

struct epoll {
	struct inode inode;
	struct poller poller;
	/* Has it ever watched an epoll, or been watched by one? Never both, so there is no cycle.
	 */
	bool is_outer, is_inner;
};

static struct epoll *epoll_of(struct inode *inode)
{
	return CONTAINER_OF(inode, struct epoll, inode);
}

/* The first watch that has something to report, which is then in *events; or NULL. */
static struct watch *first_to_report(struct poller *poller, unsigned *events)
{
	struct watch *watch;

	while ((watch = list_first(&poller->ready, struct watch, link)) &&
	       !(*events = watch->file->operations->poll(watch->file) & watch->events))
		watch_set_ready(watch, false);
	return watch;
}

static unsigned epoll_poll(struct file *file)
{
	return first_to_report(&epoll_of(file->inode)->poller, &(unsigned){0}) ? POLL_READABLE : 0;
}

static void epoll_release(struct inode *inode)
{
	poller_clear(&epoll_of(inode)->poller);
	inode_free(inode);
}

static const struct inode_operations epoll_operations = {.release = epoll_release,
							 .poll = epoll_poll};

long sys_epoll_create1(unsigned flags)
{
	if (flags & ~O_CLOEXEC)
		return -EINVAL;
	struct inode *inode = inode_create_nameless(sizeof(struct epoll), &epoll_operations, 0);

	if (!inode)
		return -ENOMEM;
	poller_init(&epoll_of(inode)->poller, inode);
	return descriptor_open(inode, flags | O_RDWR);
}

static int add(struct epoll *epoll, struct file *file, int descriptor)
{
	if (file->operations == &epoll_operations) {
		if (epoll->is_inner || epoll_of(file->inode)->is_outer)
			return -ELOOP;
		epoll->is_outer = epoll_of(file->inode)->is_inner = true;
	}
	if (epoll_watch_count >= vm_total_pages) /* a twentieth of memory */
		return -ENOSPC;
	return watch_add(&epoll->poller, file, descriptor);
}

long sys_epoll_ctl(int epoll_descriptor, int operation, int descriptor, vaddr_t event_at)
{
	struct file *own = descriptor_file(epoll_descriptor), *file = descriptor_file(descriptor);
	struct epoll_event event = {0};

	if (operation != EPOLL_CTL_DEL && user_read(&event, event_at, sizeof(event)))
		return -EFAULT;
	if (!own || !file)
		return -EBADF;
	if (!file->operations->poll)
		return -EPERM;
	if (own->operations != &epoll_operations || own->inode == file->inode ||
	    operation < EPOLL_CTL_ADD || operation > EPOLL_CTL_MOD)
		return -EINVAL;
	struct epoll *epoll = epoll_of(own->inode);
	int error = operation == EPOLL_CTL_ADD ? add(epoll, file, descriptor) : 0;
	struct watch *watch = watch_find(&epoll->poller, file, descriptor);

	if (error || !watch)
		return error ? error : -ENOENT;
	if (operation == EPOLL_CTL_DEL) {
		watch_remove(watch);
		return 0;
	}
	watch->events = event.events | POLLERR | POLLHUP;
	watch->data = event.data;
	watch_set_ready(watch, true);
	poller_wake(&epoll->poller);
	return 0;
}

/* Report each watch once at most. A level-triggered one stays ready, behind the others. */
static long report(struct poller *poller, vaddr_t array, int most)
{
	uint64_t last_turn = poller->turns;
	struct watch *watch;
	unsigned events;
	long count = 0;

	while (count < most && (watch = first_to_report(poller, &events)) &&
	       (count == 0 || watch->turn <= last_turn)) {
		struct epoll_event event = {events, watch->data};

		watch_set_ready(watch, !(watch->events & (EPOLLET | EPOLLONESHOT)));
		if (watch->events & EPOLLONESHOT)
			watch->events = 0;
		if (user_write(array + count * sizeof(event), &event, sizeof(event)))
			return count ? count : -EFAULT;
		count++;
	}
	return count;
}

long sys_epoll_pwait(int descriptor, vaddr_t array, int most, int milliseconds, vaddr_t mask,
		     size_t mask_size)
{
	uint64_t deadline = poll_deadline(milliseconds);
	struct file *file = descriptor_file(descriptor);

	if (!file)
		return -EBADF;
	if (file->operations != &epoll_operations || most <= 0)
		return -EINVAL;
	struct poller *poller = &epoll_of(file->inode)->poller;
	long result = signal_swap_mask(mask, mask_size);

	while (!result && !(result = report(poller, array, most)) && clock_now() < deadline) {
		if (signal_sleep(&poller->queue, "epoll", deadline) == -EINTR)
			result = -EINTR;
	}
	if (!list_is_empty(&poller->ready)) /* the next thread's turn */
		thread_wake_one(&poller->queue);
	return result;
}
