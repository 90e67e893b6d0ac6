/* The file tree as a whole: an ext2 root, with /dev and /proc laid over it. */
#pragma once

#include "kernel/fs/inode.h"

/* Mount the root and start the terminal. Call from a thread, after vm_start(). -ENODEV if no
 * disk will do; it may then be called again. */
int fs_start(void);
/* Once every process has ended: write everything back, mark the disk clean and free all. */
void fs_shutdown(void);

extern struct inode *fs_root;

/* Directories that the kernel lays over the root's entries of their names, present or not. */
#define FS_OVERLAYS 2
extern struct inode *fs_overlays[FS_OVERLAYS];

/* The overlay that `name` in `directory` means, or NULL. Takes no reference. */
struct inode *fs_overlay_find(const struct inode *directory, const char *name);

/* The directory /dev, a static inode. */
struct inode *devices_root(void);
/* Give a file that is being opened on a device node or a FIFO its operations. */
int device_open(struct file *file);
int pipe_open(struct file *file);

/* The directory /proc, provided by proc.c: a static inode whose own reference is never dropped. */
struct inode *proc_root(void);

void terminal_start(void);
extern const struct inode_operations terminal_operations;
/* The process group in the terminal's foreground, or 0. */
int terminal_foreground_group(void);
