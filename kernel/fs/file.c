/* Opening, mapping and closing files, whatever their kind. */
#include "kernel/fs/file.h"
#include "kernel/fs/fs.h"
#include "kernel/fs/path.h"
#include "kernel/process.h"
#include "lib/errno.h"
#include "lib/string.h"
#include "mm/page/kmalloc.h"
#include "mm/pager/file.h"
#include "mm/probe.h"

/* These act only at open(), and are not kept. */
#define CREATION_FLAGS (O_CREAT | O_EXCL | O_NOCTTY | O_TRUNC | O_CLOEXEC)

static const struct inode_operations no_operations;

/* The change that a file makes to its inode's `writers`. */
static int writer_weight(const struct file *file)
{
	return file->executing ? -1 : file->writable && S_ISREG(file->inode->mode);
}

static void file_free(struct file *file)
{
	file->inode->writers -= writer_weight(file);
	inode_release(file->inode);
	kfree(file);
}

void file_release(struct file *file)
{
	if (!file || --file->references > 0)
		return;
	locks_release(file->inode, file);
	poll_forget(file);
	if (file->operations->close)
		file->operations->close(file);
	file_free(file);
}

static int open_by_type(struct file *file)
{
	struct inode *inode = file->inode;

	if (inode->device == FS_PIPES && !S_ISFIFO(inode->mode)) {
		file->operations = inode->operations;
		file->stream = true;
		return 0;
	}
	switch (inode->mode & S_IFMT) {
	case S_IFLNK:
		return -ELOOP;
	case S_IFCHR:
		return device_open(file);
	case S_IFIFO:
		return pipe_open(file);
	case S_IFBLK:
	case S_IFSOCK:
		return -ENXIO;
	default:
		if (S_ISDIR(inode->mode) && (file->writable || (file->flags & (O_CREAT | O_TRUNC))))
			return -EISDIR;
		file->operations = inode->operations;
		return inode->operations->open ? inode->operations->open(file) : 0;
	}
}

/* A trace knows pages by the number of their object. Tell it which file that is. */
static void name_in_trace(const struct inode *inode)
{
	char path[NAME_MAX + 1];

	record_line("file %lu %s", inode->object->policy.id,
		    inode_path(inode, path, sizeof(path)) < 0 ? inode->name : path);
}

int file_open_inode(struct inode *inode, unsigned flags, struct file **opened)
{
	unsigned access = flags & O_PATH ? O_ACCMODE : flags & O_ACCMODE;
	bool writable = access == O_WRONLY || access == O_RDWR;
	bool truncate = (flags & O_TRUNC) && S_ISREG(inode->mode) && inode->operations->truncate;
	struct file *file = kmalloc(sizeof(*file));

	if (!file)
		return -ENOMEM;
	if ((writable || truncate) && inode->writers < 0) {
		kfree(file);
		return -ETXTBSY;
	}
	*file = (struct file){.operations = &no_operations,
			      .inode = inode_hold(inode),
			      .references = 1,
			      .flags = flags,
			      .readable = access == O_RDONLY || access == O_RDWR,
			      .writable = writable};
	mutex_init(&file->position_lock);
	inode->writers += writer_weight(file);
	int error = flags & O_PATH ? 0 : open_by_type(file);

	if (error) {
		file_free(file);
		return error;
	}
	if (vm_tracing && inode->object && S_ISREG(inode->mode))
		name_in_trace(inode);
	file->flags &= ~CREATION_FLAGS;
	error = truncate ? inode->operations->truncate(inode, 0) : 0;
	if (error)
		file_release(file);
	else
		*opened = file;
	return error;
}

static struct inode_template regular_file(unsigned mode)
{
	return (struct inode_template){
		.mode = S_IFREG | (mode & S_PERMISSIONS & ~process_current()->files->umask)};
}

int file_open_unnamed(struct inode *directory, const char *label, unsigned flags, unsigned mode,
		      struct file **opened)
{
	struct inode_template template = regular_file(mode);
	struct inode *inode;

	if (!directory->operations->create)
		return -EOPNOTSUPP;
	char *name = kmalloc(strlen(label) + 1);
	int error =
		name ? directory->operations->create(directory, NULL, &template, &inode) : -ENOMEM;

	if (error) {
		kfree(name);
		return error;
	}
	inode_set_name(inode, directory, memcpy(name, label, strlen(label) + 1));
	inode->name_removed = true;
	inode->awaits_name = !(flags & O_EXCL);
	error = file_open_inode(inode, flags, opened);
	inode_release(inode);
	return error;
}

/* Walk to the inode that open() with O_CREAT means, making it if need be. */
static int find_or_create(int directory, const char *text, unsigned flags, unsigned mode,
			  struct path *path)
{
	struct inode_template template = regular_file(mode);
	int error;

	do {
		error = path_walk(directory, text, flags & (O_EXCL | O_NOFOLLOW) ? 0 : PATH_FOLLOW,
				  path);
		if (error)
			return error;
		if (path->trailing_slash)
			error = -EISDIR;
		else if (!path->inode || (flags & O_EXCL))
			error = path_create(path, &template);
		if (error)
			path_release(path);
	} while (error == -EEXIST && !(flags & O_EXCL)); /* somebody else was quicker */
	return error;
}

int file_open(int directory, const char *text, unsigned flags, unsigned mode, struct file **opened)
{
	struct path path;
	int error;

	flags = flags & O_PATH ? flags & (O_PATH | O_DIRECTORY | O_NOFOLLOW) : flags | O_LARGEFILE;
	if ((flags & O_TMPFILE) && (!(flags & O_DIRECTORY) || (flags & O_ACCMODE) == O_RDONLY))
		return -EINVAL;
	if ((flags & O_CREAT) && (flags & O_DIRECTORY))
		return -EINVAL;
	if (flags & O_CREAT)
		error = find_or_create(directory, text, flags, mode, &path);
	else
		error = path_walk(directory, text,
				  PATH_MUST_EXIST | (flags & O_NOFOLLOW ? 0 : PATH_FOLLOW), &path);
	if (error)
		return error;
	if ((flags & O_DIRECTORY) && !S_ISDIR(path.inode->mode))
		error = -ENOTDIR;
	else if (flags & O_TMPFILE)
		error = file_open_unnamed(path.inode, "#unnamed", flags, mode, opened);
	else
		error = file_open_inode(path.inode, flags, opened);
	path_release(&path);
	return error;
}

int file_open_executable(int directory, const char *text, struct file **opened)
{
	struct path path;
	int error = path_walk(directory, text, PATH_MUST_EXIST | PATH_FOLLOW, &path);

	if (error)
		return error;
	struct inode *inode = path.inode;

	if (inode->device == FS_ROOT && S_ISREG(inode->mode) && (inode->mode & S_ANY_EXECUTE))
		error = file_open_inode(inode, O_RDONLY, opened);
	else
		error = -EACCES;
	if (!error && inode->writers > 0) {
		file_release(*opened);
		*opened = NULL;
		error = -ETXTBSY;
	} else if (!error) {
		(*opened)->executing = true;
		inode->writers--;
	}
	path_release(&path);
	return error;
}

uint64_t file_size_limit(uint64_t maximum)
{
	return MIN(process_limit(RLIMIT_FSIZE), maximum);
}

int file_check_size(uint64_t size, uint64_t maximum)
{
	if (size > process_limit(RLIMIT_FSIZE))
		signal_raise(SIGXFSZ);
	return size > file_size_limit(maximum) ? -EFBIG : 0;
}

int file_mapping_object(struct file *file, pgoff_t offset, size_t length, struct vm_object **object)
{
	if (!file->readable)
		return -EACCES;
	if (file->operations->mapping_object)
		return file->operations->mapping_object(offset, length, object);
	if (!file->inode->object)
		return -ENODEV;
	*object = vm_object_reference(file->inode->object);
	return 0;
}

int file_sync_object(struct vm_object *object, pgoff_t first, pgoff_t end)
{
	struct inode *inode = object->owner;

	return inode->operations->sync(inode, first, end);
}
