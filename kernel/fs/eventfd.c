/* eventfd: a counter that writing raises and reading takes. Event loops wake each other with it. */
#include "kernel/fs/file.h"
#include "kernel/syscall.h"

#define EFD_SEMAPHORE 1
#define COUNT_MAX (UINT64_MAX - 1)

struct eventfd {
	struct inode inode;
	uint64_t count;
	bool is_semaphore; /* a read takes 1, and not all */
	struct wait_queue readers, writers;
};

static struct eventfd *eventfd_of(const struct file *file)
{
	return CONTAINER_OF(file->inode, struct eventfd, inode);
}

static int wait_on(struct wait_queue *queue, const struct file *file)
{
	if (file->flags & O_NONBLOCK)
		return -EAGAIN;
	return thread_sleep(queue, "eventfd", SLEEP_INTERRUPTIBLE, NO_DEADLINE) ? -ERESTART_CALL
										: 0;
}

/* Each reader wakes the next, for as long as there is something to take. */
static void set_count(struct eventfd *event, uint64_t count)
{
	poll_wake(&event->inode, count < event->count ? POLL_WRITABLE : POLL_READABLE);
	event->count = count;
	if (count)
		thread_wake_one(&event->readers);
}

static int eventfd_read(struct file *file, struct io *io)
{
	struct eventfd *event = eventfd_of(file);
	int error = io->remaining < sizeof(event->count) ? -EINVAL : 0;

	while (!error && event->count == 0)
		error = wait_on(&event->readers, file);
	if (error)
		return error;
	uint64_t taken = event->is_semaphore ? 1 : event->count;

	set_count(event, event->count - taken);
	thread_wake_all(&event->writers);
	return io_put(io, &taken, sizeof(taken));
}

static int eventfd_write(struct file *file, struct io *io)
{
	struct eventfd *event = eventfd_of(file);
	uint64_t added = 0;
	int error = io->remaining < sizeof(added) ? -EINVAL : io_get(io, &added, sizeof(added));

	if (!error && added > COUNT_MAX)
		error = -EINVAL;
	while (!error && added > COUNT_MAX - event->count)
		error = wait_on(&event->writers, file);
	if (error)
		io->done = 0;
	else
		set_count(event, event->count + added);
	return error;
}

static unsigned eventfd_poll(struct file *file)
{
	uint64_t count = eventfd_of(file)->count;

	return (count ? POLL_READABLE : 0) | (count < COUNT_MAX ? POLL_WRITABLE : 0);
}

long sys_eventfd2(unsigned count, unsigned flags)
{
	static const struct inode_operations operations = {
		.read = eventfd_read, .write = eventfd_write, .poll = eventfd_poll};

	if (flags & ~(O_CLOEXEC | O_NONBLOCK | EFD_SEMAPHORE))
		return -EINVAL;
	struct eventfd *event = inode_create_nameless(sizeof(*event), &operations, 0);

	if (!event)
		return -ENOMEM;
	event->count = count;
	event->is_semaphore = flags & EFD_SEMAPHORE;
	wait_queue_init(&event->readers);
	wait_queue_init(&event->writers);
	return descriptor_open(&event->inode, (flags & ~EFD_SEMAPHORE) | O_RDWR);
}
