/* The buffer of a pipe, of a FIFO, or of one direction of a socket pair. */
#pragma once

#include "kernel/fs/file.h"

#define PIPE_PAGES 16

#define MSG_PEEK 0x2
#define MSG_DONTWAIT 0x40
#define MSG_NOSIGNAL 0x4000

struct pipe {
	const struct inode *inode; /* whose files read it; may be gone, so only for poll_wake() */
	struct pipe *out;          /* what they write to: this pipe, or a socket's other one */
	char *pages[PIPE_PAGES];
	size_t capacity;        /* bytes */
	uint64_t read, written; /* bytes, ever */
	size_t header; /* if writes are kept whole as messages, the size of each one's length */
	int socket_type;
	unsigned readers, writers;
	unsigned reader_opens, writer_opens;  /* ever: a partner may come and go while we sleep */
	struct mutex copying;                 /* a copy can fault, and so sleep */
	struct wait_queue for_data, for_room; /* readers, and writers; also while they open */
};

/* Give an inode an empty pipe, unless it has one. 0, -ENFILE or -ENOMEM. May sleep. */
int pipe_create(struct inode *inode);
/* NULL is harmless. */
void pipe_free(struct pipe *pipe);

static inline bool pipe_is_broken(const struct pipe *pipe)
{
	return !pipe->readers || !pipe->writers;
}

/* Call when a side has come or gone. Never sleeps. */
void pipe_announce(struct pipe *pipe);
/* POLL_READABLE if it holds data, and POLL_WRITABLE if a small write would fit in its `out`. */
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
int pipe_write(struct file *file, struct io *io);
int pipe_ioctl(struct file *file, unsigned request, vaddr_t argument);
