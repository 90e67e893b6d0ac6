/* Descriptor tables, and the calls that act on descriptors and not on files. */
#include "kernel/base/panic.h"
#include "kernel/fs/fs.h"
#include "kernel/fs/pipe.h"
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

#define BLOCK_OF(descriptor) ((descriptor) / BLOCK_DESCRIPTORS)
#define BIT_OF(descriptor) (1UL << (descriptor) % BLOCK_DESCRIPTORS)

struct file *file_table_get(const struct file_table *table, unsigned descriptor)
{
	if (descriptor >= DESCRIPTOR_MAX || !table->blocks[BLOCK_OF(descriptor)])
		return NULL;
	return table->blocks[BLOCK_OF(descriptor)][descriptor % BLOCK_DESCRIPTORS];
}

/* What a descriptor of the current process means, held until the system call returns. */
static struct file *hold_for_call(int descriptor)
{
	struct file *file = file_table_get(process_current()->files, descriptor);
	struct file **held = current_thread->files_held;

	if (file) {
		ASSERT(!held[1]);
		held[held[0] != NULL] = file_hold(file);
	}
	return file;
}

struct file *descriptor_file(int descriptor)
{
	struct file *file = hold_for_call(descriptor);

	return file && !(file->flags & O_PATH) ? file : NULL;
}

void descriptors_end_call(void)
{
	struct file **held = current_thread->files_held;

	for (int i = 0; i < 2 && held[i]; i++) {
		file_release(held[i]);
		held[i] = NULL;
	}
}

/* The first descriptor from `descriptor` up whose bit is `value`, or DESCRIPTOR_MAX. */
static int next_with(bool value, const uint64_t *bits, int descriptor)
{
	for (; descriptor < DESCRIPTOR_MAX;
	     descriptor = ROUND_UP(descriptor + 1, BLOCK_DESCRIPTORS)) {
		uint64_t word = value ? bits[BLOCK_OF(descriptor)] : ~bits[BLOCK_OF(descriptor)];

		if (word >> descriptor % BLOCK_DESCRIPTORS)
			return descriptor + __builtin_ctzl(word >> descriptor % BLOCK_DESCRIPTORS);
	}
	return DESCRIPTOR_MAX;
}

static void set_bit(uint64_t *bits, int descriptor, bool value)
{
	bits[BLOCK_OF(descriptor)] &= ~BIT_OF(descriptor);
	bits[BLOCK_OF(descriptor)] |= value ? BIT_OF(descriptor) : 0;
}

/* Make the table reach `descriptor`. A sibling thread may do the same while this sleeps. */
static int grow(struct file_table *table, int descriptor)
{
	struct file ***block = &table->blocks[BLOCK_OF(descriptor)];
	struct file **fresh = *block ? NULL : kmalloc(BLOCK_DESCRIPTORS * sizeof(struct file *));

	if (*block)
		kfree(fresh);
	else
		*block = fresh;
	return *block ? 0 : -ENOMEM;
}

/* Make a descriptor that the table reaches mean `file`, or with NULL nothing. Then close what it
 * meant before, which is the only step that sleeps. */
static int replace(struct file_table *table, int descriptor, struct file *file, bool close_on_exec)
{
	struct file *old = file_table_get(table, descriptor);

	table->blocks[BLOCK_OF(descriptor)][descriptor % BLOCK_DESCRIPTORS] =
		file ? file_hold(file) : NULL;
	set_bit(table->open, descriptor, file);
	set_bit(table->close_on_exec, descriptor, close_on_exec);
	if (old)
		locks_release(old->inode, table);
	file_release(old);
	return descriptor;
}

/* Close the descriptors that have a bit in `bits`. */
static void close_all(struct file_table *table, const uint64_t *bits)
{
	for (int i = next_with(true, bits, 0); i < DESCRIPTOR_MAX; i = next_with(true, bits, i + 1))
		replace(table, i, NULL, false);
}

int descriptor_limit(void)
{
	return (int)MIN(process_limit(RLIMIT_NOFILE), DESCRIPTOR_MAX);
}

int descriptor_lowest_free(int lowest)
{
	struct file_table *table = process_current()->files;

	for (;;) {
		int descriptor = next_with(false, table->open, lowest);

		if (descriptor >= descriptor_limit())
			return -EMFILE;
		if (table->blocks[BLOCK_OF(descriptor)])
			return descriptor;
		if (grow(table, descriptor))
			return -ENOMEM;
	}
}

int descriptor_install(struct file *file, int lowest, bool close_on_exec)
{
	int descriptor = descriptor_lowest_free(lowest);

	if (descriptor >= 0)
		replace(process_current()->files, descriptor, file, close_on_exec);
	file_release(file);
	return descriptor;
}

int descriptor_open(struct inode *inode, unsigned flags)
{
	struct file *file;
	int error = file_open_inode(inode, flags, &file);

	inode_release(inode);
	return error ? error : descriptor_install(file, 0, flags & O_CLOEXEC);
}

int descriptors_hand_over(int first, int second, vaddr_t to)
{
	int pair[] = {first, second};
	int error = first < 0 ? first : second < 0 ? second : user_write(to, pair, sizeof(pair));

	if (error) {
		sys_close(first);
		sys_close(second);
	}
	return error;
}

struct file_table *file_table_create(void)
{
	struct file_table *table = kmalloc(sizeof(*table));
	struct file *console;

	if (!table || grow(table, 0) || file_open(AT_FDCWD, "/dev/console", O_RDWR, 0, &console)) {
		file_table_release(table);
		return NULL;
	}
	table->directory = inode_hold(fs_root);
	table->umask = DEFAULT_UMASK;
	for (int descriptor = 0; descriptor < STANDARD_DESCRIPTORS; descriptor++)
		replace(table, descriptor, console, false);
	file_release(console);
	return table;
}

/* The copy is of one moment: after each sleep for memory, the search for missing blocks restarts.
 */
struct file_table *file_table_copy(const struct file_table *table)
{
	struct file_table *copy = kmalloc(sizeof(*copy));

	if (!copy)
		return NULL;
	for (size_t block = 0; block < DESCRIPTOR_BLOCKS;) {
		if (!table->open[block] || copy->blocks[block]) {
			block++;
		} else if (!grow(copy, (int)block * BLOCK_DESCRIPTORS)) {
			block = 0;
		} else {
			file_table_release(copy);
			return NULL;
		}
	}
	copy->directory = inode_hold(table->directory);
	copy->umask = table->umask;
	for (int i = 0; (i = next_with(true, table->open, i)) < DESCRIPTOR_MAX; i++)
		replace(copy, i, file_table_get(table, i),
			table->close_on_exec[BLOCK_OF(i)] & BIT_OF(i));
	return copy;
}

void file_table_close_on_exec(struct file_table *table)
{
	close_all(table, table->close_on_exec);
}

void file_table_release(struct file_table *table)
{
	if (!table)
		return;
	close_all(table, table->open);
	for (size_t i = 0; i < DESCRIPTOR_BLOCKS; i++)
		kfree(table->blocks[i]);
	inode_release(table->directory);
	kfree(table);
}

long sys_close(int descriptor)
{
	if (!file_table_get(process_current()->files, descriptor))
		return -EBADF;
	replace(process_current()->files, descriptor, NULL, false);
	return 0;
}

long sys_close_range(unsigned first, unsigned last, unsigned flags)
{
	struct file_table *table = process_current()->files;

	if (first > last || (flags & ~(CLOSE_RANGE_UNSHARE | CLOSE_RANGE_CLOEXEC)))
		return -EINVAL;
	if ((flags & CLOSE_RANGE_UNSHARE) && process_current()->task_count > 1)
		return -EINVAL; /* a thread cannot have a table of its own */
	for (unsigned i = first; i <= last && i < DESCRIPTOR_MAX; i++) {
		if (flags & CLOSE_RANGE_CLOEXEC)
			set_bit(table->close_on_exec, (int)i, file_table_get(table, i));
		else
			sys_close((int)i);
	}
	return 0;
}

long sys_dup(int old)
{
	struct file *file = hold_for_call(old);

	return file ? descriptor_install(file_hold(file), 0, false) : -EBADF;
}

long sys_dup3(int old, int new, unsigned flags)
{
	struct file_table *table = process_current()->files;
	struct file *file = hold_for_call(old);

	if (old == new || (flags & ~O_CLOEXEC))
		return -EINVAL;
	if (!file || new < 0 || new >= descriptor_limit())
		return -EBADF;
	return grow(table, new) ? -ENOMEM : replace(table, new, file, flags & O_CLOEXEC);
}

long sys_dup2(int old, int new)
{
	if (old == new)
		return hold_for_call(old) ? new : -EBADF;
	return sys_dup3(old, new, 0);
}

long sys_fcntl(int descriptor, int command, uint64_t argument)
{
	struct file_table *table = process_current()->files;
	struct file *file = hold_for_call(descriptor);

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
		return table->close_on_exec[BLOCK_OF(descriptor)] & BIT_OF(descriptor) ? FD_CLOEXEC
										       : 0;
	case F_SETFD:
		set_bit(table->close_on_exec, descriptor, argument & FD_CLOEXEC);
		return 0;
	case F_GETFL:
		return file->flags;
	case F_SETFL:
		if (file->flags & O_PATH)
			return -EBADF;
		file->flags = (file->flags & ~SETTABLE_FLAGS) | (argument & SETTABLE_FLAGS);
		return 0;
	case F_GETPIPE_SZ:
		return file->stream && S_ISFIFO(file->inode->mode)
			       ? (long)file->inode->pipe->capacity
			       : -EBADF;
	default:
		return file->flags & O_PATH ? -EBADF
					    : locks_control(descriptor, file, command, argument);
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
