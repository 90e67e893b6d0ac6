/* Waiting for any of several files: what poll() and epoll share. A poller has a watch on each
 * file. An event on the file makes the watch ready, which means only that it is worth a look. */
#pragma once

#include "kernel/fs/file.h"

struct poller {
	struct wait_queue queue;
	struct list ready, idle; /* its watches; the ready ones in order of `turn` */
	uint64_t turns;
	const struct inode *inode; /* an epoll's; NULL in a call of poll() */
};

struct watch {
	struct tree_item by_source, by_file;
	struct list link;
	struct poller *poller;
	struct file *file; /* held by poll()'s watches; an epoll's go when it closes */
	uint64_t turn;     /* 0 while idle */
	unsigned events;   /* those that make it ready; in an epoll, with the EPOLL flags */
	uint64_t data;     /* the program's */
};

extern size_t epoll_watch_count;

static inline uint64_t poll_deadline(int milliseconds)
{
	return milliseconds < 0 ? NO_DEADLINE : clock_now() + milliseconds * NS_PER_MS;
}

/* Only watch_add() and poller_clear() sleep. */

void poller_init(struct poller *poller, const struct inode *inode);
/* Remove all its watches. */
void poller_clear(struct poller *poller);
/* Wake a thread that waits for the poller, and whoever watches it in turn. */
void poller_wake(struct poller *poller);

struct watch *watch_find(const struct poller *poller, const struct file *file, int descriptor);
/* Add an idle watch for any event. 0, -EEXIST or -ENOMEM. */
int watch_add(struct poller *poller, struct file *file, int descriptor);
void watch_remove(struct watch *watch);
/* Move it to the end of the ready or the idle ones. */
void watch_set_ready(struct watch *watch, bool ready);
