/* Descriptor tables, and the calls that act on descriptors and not on files. */
#include "kernel/fs/file.h"
#include "kernel/fs/fs.h"
#include "kernel/process.h"
#include "kernel/syscall.h"
#include "kernel/user.h"
#include "mm/page/kmalloc.h"
#include "mm/page/object.h"

#define DEFAULT_UMASK 022
#define STANDARD_DESCRIPTORS 3

#define F_DUPFD 0
#define F_GETFD 1
#define F_SETFD 2
#define F_GETFL 3
#define F_SETFL 4
#define F_DUPFD_CLOEXEC 1030
#define F_GETPIPE_SZ 1032
#define FD_CLOEXEC 1
#define SETTABLE_FLAGS (O_APPEND | O_NONBLOCK)
#define CLOSE_RANGE_UNSHARE 2
#define CLOSE_RANGE_CLOEXEC 4

#define FIONBIO 0x5421
#define FIONCLEX 0x5450
#define FIOCLEX 0x5451

struct descriptor {
	struct file *file; /* NULL if free */
	bool close_on_exec;
};

struct descriptor_block {
	struct descriptor slots[BLOCK_DESCRIPTORS];
};

/* NULL if the table does not reach so far. */
static struct descriptor *slot_of(const struct file_table *table, unsigned descriptor)
{
	if (descriptor >= DESCRIPTOR_MAX || !table->blocks[descriptor / BLOCK_DESCRIPTORS])
		return NULL;
	return &table->blocks[descriptor / BLOCK_DESCRIPTORS]
			->slots[descriptor % BLOCK_DESCRIPTORS];
}

/* The first descriptor from `descriptor` up that is open, or else free; or DESCRIPTOR_MAX. */
static int next_that_is(bool open, const struct file_table *table, int descriptor)
{
	while (descriptor < DESCRIPTOR_MAX) {
		uint32_t bits = table->open[descriptor / BLOCK_DESCRIPTORS];

		bits = (open ? bits : ~bits) >> descriptor % BLOCK_DESCRIPTORS;
		if (bits)
			return descriptor + __builtin_ctz(bits);
		descriptor = ROUND_UP(descriptor + 1, BLOCK_DESCRIPTORS);
		if (!open)
			descriptor +=
				BLOCK_DESCRIPTORS *
				__builtin_ctzl(~(table->full >> descriptor / BLOCK_DESCRIPTORS));
	}
	return DESCRIPTOR_MAX;
}

static int next_open(const struct file_table *table, int descriptor)
{
	return next_that_is(true, table, descriptor);
}

struct file *file_table_get(const struct file_table *table, int descriptor)
{
	const struct descriptor *slot = slot_of(table, descriptor);

	return slot ? slot->file : NULL;
}

struct file *descriptor_file(int descriptor)
{
	struct file *file = file_table_get(process_current()->files, descriptor);

	return file && !(file->flags & O_PATH) ? file : NULL;
}

static int close_in(struct file_table *table, int descriptor)
{
	struct file *file = file_table_get(table, descriptor);

	if (!file)
		return -EBADF;
	*slot_of(table, descriptor) = (struct descriptor){NULL, false};
	table->open[descriptor / BLOCK_DESCRIPTORS] &= ~(1U << descriptor % BLOCK_DESCRIPTORS);
	table->full &= ~(1UL << descriptor / BLOCK_DESCRIPTORS);
	locks_release(file->inode, table);
	file_release(file);
	return 0;
}

/* Make `descriptor` mean `file`, closing what it meant before. Takes a reference of its own. */
static int set_in(struct file_table *table, int descriptor, struct file *file, bool close_on_exec)
{
	struct descriptor_block **block = &table->blocks[descriptor / BLOCK_DESCRIPTORS];

	if (!*block)
		*block = kmalloc(sizeof(**block));
	if (!*block)
		return -ENOMEM;
	close_in(table, descriptor);
	*slot_of(table, descriptor) = (struct descriptor){file_hold(file), close_on_exec};
	table->open[descriptor / BLOCK_DESCRIPTORS] |= 1U << descriptor % BLOCK_DESCRIPTORS;
	if (table->open[descriptor / BLOCK_DESCRIPTORS] == UINT32_MAX)
		table->full |= 1UL << descriptor / BLOCK_DESCRIPTORS;
	return descriptor;
}

static int descriptor_limit(void)
{
	return (int)MIN(process_limit(RLIMIT_NOFILE), DESCRIPTOR_MAX);
}

int descriptor_lowest_free(int lowest)
{
	lowest = next_that_is(false, process_current()->files, lowest);
	return lowest < descriptor_limit() ? lowest : -EMFILE;
}

int descriptor_install(struct file *file, int lowest, bool close_on_exec)
{
	int descriptor = descriptor_lowest_free(lowest);

	if (descriptor >= 0)
		descriptor = set_in(process_current()->files, descriptor, file, close_on_exec);
	file_release(file);
	return descriptor;
}

static struct file_table *table_alloc(struct inode *directory, unsigned umask)
{
	struct file_table *table = kmalloc(sizeof(*table));

	if (table) {
		table->directory = inode_hold(directory);
		table->umask = umask;
	}
	return table;
}

struct file_table *file_table_create(void)
{
	struct file_table *table = table_alloc(fs_root, DEFAULT_UMASK);
	struct file *console = NULL;
	int result = table ? file_open(AT_FDCWD, "/dev/console", O_RDWR, 0, &console) : -ENOMEM;

	for (int descriptor = 0; result >= 0 && descriptor < STANDARD_DESCRIPTORS; descriptor++)
		result = set_in(table, descriptor, console, false);
	file_release(console);
	if (result >= 0)
		return table;
	file_table_release(table);
	return NULL;
}

struct file_table *file_table_copy(const struct file_table *table)
{
	struct file_table *copy = table_alloc(table->directory, table->umask);

	for (int i = next_open(table, 0); copy && i < DESCRIPTOR_MAX; i = next_open(table, i + 1)) {
		const struct descriptor *slot = slot_of(table, i);

		if (set_in(copy, i, slot->file, slot->close_on_exec) < 0) {
			file_table_release(copy);
			return NULL;
		}
	}
	return copy;
}

void file_table_close_on_exec(struct file_table *table)
{
	for (int i = next_open(table, 0); i < DESCRIPTOR_MAX; i = next_open(table, i + 1)) {
		if (slot_of(table, i)->close_on_exec)
			close_in(table, i);
	}
}

void file_table_release(struct file_table *table)
{
	if (!table)
		return;
	for (int i = next_open(table, 0); i < DESCRIPTOR_MAX; i = next_open(table, i + 1))
		close_in(table, i);
	for (size_t i = 0; i < ARRAY_SIZE(table->blocks); i++)
		kfree(table->blocks[i]);
	inode_release(table->directory);
	kfree(table);
}

long sys_close(int descriptor)
{
	return close_in(process_current()->files, descriptor);
}

long sys_close_range(unsigned first, unsigned last, unsigned flags)
{
	struct file_table *table = process_current()->files;

	if (first > last || (flags & ~(CLOSE_RANGE_UNSHARE | CLOSE_RANGE_CLOEXEC)))
		return -EINVAL;
	for (unsigned i = first; i <= last && i < DESCRIPTOR_MAX; i++) {
		if (!(flags & CLOSE_RANGE_CLOEXEC))
			close_in(table, (int)i);
		else if (slot_of(table, i))
			slot_of(table, i)->close_on_exec = true;
	}
	return 0;
}

long sys_dup(int old)
{
	struct file *file = file_table_get(process_current()->files, old);

	return file ? descriptor_install(file_hold(file), 0, false) : -EBADF;
}

long sys_dup3(int old, int new, unsigned flags)
{
	struct file_table *table = process_current()->files;
	struct file *file = file_table_get(table, old);

	if (old == new || (flags & ~O_CLOEXEC))
		return -EINVAL;
	if (!file || new < 0 || new >= descriptor_limit())
		return -EBADF;
	return set_in(table, new, file, flags & O_CLOEXEC);
}

long sys_dup2(int old, int new)
{
	if (old == new)
		return file_table_get(process_current()->files, old) ? new : -EBADF;
	return sys_dup3(old, new, 0);
}

long sys_fcntl(int descriptor, int command, uint64_t argument)
{
	struct descriptor *slot = slot_of(process_current()->files, descriptor);
	struct file *file = slot ? slot->file : NULL;

	if (!file)
		return -EBADF;
	switch (command) {
	case F_DUPFD:
	case F_DUPFD_CLOEXEC:
		if ((unsigned)argument >= (unsigned)descriptor_limit())
			return -EINVAL;
		return descriptor_install(file_hold(file), (int)argument,
					  command == F_DUPFD_CLOEXEC);
	case F_GETFD:
		return slot->close_on_exec;
	case F_SETFD:
		slot->close_on_exec = argument & FD_CLOEXEC;
		return 0;
	case F_GETFL:
		return file->flags;
	case F_SETFL:
		if (file->flags & O_PATH)
			return -EBADF;
		file->flags = (file->flags & ~SETTABLE_FLAGS) | (argument & SETTABLE_FLAGS);
		return 0;
	case F_GETPIPE_SZ:
		return file->stream && file->inode->pipe ? (long)pipe_capacity(file->inode->pipe)
							 : -EBADF;
	default:
		return file->flags & O_PATH ? -EBADF : locks_control(file, command, argument);
	}
}

long sys_ioctl(int descriptor, unsigned request, vaddr_t argument)
{
	struct file *file = descriptor_file(descriptor);
	int value;

	if (!file)
		return -EBADF;
	if (request == FIOCLEX || request == FIONCLEX)
		return sys_fcntl(descriptor, F_SETFD, request == FIOCLEX);
	if (request == FIONBIO) {
		if (user_read(&value, argument, sizeof(value)))
			return -EFAULT;
		file->flags = (file->flags & ~O_NONBLOCK) | (value ? O_NONBLOCK : 0);
		return 0;
	}
	if (request == FIONREAD && file->inode->object) {
		value = (int)(file->inode->object->size - file->position);
		return user_write(argument, &value, sizeof(value));
	}
	return file->operations->ioctl ? file->operations->ioctl(file, request, argument) : -ENOTTY;
}
