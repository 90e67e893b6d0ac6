/* Inodes: files, directories, devices and pipes, whichever file system they belong to.
 *
 * An inode in use remembers the directory and the name through which it was last reached.
 * That is all there is to "..", getcwd() and the paths in /proc. */
#pragma once

#include "kernel/fs/abi.h"
#include "kernel/fs/io.h"
#include "lib/tree.h"

struct file;
struct inode;
struct vm_object;

/* Each file system's st_dev. */
enum fs_device {
	FS_DEVICES = 5,
	FS_PROC = 6,
	FS_PIPES = 7, /* and all other nameless inodes */
	FS_ROOT = DEVICE_NUMBER(3, 0),
};

struct directory_entry {
	uint64_t number;
	uint32_t mode; /* only the type matters; 0 if unknown */
	char name[NAME_MAX + 1];
};

/* What a new inode is to be. */
struct inode_template {
	uint32_t mode;
	uint32_t special_device;
	const char *target; /* of a symbolic link */
};

enum attribute {
	ATTRIBUTE_MODE = 1 << 0,
	ATTRIBUTE_UID = 1 << 1,
	ATTRIBUTE_GID = 1 << 2,
	ATTRIBUTE_ACCESSED = 1 << 3,
	ATTRIBUTE_MODIFIED = 1 << 4,
};

/* Every operation is optional and may sleep, unless it says otherwise. They return 0 or a
 * negative errno. An inode handed back comes with a reference. Names are never "." or "..". */
struct inode_operations {
	/* The last reference has gone. Without this, the inode gets inode_free(). */
	void (*release)(struct inode *inode);
	/* Improve on what the VFS filled in from the inode. Never sleeps. */
	void (*stat)(struct inode *inode, struct stat *stat);
	/* Take from `values` the attributes named in `which`. */
	int (*set_attributes)(struct inode *inode, const struct stat *values, unsigned which);
	int (*truncate)(struct inode *inode, uint64_t size);
	int (*allocate)(struct inode *inode, uint64_t start, uint64_t end);
	/* Make the pages in [first, end), and the way to them, survive a power cut. */
	int (*sync)(struct inode *inode, pgoff_t first, pgoff_t end);

	int (*lookup)(struct inode *directory, const char *name, struct inode **found);
	/* The first entry at or after *position, which starts at 0 and is moved past the entry.
	 * 1, or 0 at the end. The VFS supplies "." and "..". */
	int (*read_directory)(struct inode *directory, uint64_t *position,
			      struct directory_entry *entry);
	/* A NULL `name` makes a regular file that no directory lists. */
	int (*create)(struct inode *directory, const char *name,
		      const struct inode_template *template, struct inode **created);
	int (*link)(struct inode *directory, const char *name, struct inode *inode);
	/* These two give -ESTALE if a name no longer means the inode passed with it.
	 * `replaced` is NULL if the new name is free. */
	int (*remove)(struct inode *directory, const char *name, struct inode *inode);
	int (*rename)(struct inode *from, const char *old_name, struct inode *inode,
		      struct inode *to, const char *new_name, struct inode *replaced);

	/* Put a symbolic link's text, with a NUL, in PATH_MAX bytes at `target`. */
	int (*read_link)(struct inode *link, char *target);
	/* For a link that leads straight to an inode, whatever its text: /proc/PID/fd/N. */
	int (*follow_link)(struct inode *link, struct inode **found);

	/* `open` may replace file->operations. `close` is called only if it succeeded. */
	int (*open)(struct file *file);
	void (*close)(struct file *file);
	/* The caller learns how much was done from `io`; an error counts only if that is nothing.
	 */
	int (*read)(struct file *file, struct io *io);
	int (*write)(struct file *file, struct io *io);
	/* The POLL bits that hold now. Never sleeps. Call poll_wake() when they change. */
	unsigned (*poll)(struct file *file);
	int (*ioctl)(struct file *file, unsigned request, vaddr_t argument);
	/* For a device that can be mapped: see file_mapping_object(). */
	int (*mapping_object)(pgoff_t offset, size_t length, struct vm_object **object);
};

struct inode {
	const struct inode_operations *operations;
	unsigned references;
	uint32_t mode;
	enum fs_device device;
	uint64_t number;

	struct inode *parent; /* holds a reference; NULL in the root and in nameless inodes */
	char *name;
	bool name_removed;
	bool awaits_name; /* made by O_TMPFILE: it has no links, but may be given one */

	struct vm_object *object; /* a disk file's pages, once opened; its `owner` is this inode */
	struct pipe *pipe;        /* of a FIFO that is open, or to a socket */
	int writers;              /* files open for writing or, negated, for execution */
	struct tree locks_by_start, locks_by_owner;
};

/* Fill in a zeroed inode, and give it one reference. */
void inode_init(struct inode *inode, const struct inode_operations *operations,
		enum fs_device device, uint64_t number, uint32_t mode);

/* An inode in no directory, such as a pipe's, at the start of `size` zeroed bytes; or NULL.
 * May sleep. */
void *inode_create_nameless(size_t size, const struct inode_operations *operations, uint32_t type);

static inline struct inode *inode_hold(struct inode *inode)
{
	inode->references++;
	return inode;
}

/* Drop a reference. May sleep. NULL is harmless. */
void inode_release(struct inode *inode);
/* Let go of the inode's name and parent, and kfree() it. May sleep. */
void inode_free(struct inode *inode);
/* Record that the inode is `name` in `parent`. Takes over `name`, which is from kmalloc(); with
 * NULLs, forgets. Sleeps, if at all, only after the change. */
void inode_set_name(struct inode *inode, struct inode *parent, char *name);

/* None of these sleeps. */
bool inode_is_within(const struct inode *inode, const struct inode *directory);
void inode_stat(struct inode *inode, struct stat *stat);
/* Write the inode's path and a NUL, as /proc shows it: "/a/b", "/a/b (deleted)" or "pipe:[7]".
 * Its length, or -ENAMETOOLONG. */
long inode_path(const struct inode *inode, char *buffer, size_t size);

struct timespec file_time_now(void);
