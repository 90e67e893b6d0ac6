/* /proc: files whose contents are made when they are read.
 *
 * A directory is a table of entries. A text file's entry names a `show` function, which prints
 * the file; any other entry names its own operations. Adding a file is adding a line. */
#pragma once

#include "kernel/fs/file.h"
#include "lib/printf.h"

struct process;

#define PROC_TEXT_SIZE 4000 /* with its bookkeeping, a page */

/* The part of a text file that has been printed. A file that may not fit prints itself line by
 * line from `cursor`, and stops when proc_has_room() says so. It is called again for the rest. */
struct proc_text {
	const struct proc_inode *inode;
	uint64_t cursor; /* 0 at the start of the file; then whatever `show` left there */
	bool unfinished;
	uint64_t position; /* in the file, of bytes[0] */
	size_t length;
	char bytes[PROC_TEXT_SIZE];
};

void proc_printf(struct proc_text *text, const char *format, ...) PRINTF_LIKE(2);
void proc_print_size(struct proc_text *text, const char *label, uint64_t bytes);
/* Is there room for a line? Ask only when there is another to print. */
bool proc_has_room(struct proc_text *text);
#define PROC_LINE_MAX 1536

struct proc_entry {
	const char *name; /* NULL ends a table */
	uint32_t mode;
	/* Never sleeps. `process` is NULL outside a process's directory. */
	void (*show)(struct proc_text *text, struct process *process);
	const struct inode_operations *operations;
	const struct proc_entry *children;
};

#define PROC_DIRECTORY_MODE (S_IFDIR | 0555)

/* clang-format off */
#define PROC_TEXT(name, show) {name, S_IFREG | 0444, show, &proc_text_operations, NULL}
#define PROC_SPECIAL(name, mode, operations) {name, mode, NULL, &(operations), NULL}
#define PROC_DIRECTORY(name, children) \
	{name, PROC_DIRECTORY_MODE, NULL, &proc_directory_operations, children}
/* clang-format on */

extern const struct inode_operations proc_text_operations, proc_directory_operations;

struct proc_inode {
	struct inode inode;
	const struct proc_entry *entry;
	int pid;        /* of the process or thread that it is about, or 0 */
	bool of_thread; /* it is under /proc/PID/task */
	unsigned index; /* in its directory: which descriptor, or which tunable */
};

static inline struct proc_inode *proc_inode_of(struct inode *inode)
{
	return CONTAINER_OF(inode, struct proc_inode, inode);
}

/* The process that it is about; NULL if that has gone. */
struct process *proc_process(const struct proc_inode *inode);

/* For directories that are not plain tables. */

/* Make the inode for item `index` of a directory. 0 or -ENOMEM. May sleep. */
int proc_make_inode(struct inode *directory, const struct proc_entry *entry, unsigned index,
		    struct inode **made);
/* Describe the same item for read_directory(), and move *position past it. Returns 1. */
int proc_list_item(struct inode *directory, const struct proc_entry *entry, unsigned index,
		   uint64_t *position, struct directory_entry *listed);
/* A name that is a decimal number, as written by %d; otherwise -1. */
int proc_parse_index(const char *name);

/* The two operations that make a text file, for files that add others. */
int proc_text_read(struct file *file, struct io *io);
void proc_text_close(struct file *file);

/* What /proc holds beside the processes (proc_system.c), and what each of those holds
 * (proc_process.c). */
extern const struct proc_entry proc_system_entries[], proc_process_entries[];

void proc_show_mounts(struct proc_text *text, struct process *unused);

/* In proc_memory.c. */
/* How many of the private pages in the ranges of [start, end) are only in swap. */
size_t proc_swapped_pages(const struct vm_map *map, vaddr_t start, vaddr_t end);
void proc_show_maps(struct proc_text *text, struct process *process);
void proc_show_smaps(struct proc_text *text, struct process *process);
void proc_show_smaps_rollup(struct proc_text *text, struct process *process);
extern const struct inode_operations proc_pagemap_operations, proc_environ_operations,
	proc_frames_operations;
