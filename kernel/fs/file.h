/* Open files, and each process's table of them. Unless they say otherwise these may sleep,
 * and return 0 or a negative errno. */
#pragma once

#include "kernel/base/thread.h"
#include "kernel/fs/inode.h"

#define DESCRIPTOR_MAX 1024  /* in one process: the ceiling of RLIMIT_NOFILE */
#define BLOCK_DESCRIPTORS 64 /* a table grows by this many */
#define DESCRIPTOR_BLOCKS (DESCRIPTOR_MAX / BLOCK_DESCRIPTORS)

/* What open() makes, and dup() and fork() share. */
struct file {
	const struct inode_operations *operations;
	struct inode *inode;
	unsigned references;
	unsigned flags; /* O_ */
	bool readable, writable;
	bool executing; /* from file_open_executable() */
	bool stream;    /* has no position: a pipe, a socket or the terminal */
	uint64_t position;
	struct mutex position_lock;
	void *private; /* for the operations */
};

static inline struct file *file_hold(struct file *file)
{
	file->references++;
	return file;
}

/* NULL is harmless. */
void file_release(struct file *file);
/* Open an inode; the file takes a reference of its own. */
int file_open_inode(struct inode *inode, unsigned flags, struct file **opened);
/* Make and open an empty file on `directory`'s disk that goes when its last user does. /proc
 * shows it as `label`. Unless `flags` has O_EXCL, link() can still give it a name. */
int file_open_unnamed(struct inode *directory, const char *label, unsigned flags, unsigned mode,
		      struct file **opened);
/* openat(), with the path's `text` in kernel memory. */
int file_open(int directory, const char *text, unsigned flags, unsigned mode, struct file **opened);
/* Open a program: a disk file with an execute bit, or -EACCES. Its pages are
 * file->inode->object. Until the file is released, writers get -ETXTBSY. */
int file_open_executable(int directory, const char *text, struct file **opened);

/* The size that the current process may give a file, on a file system that allows `maximum`. */
uint64_t file_size_limit(uint64_t maximum);
/* 0 if `size` is within that, else -EFBIG, and SIGXFSZ if RLIMIT_FSIZE is the reason. */
int file_check_size(uint64_t size, uint64_t maximum);

/* For mmap() of `length` bytes at page `offset`: the object, with a reference, or NULL for
 * /dev/zero, which is anonymous memory. -EACCES unless the file is readable; the caller
 * checks file->writable for a shared mapping. */
int file_mapping_object(struct file *file, pgoff_t offset, size_t length,
			struct vm_object **object);
/* For msync(MS_SYNC), on an object of type VM_OBJECT_FILE that the caller holds. */
int file_sync_object(struct vm_object *object, pgoff_t first, pgoff_t end);

/* The descriptors, working directory and umask that a process's threads share. */
struct file_table {
	struct inode *directory;
	unsigned umask;
	struct file **blocks[DESCRIPTOR_BLOCKS];
	uint64_t open[DESCRIPTOR_BLOCKS], close_on_exec[DESCRIPTOR_BLOCKS]; /* a bit for each */
};

/* A table in "/" with descriptors 0 to 2 on the console, or NULL. */
struct file_table *file_table_create(void);
/* A copy for fork, or NULL. */
struct file_table *file_table_copy(const struct file_table *table);
void file_table_close_on_exec(struct file_table *table);
/* NULL is harmless. Unhook the table from its process first: closing sleeps. */
void file_table_release(struct file_table *table);
/* The file behind a descriptor, or NULL. Never sleeps. Like the working directory, it is good only
 * until the next sleep, when a sibling thread may change the table. */
struct file *file_table_get(const struct file_table *table, unsigned descriptor);

/* The same in the current process's table, and NULL also for an O_PATH descriptor. But this file
 * is held until the system call returns, whoever closes the descriptor. A call may ask twice. */
struct file *descriptor_file(int descriptor);
/* For the dispatcher: release what the call held. */
void descriptors_end_call(void);
/* Give `file` the lowest free descriptor from `lowest` up, and return that. Takes over the
 * caller's reference, even when it fails. */
int descriptor_install(struct file *file, int lowest, bool close_on_exec);
/* Open an inode, and install the file likewise. Takes over the reference to the inode. */
int descriptor_open(struct inode *inode, unsigned flags);
/* Give the program two results of that. If either is an error, close the other. */
int descriptors_hand_over(int first, int second, vaddr_t to);
/* The descriptor that a new file would get now, or -EMFILE or -ENOMEM. */
int descriptor_lowest_free(int lowest);
/* The current process's descriptors are below this. */
int descriptor_limit(void);

enum transfer_flag {
	TRANSFER_WRITE = 1 << 0,
	TRANSFER_VECTORS = 1 << 1, /* `address` and `size` are those of an array of struct iovec */
	TRANSFER_AT = 1 << 2,      /* at `position`, leaving the file's own alone */
};

/* read() and write() in all their forms. */
long descriptor_transfer(int descriptor, vaddr_t address, size_t size, uint64_t position,
			 unsigned how);

/* Drop the locks on `inode` of a file that is closing, or of a table that closes a descriptor. */
void locks_release(struct inode *inode, const void *owner);
/* fcntl()'s locking commands; -EINVAL for any other. */
int locks_control(int descriptor, struct file *file, int command, vaddr_t argument);

/* The files of this inode, or with NULL of the terminal, may now have one of `events`. Everyone
 * listens for POLLHUP. Never sleeps. */
void poll_wake(const struct inode *source, unsigned events);
/* Take a file that is closing out of every epoll. Never sleeps. */
void poll_forget(const struct file *file);
