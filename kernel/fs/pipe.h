/* The buffer of a pipe, of a FIFO, or of one direction of a socket pair. */
#ifndef KERNEL_FS_PIPE_H
#define KERNEL_FS_PIPE_H

#include "kernel/fs/file.h"

#define PIPE_PAGES 16

#define MSG_PEEK 0x2
#define MSG_DONTWAIT 0x40
#define MSG_NOSIGNAL 0x4000

struct pipe {
	char *pages[PIPE_PAGES];
	size_t capacity;        /* bytes */
	uint64_t read, written; /* bytes, ever */
	bool has_messages;      /* each write is kept whole, behind its length */
	unsigned readers, writers;
	unsigned reader_opens, writer_opens; /* ever: a partner may come and go while we sleep */
	const struct inode *reading_end, *writing_end; /* only for poll_wake() */
	struct mutex copying;                          /* a copy can fault, and so sleep */
	struct wait_queue for_data, for_room; /* readers, and writers; also while they open */
};

/* An empty pipe that nobody has open. 0, -ENFILE or -ENOMEM. May sleep. */
int pipe_create(struct pipe **made);
/* NULL is harmless. */
void pipe_free(struct pipe *pipe);

static inline bool pipe_is_broken(const struct pipe *pipe)
{
	return !pipe->readers || !pipe->writers;
}

/* Call when a side has come or gone. Never sleeps. */
void pipe_announce(struct pipe *pipe);
/* POLL_READABLE if a read would get data, and POLL_WRITABLE if a small write would fit. */
unsigned pipe_events(const struct pipe *pipe);

/* These two take MSG_ flags. This returns how many bytes there were to take, or an error. */
long pipe_receive(struct pipe *pipe, struct io *io, unsigned flags);
int pipe_send(struct pipe *pipe, struct io *io, unsigned flags);

static inline unsigned pipe_flags_of(const struct file *file)
{
	return file->flags & O_NONBLOCK ? MSG_DONTWAIT : 0;
}

/* Operations on the inode's `pipe`. */
int pipe_read(struct file *file, struct io *io);
int pipe_ioctl(struct file *file, unsigned request, vaddr_t argument);

#endif
