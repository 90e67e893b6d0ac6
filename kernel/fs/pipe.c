/* Pipes and FIFOs: a ring of pages, each allocated when written and freed when read. */
#include "kernel/fs/pipe.h"
#include "kernel/fs/fs.h"
#include "kernel/process.h"
#include "kernel/syscall.h"
#include "kernel/user.h"
#include "mm/page/kmalloc.h"
#include "mm/stats.h"

#define PIPE_BUF PAGE_SIZE /* a write of at most this is never interleaved with another */
/* A pipe's pages cannot be paged out. Once pipes could fill this share of memory, new ones are
 * small; at the second share, they are refused. */
#define MEMORY_SHARE 8
#define MEMORY_SHARE_MOST 3
#define SMALL_PIPE_PAGES 2

static size_t total_capacity;

int pipe_create(struct inode *inode)
{
	struct pipe *pipe = kmalloc(sizeof(*pipe));
	size_t pages = total_capacity / PAGE_SIZE;

	if (inode->pipe || !pipe || pages >= vm_total_pages / MEMORY_SHARE_MOST) {
		kfree(pipe);
		return inode->pipe ? 0 : pipe ? -ENFILE : -ENOMEM;
	}
	pipe->inode = inode;
	pipe->out = inode->pipe = pipe;
	pipe->capacity =
		(pages < vm_total_pages / MEMORY_SHARE ? PIPE_PAGES : SMALL_PIPE_PAGES) * PAGE_SIZE;
	total_capacity += pipe->capacity;
	mutex_init(&pipe->copying);
	wait_queue_init(&pipe->for_data);
	wait_queue_init(&pipe->for_room);
	return 0;
}

void pipe_free(struct pipe *pipe)
{
	if (!pipe)
		return;
	for (size_t i = 0; i < PIPE_PAGES; i++)
		kfree(pipe->pages[i]);
	total_capacity -= pipe->capacity;
	kfree(pipe);
}

/* The page being read is not reused until all of it has been read. */
static size_t room(const struct pipe *pipe)
{
	return ROUND_DOWN(pipe->read, PAGE_SIZE) + pipe->capacity - pipe->written;
}

unsigned pipe_events(const struct pipe *pipe)
{
	return (pipe->read < pipe->written ? POLL_READABLE : 0) |
	       (room(pipe->out) >= PIPE_BUF ? POLL_WRITABLE : 0);
}

/* Wake one of each side that could go on. It calls this again as it leaves, and so a crowd on
 * one pipe is woken no faster than it can be served. */
static void pass_turn(struct pipe *pipe)
{
	if (pipe->read < pipe->written)
		thread_wake_one(&pipe->for_data);
	if (room(pipe))
		thread_wake_one(&pipe->for_room);
}

void pipe_announce(struct pipe *pipe)
{
	thread_wake_all(&pipe->for_room);
	thread_wake_all(&pipe->for_data);
	poll_wake(pipe->inode, POLLHUP);
	poll_wake(pipe->out->inode, POLLHUP);
}

/* Move up to `length` bytes between `io` and the ring, from `at` on. */
static int copy(struct pipe *pipe, uint64_t at, size_t length, struct io *io, bool reading)
{
	uint64_t end = at + MIN(length, io->remaining);
	int error = 0;

	for (; !error && at < end; at = ROUND_UP(at + 1, PAGE_SIZE)) {
		char **page = &pipe->pages[at / PAGE_SIZE % PIPE_PAGES];
		size_t offset = at % PAGE_SIZE, part = MIN(end - at, PAGE_SIZE - offset);

		if (!*page && !(*page = kmalloc(PAGE_SIZE)))
			return -ENOMEM;
		error = reading ? io_put(io, *page + offset, part)
				: io_get(io, *page + offset, part);
	}
	return error;
}

/* The bytes before `end` have been read. */
static void consume(struct pipe *pipe, uint64_t end)
{
	if (room(pipe) < PIPE_BUF || pipe->header) /* a writer may have been refused */
		poll_wake(pipe->out->inode, POLL_WRITABLE);
	for (uint64_t page = pipe->read / PAGE_SIZE; page < end / PAGE_SIZE; page++) {
		kfree(pipe->pages[page % PIPE_PAGES]);
		pipe->pages[page % PIPE_PAGES] = NULL;
	}
	pipe->read = end;
	if (end == pipe->written) /* empty: start the page afresh, so that all room is back */
		pipe->read = pipe->written = ROUND_DOWN(end, PAGE_SIZE);
}

/* Give the reader what there is, or the next message; the part of that which it has no room for
 * is lost. Like pipe_receive(), but -EAGAIN if another reader was quicker. */
static long drain(struct pipe *pipe, struct io *io, bool peek)
{
	if (mutex_lock_killable(&pipe->copying))
		return -EINTR;
	size_t length = pipe->written - pipe->read, before = io->done;
	struct io header = io_for_kernel(&length, pipe->header);
	int error = length ? copy(pipe, pipe->read, sizeof(length), &header, true) : -EAGAIN;
	uint64_t start = pipe->read + header.done;

	if (!error)
		error = copy(pipe, start, length, io, true);
	if (!peek)
		consume(pipe, start + (pipe->header ? length : io->done - before));
	mutex_unlock(&pipe->copying);
	return error ? error : (long)length;
}

long pipe_receive(struct pipe *pipe, struct io *io, unsigned flags)
{
	long result = -EAGAIN;

	while (result == -EAGAIN) {
		if (pipe->read < pipe->written)
			result = drain(pipe, io, flags & MSG_PEEK);
		else if (pipe_is_broken(pipe))
			result = 0;
		else if (flags & MSG_DONTWAIT)
			break;
		else if (thread_sleep(&pipe->for_data, "pipe empty", SLEEP_INTERRUPTIBLE,
				      NO_DEADLINE))
			result = -ERESTART_CALL;
	}
	pass_turn(pipe);
	return result;
}

/* Take from the writer what fits, if at least `least` bytes do. -EAGAIN if there is more to take.
 */
static int fill(struct pipe *pipe, struct io *io, size_t least)
{
	if (mutex_lock_killable(&pipe->copying))
		return -EINTR;
	size_t length = io->remaining;
	struct io header = io_for_kernel(&length, pipe->header);
	int error = room(pipe) < least ? -EAGAIN
				       : copy(pipe, pipe->written, sizeof(length), &header, false);

	if (!error)
		error = copy(pipe, pipe->written + header.done, room(pipe), io, false);
	if (error && pipe->header)
		io->done = 0; /* half a message is none */
	else
		pipe->written += header.done + length - io->remaining;
	mutex_unlock(&pipe->copying);
	poll_wake(pipe->inode, POLL_READABLE);
	return error || !io->remaining ? error : -EAGAIN;
}

int pipe_send(struct pipe *pipe, struct io *io, unsigned flags)
{
	size_t least = pipe->header || io->remaining <= PIPE_BUF ? pipe->header + io->remaining : 1;
	int error = -EAGAIN;

	if (least > pipe->capacity)
		return -EMSGSIZE;
	while (error == -EAGAIN) {
		if (pipe_is_broken(pipe)) {
			error = -EPIPE;
		} else if (room(pipe) >= least) {
			error = fill(pipe, io, least);
			pass_turn(pipe);
		} else if (flags & MSG_DONTWAIT) {
			break;
		} else if (thread_sleep(&pipe->for_room, "pipe full", SLEEP_INTERRUPTIBLE,
					NO_DEADLINE)) {
			error = -ERESTART_CALL;
		}
	}
	if (error == -EPIPE && !(flags & MSG_NOSIGNAL) && !pipe->header)
		signal_raise(SIGPIPE);
	return error;
}

int pipe_read(struct file *file, struct io *io)
{
	long result = pipe_receive(file->inode->pipe, io, pipe_flags_of(file));

	return (int)MIN(result, 0);
}

int pipe_write(struct file *file, struct io *io)
{
	return pipe_send(file->inode->pipe->out, io, pipe_flags_of(file));
}

/* A reader's `private` is set if it opened a FIFO before any writer, and did not wait.
 * It holds the count of writers' opens then: until that moves, there is nobody to hang up. */
static unsigned pipe_poll(struct file *file)
{
	const struct pipe *pipe = file->inode->pipe;
	bool awaited = (uintptr_t)file->private == pipe->writer_opens + 1UL;
	unsigned events = 0;

	if (file->readable)
		events |= (pipe_events(pipe) & POLL_READABLE) |
			  (pipe->writers || awaited ? 0 : POLLHUP);
	if (file->writable)
		events |= (pipe_events(pipe) & POLL_WRITABLE) | (pipe->readers ? 0 : POLLERR);
	return events;
}

int pipe_ioctl(struct file *file, unsigned request, vaddr_t argument)
{
	if (request != FIONREAD)
		return -ENOTTY;
	long result = pipe_receive(file->inode->pipe, &(struct io){0}, MSG_PEEK | MSG_DONTWAIT);
	int waiting = (int)MAX(result, 0);

	return user_write(argument, &waiting, sizeof(waiting));
}

/* A file has been opened (1) or closed (-1). The other side cares about the first and the last. */
static void count_file(struct pipe *pipe, const struct file *file, int change)
{
	bool was_broken = pipe_is_broken(pipe);

	pipe->readers += file->readable * change;
	pipe->writers += file->writable * change;
	if (pipe_is_broken(pipe) != was_broken)
		pipe_announce(pipe);
}

static void pipe_close(struct file *file)
{
	struct pipe *pipe = file->inode->pipe;

	count_file(pipe, file, -1);
	if (pipe->readers || pipe->writers)
		return;
	pipe_free(pipe);
	file->inode->pipe = NULL;
}

static const struct inode_operations pipe_operations = {
	.close = pipe_close,
	.read = pipe_read,
	.write = pipe_write,
	.poll = pipe_poll,
	.ioctl = pipe_ioctl,
};

/* Opening one end of a FIFO waits for the other. */
static int await_partner(struct file *file)
{
	struct pipe *pipe = file->inode->pipe;
	const unsigned *opens = file->readable ? &pipe->writer_opens : &pipe->reader_opens;
	unsigned seen = *opens;

	if (file->inode->device == FS_PIPES || !pipe_is_broken(pipe))
		return 0;
	if (file->flags & O_NONBLOCK) {
		file->private = (void *)(seen + 1UL);
		return file->readable ? 0 : -ENXIO;
	}
	while (*opens == seen) {
		if (thread_sleep(file->readable ? &pipe->for_data : &pipe->for_room,
				 "opening a FIFO", SLEEP_INTERRUPTIBLE, NO_DEADLINE))
			return -ERESTART_CALL;
	}
	return 0;
}

int pipe_open(struct file *file)
{
	int error = file->readable || file->writable ? pipe_create(file->inode) : -EINVAL;

	if (error)
		return error;
	file->operations = &pipe_operations;
	file->stream = true;
	file->inode->pipe->reader_opens += file->readable;
	file->inode->pipe->writer_opens += file->writable;
	count_file(file->inode->pipe, file, 1);
	error = await_partner(file);
	if (error)
		pipe_close(file);
	return error;
}

long sys_pipe2(vaddr_t ends_at, unsigned flags)
{
	if (flags & ~(O_CLOEXEC | O_NONBLOCK))
		return -EINVAL;
	struct inode *inode = inode_create_nameless(sizeof(*inode), &pipe_operations, S_IFIFO);

	if (!inode)
		return -ENOMEM;
	int reading = descriptor_open(inode_hold(inode), flags | O_RDONLY);

	return descriptors_hand_over(reading, descriptor_open(inode, flags | O_WRONLY), ends_at);
}
