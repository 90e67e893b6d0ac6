/* The file tree as a whole: an ext2 root, with /dev and /proc laid over it. */
#ifndef KERNEL_FS_FS_H
#define KERNEL_FS_FS_H

#include "kernel/fs/inode.h"

/* Mount the root and start the terminal. Call from a thread, after vm_start(). On failure it
 * has said why on the console, and returns a negative errno. */
int fs_start(void);
/* Once every process has ended: write everything back, mark the disk clean and free all. */
void fs_shutdown(void);

/* The directory /proc, provided by proc.c: a static inode whose own reference is never dropped. */
struct inode *proc_root(void);

/* The process group in the terminal's foreground, or 0. */
int terminal_foreground_group(void);

#endif
