/* Pipes and FIFOs: a ring of pages, each allocated when written and freed when read. */
#include "kernel/fs/file.h"
#include "kernel/fs/fs.h"
#include "kernel/process.h"
#include "kernel/syscall.h"
#include "kernel/user.h"
#include "mm/page/kmalloc.h"
#include "mm/stats.h"

#define PIPE_BUF PAGE_SIZE /* a write of at most this is never interleaved with another */
#define PIPE_PAGES 16
/* A pipe's pages cannot be paged out. Once pipes could fill this share of memory, new ones are
 * small; at the second share, they are refused. */
#define MEMORY_SHARE 8
#define MEMORY_SHARE_MOST 3
#define SMALL_PIPE_PAGES 2
#define PIPE_MODE (S_IFIFO | 0600)

struct pipe {
	char *pages[PIPE_PAGES];
	size_t capacity;        /* bytes */
	uint64_t read, written; /* bytes, ever */
	unsigned readers, writers;
	unsigned reader_opens, writer_opens; /* ever: a partner may come and go while we sleep */
	struct mutex copying;                /* a copy can fault, and so sleep */
	struct wait_queue for_data,
		for_room; /* readers, and writers; they also wait here to open */
};

static size_t total_capacity;

size_t pipe_capacity(const struct pipe *pipe)
{
	return pipe->capacity;
}

/* The page being read is not reused until all of it has been read. */
static size_t room(const struct pipe *pipe)
{
	return ROUND_DOWN(pipe->read, PAGE_SIZE) + pipe->capacity - pipe->written;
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

/* An end has been opened or closed. The other side cares only about the first and the last. */
static void announce_ends(const struct file *file, unsigned count)
{
	struct pipe *pipe = file->inode->pipe;

	if (file->readable && pipe->readers == count)
		thread_wake_all(&pipe->for_room);
	if (file->writable && pipe->writers == count)
		thread_wake_all(&pipe->for_data);
	poll_wake(pipe);
}

static int wait_on(struct wait_queue *queue, const struct file *file, const char *reason)
{
	if (file->flags & O_NONBLOCK)
		return -EAGAIN;
	return thread_sleep(queue, reason, SLEEP_INTERRUPTIBLE, NO_DEADLINE) ? -ERESTART_CALL : 0;
}

/* Give the reader what there is. */
static int drain(struct pipe *pipe, struct io *io)
{
	int error = mutex_lock_killable(&pipe->copying);

	if (error)
		return error;
	while (!error && io->remaining && pipe->read < pipe->written) {
		char **page = &pipe->pages[pipe->read / PAGE_SIZE % PIPE_PAGES];
		size_t offset = pipe->read % PAGE_SIZE, before = io->done;

		error = io_put(io, *page + offset,
			       MIN(pipe->written - pipe->read, PAGE_SIZE - offset));
		pipe->read += io->done - before;
		if (offset + io->done - before == PAGE_SIZE) {
			kfree(*page);
			*page = NULL;
		}
	}
	if (pipe->read ==
	    pipe->written) /* empty: start the page afresh, so that all room is back */
		pipe->read = pipe->written = ROUND_DOWN(pipe->read, PAGE_SIZE);
	mutex_unlock(&pipe->copying);
	poll_wake(pipe);
	return error;
}

static int pipe_read(struct file *file, struct io *io)
{
	struct pipe *pipe = file->inode->pipe;
	int error = 0;

	while (!error && io->done == 0) {
		if (pipe->read < pipe->written)
			error = drain(pipe, io);
		else if (pipe->writers == 0)
			break;
		else
			error = wait_on(&pipe->for_data, file, "pipe empty");
	}
	pass_turn(pipe);
	return error;
}

/* Take from the writer what fits, if at least `least` bytes do. */
static int fill(struct pipe *pipe, struct io *io, size_t least)
{
	int error = mutex_lock_killable(&pipe->copying);

	if (error) {
		pass_turn(pipe);
		return error;
	}
	for (; !error && io->remaining && room(pipe) >= least; least = 1) {
		char **page = &pipe->pages[pipe->written / PAGE_SIZE % PIPE_PAGES];
		size_t offset = pipe->written % PAGE_SIZE, before = io->done;

		if (!*page)
			*page = kmalloc(PAGE_SIZE);
		error = *page ? io_get(io, *page + offset, PAGE_SIZE - offset) : -ENOMEM;
		pipe->written += io->done - before;
	}
	mutex_unlock(&pipe->copying);
	pass_turn(pipe);
	poll_wake(pipe);
	return error;
}

static int pipe_write(struct file *file, struct io *io)
{
	struct pipe *pipe = file->inode->pipe;
	size_t least = io->remaining <= PIPE_BUF ? io->remaining : 1;
	int error = 0;

	while (!error && io->remaining) {
		if (pipe->readers == 0) {
			signal_send(process_current(), SIGPIPE);
			return -EPIPE;
		}
		error = room(pipe) >= least ? fill(pipe, io, least)
					    : wait_on(&pipe->for_room, file, "pipe full");
	}
	return error;
}

/* A reader's `private` is set if it opened a FIFO before any writer, and did not wait.
 * It holds the count of writers' opens then: until that moves, there is nobody to hang up. */
static unsigned pipe_poll(struct file *file)
{
	const struct pipe *pipe = file->inode->pipe;
	bool awaited = (uintptr_t)file->private == pipe->writer_opens + 1UL;
	unsigned events = 0;

	if (file->readable)
		events |= (pipe->read < pipe->written ? POLL_READABLE : 0) |
			  (pipe->writers || awaited ? 0 : POLLHUP);
	if (file->writable)
		events |= (room(pipe) >= PIPE_BUF ? POLL_WRITABLE : 0) |
			  (pipe->readers ? 0 : POLLERR);
	return events;
}

static int pipe_ioctl(struct file *file, unsigned request, vaddr_t argument)
{
	int waiting = (int)(file->inode->pipe->written - file->inode->pipe->read);

	return request == FIONREAD ? user_write(argument, &waiting, sizeof(waiting)) : -ENOTTY;
}

static void pipe_close(struct file *file)
{
	struct pipe *pipe = file->inode->pipe;

	pipe->readers -= file->readable;
	pipe->writers -= file->writable;
	announce_ends(file, 0);
	if (pipe->readers || pipe->writers)
		return;
	for (size_t i = 0; i < PIPE_PAGES; i++)
		kfree(pipe->pages[i]);
	total_capacity -= pipe->capacity;
	kfree(pipe);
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
	int error = 0;

	if (file->inode->device == FS_PIPES || (pipe->readers && pipe->writers))
		return 0;
	if (file->flags & O_NONBLOCK) {
		file->private = (void *)(seen + 1UL);
		return file->readable ? 0 : -ENXIO;
	}
	while (!error && *opens == seen)
		error = wait_on(file->readable ? &pipe->for_data : &pipe->for_room, file,
				"opening a FIFO");
	return error;
}

static void pipe_init(struct pipe *pipe)
{
	bool plenty = total_capacity / PAGE_SIZE < vm_total_pages / MEMORY_SHARE;

	pipe->capacity = (plenty ? PIPE_PAGES : SMALL_PIPE_PAGES) * PAGE_SIZE;
	total_capacity += pipe->capacity;
	mutex_init(&pipe->copying);
	wait_queue_init(&pipe->for_data);
	wait_queue_init(&pipe->for_room);
}

int pipe_open(struct file *file)
{
	if (!file->readable && !file->writable)
		return -EINVAL;
	if (!file->inode->pipe && total_capacity / PAGE_SIZE >= vm_total_pages / MEMORY_SHARE_MOST)
		return -ENFILE;
	struct pipe *pipe = kmalloc(sizeof(*pipe));

	if (!pipe)
		return -ENOMEM;
	if (file->inode->pipe) {
		kfree(pipe);
		pipe = file->inode->pipe;
	} else {
		pipe_init(pipe);
		file->inode->pipe = pipe;
	}
	file->operations = &pipe_operations;
	file->stream = true;
	pipe->readers += file->readable;
	pipe->reader_opens += file->readable;
	pipe->writers += file->writable;
	pipe->writer_opens += file->writable;
	announce_ends(file, 1);
	int error = await_partner(file);

	if (error)
		pipe_close(file);
	return error;
}

/* One end of a new pipe: its descriptor, or an error. */
static int open_end(struct inode *inode, unsigned flags)
{
	struct file *file;
	int error = file_open_inode(inode, flags, &file);

	return error ? error : descriptor_install(file, 0, flags & O_CLOEXEC);
}

long sys_pipe2(vaddr_t ends_at, unsigned flags)
{
	static uint64_t pipes_made;
	int ends[2];

	if (flags & ~(O_CLOEXEC | O_NONBLOCK))
		return -EINVAL;
	struct inode *inode = kmalloc(sizeof(*inode));

	if (!inode)
		return -ENOMEM;
	inode_init(inode, &pipe_operations, FS_PIPES, ++pipes_made, PIPE_MODE);
	ends[0] = open_end(inode, flags | O_RDONLY);
	ends[1] = ends[0] < 0 ? ends[0] : open_end(inode, flags | O_WRONLY);
	inode_release(inode);
	int error = ends[1] < 0 ? ends[1] : user_write(ends_at, ends, sizeof(ends));

	if (error) {
		sys_close(ends[0]);
		sys_close(ends[1]);
	}
	return error;
}
