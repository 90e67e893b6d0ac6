/* What all inodes have in common: references, a name, and a default answer to stat(). */
#include "kernel/fs/inode.h"
#include "kernel/base/panic.h"
#include "lib/errno.h"
#include "lib/string.h"
#include "mm/page/kmalloc.h"

#define NAMELESS_PERMISSIONS 0600

struct timespec file_time_now(void)
{
	uint64_t now = clock_wall();

	return (struct timespec){(int64_t)(now / NS_PER_SECOND), (int64_t)(now % NS_PER_SECOND)};
}

void inode_init(struct inode *inode, const struct inode_operations *operations,
		enum fs_device device, uint64_t number, uint32_t mode)
{
	inode->operations = operations;
	inode->references = 1;
	inode->device = device;
	inode->number = number;
	inode->mode = mode;
}

void *inode_create_nameless(size_t size, const struct inode_operations *operations, uint32_t type)
{
	static uint64_t made;
	struct inode *inode = kmalloc(size);

	if (inode)
		inode_init(inode, operations, FS_PIPES, ++made, type | NAMELESS_PERMISSIONS);
	return inode;
}

/* NOLINTBEGIN(misc-no-recursion): release_ancestors() keeps it two levels deep. */

void inode_release(struct inode *inode)
{
	if (!inode)
		return;
	ASSERT(inode->references > 0);
	if (--inode->references > 0)
		return;
	if (inode->operations->release)
		inode->operations->release(inode);
	else
		inode_free(inode);
}

/* Release a directory, and those above it that only it held. They may be thousands. */
static void release_ancestors(struct inode *directory)
{
	while (directory) {
		struct inode *parent = NULL;

		if (directory->references == 1) {
			parent = directory->parent;
			directory->parent = NULL;
		}
		inode_release(directory);
		directory = parent;
	}
}

void inode_set_name(struct inode *inode, struct inode *parent, char *name)
{
	struct inode *old_parent = inode->parent;

	kfree(inode->name);
	inode->parent = parent ? inode_hold(parent) : NULL;
	inode->name = name;
	inode->name_removed = false;
	release_ancestors(old_parent);
}

void inode_free(struct inode *inode)
{
	inode_set_name(inode, NULL, NULL);
	kfree(inode);
}

/* NOLINTEND(misc-no-recursion) */

bool inode_is_within(const struct inode *inode, const struct inode *directory)
{
	while (inode && inode != directory)
		inode = inode->parent;
	return inode != NULL;
}

void inode_stat(struct inode *inode, struct stat *stat)
{
	*stat = (struct stat){.device = inode->device,
			      .number = inode->number,
			      .links = 1,
			      .mode = inode->mode,
			      .block_size = PAGE_SIZE};
	if (inode->device != FS_ROOT)
		stat->accessed = stat->modified = stat->changed = file_time_now();
	if (inode->operations->stat)
		inode->operations->stat(inode, stat);
}

long inode_path(const struct inode *inode, char *buffer, size_t size)
{
	const char *suffix = inode->name_removed ? " (deleted)" : "";
	size_t length = 0;

	if (!inode->parent) {
		const char *kind = S_ISFIFO(inode->mode) ? "pipe"
				   : inode->pipe         ? "socket"
							 : "anon_inode";

		length = inode->device == FS_PIPES
				 ? snprintf(buffer, size, "%s:[%lu]", kind, inode->number)
				 : snprintf(buffer, size, "/");
		return length < size ? (long)length : -ENAMETOOLONG;
	}
	for (const struct inode *step = inode; step->parent; step = step->parent)
		length += 1 + strlen(step->name);
	if (length + strlen(suffix) >= size)
		return -ENAMETOOLONG;
	char *start = buffer + length;

	memcpy(start, suffix, strlen(suffix) + 1);
	for (const struct inode *step = inode; step->parent; step = step->parent) {
		start -= strlen(step->name);
		memcpy(start, step->name, strlen(step->name));
		*--start = '/';
	}
	return (long)(length + strlen(suffix));
}
