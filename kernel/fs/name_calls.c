/* The system calls that make, remove and list names, and those of the working directory. */
#include "kernel/fs/file.h"
#include "kernel/fs/fs.h"
#include "kernel/fs/path.h"
#include "kernel/process.h"
#include "kernel/syscall.h"
#include "kernel/user.h"
#include "lib/string.h"
#include "mm/page/kmalloc.h"

#define RENAME_NOREPLACE 1
#define UMASK_BITS 0777
#define DIRECTORY_MODE_BITS 01777
#define MODE_TO_ENTRY_TYPE(mode) (((mode)&S_IFMT) >> 12)

/* Linux's struct linux_dirent64. */
struct user_entry {
	uint64_t number, next_position;
	uint16_t length;
	uint8_t type;
	char name[NAME_MAX + 1];
};

/* Only renames move directories, so under this lock nobody's ancestors change. */
static struct mutex rename_lock = MUTEX_INITIALIZER(rename_lock);

static int create_at(int directory, vaddr_t text, struct inode_template template)
{
	struct path path;
	int error = path_walk_user(directory, text, PATH_ENTRY, &path);

	if (error)
		return error;
	if (!S_ISLNK(template.mode))
		template.mode &= ~process_current()->files->umask;
	error = path_create(&path, &template);
	path_release(&path);
	return error;
}

long sys_mkdirat(int directory, vaddr_t path, unsigned mode)
{
	return create_at(directory, path,
			 (struct inode_template){.mode = S_IFDIR | (mode & DIRECTORY_MODE_BITS)});
}

long sys_mknodat(int directory, vaddr_t path, unsigned mode, unsigned device)
{
	unsigned type = mode & S_IFMT ? mode & S_IFMT : S_IFREG;

	if (type == S_IFDIR)
		return -EPERM;
	if (type != S_IFREG && type != S_IFIFO && type != S_IFCHR && type != S_IFBLK &&
	    type != S_IFSOCK)
		return -EINVAL;
	return create_at(directory, path,
			 (struct inode_template){type | (mode & S_PERMISSIONS), device, NULL});
}

long sys_symlinkat(vaddr_t target, int directory, vaddr_t path)
{
	char *text;
	int error = path_read_user(target, &text);

	if (error)
		return error;
	struct inode_template template = {.mode = S_IFLNK | UMASK_BITS, .target = text};

	error = text[0] ? create_at(directory, path, template) : -ENOENT;
	kfree(text);
	return error;
}

static int link_at(const struct path *path, struct inode *inode)
{
	if (path->inode)
		return -EEXIST;
	if (path->trailing_slash)
		return -ENOENT;
	if (path->directory->device != inode->device)
		return -EXDEV;
	if (S_ISDIR(inode->mode) || !path->directory->operations->link)
		return -EPERM;
	int error = path->directory->operations->link(path->directory, path->name, inode);

	return error == -ESTALE ? -EEXIST : error;
}

long sys_linkat(int old_directory, vaddr_t old, int new_directory, vaddr_t new, unsigned flags)
{
	struct inode *inode;
	struct path path;

	if (flags & ~(AT_SYMLINK_FOLLOW | AT_EMPTY_PATH))
		return -EINVAL;
	flags = (flags & AT_EMPTY_PATH) | (flags & AT_SYMLINK_FOLLOW ? 0 : AT_SYMLINK_NOFOLLOW);
	int error = path_find_user(old_directory, old, flags, &inode);

	if (error)
		return error;
	error = path_walk_user(new_directory, new, PATH_ENTRY, &path);
	if (!error) {
		error = link_at(&path, inode);
		path_release(&path);
	}
	inode_release(inode);
	return error;
}

/* Does the path end in something that is no entry on the disk: "/", ".", ".." or an overlay? */
static bool is_fixed(const struct path *path)
{
	return !path->name[0] || !strcmp(path->name, ".") || !strcmp(path->name, "..") ||
	       fs_overlay_find(path->directory, path->name);
}

/* The path's last entry has gone. The inode may have been known by another of its links. */
static void note_removal(const struct path *path)
{
	if (path->inode->parent == path->directory && !strcmp(path->inode->name, path->name))
		path->inode->name_removed = true;
}

static int remove_at(const struct path *path, bool directory)
{
	if (directory != S_ISDIR(path->inode->mode))
		return directory ? -ENOTDIR : -EISDIR;
	if (!strcmp(path->name, "."))
		return -EINVAL;
	if (is_fixed(path))
		return strcmp(path->name, "..") ? -EBUSY : -ENOTEMPTY;
	if (!path->directory->operations->remove)
		return -EPERM;
	int error = path->directory->operations->remove(path->directory, path->name, path->inode);

	if (!error)
		note_removal(path);
	return error;
}

long sys_unlinkat(int directory, vaddr_t text, unsigned flags)
{
	int error = flags & ~AT_REMOVEDIR ? -EINVAL : -ESTALE;

	while (error == -ESTALE) {
		struct path path;

		error = path_walk_user(directory, text, PATH_ENTRY | PATH_MUST_EXIST, &path);
		if (error)
			break;
		error = remove_at(&path, flags & AT_REMOVEDIR);
		path_release(&path);
	}
	return error;
}

static int check_rename(const struct path *old, const struct path *new, unsigned flags)
{
	bool directory = S_ISDIR(old->inode->mode);

	if (is_fixed(old) || is_fixed(new))
		return -EBUSY;
	if (old->directory->device != new->directory->device)
		return -EXDEV;
	if (new->inode && (flags & RENAME_NOREPLACE))
		return -EEXIST;
	if (new->trailing_slash && !directory)
		return -ENOTDIR;
	if (inode_is_within(new->directory, old->inode))
		return -EINVAL;
	if (new->inode && inode_is_within(old->directory, new->inode))
		return -ENOTEMPTY;
	if (new->inode && directory != S_ISDIR(new->inode->mode))
		return directory ? -ENOTDIR : -EISDIR;
	return old->directory->operations->rename ? 0 : -EPERM;
}

static int rename_at(const struct path *old, const struct path *new, unsigned flags)
{
	char *name = path_copy_name(new);

	if (!name)
		return -ENOMEM;
	mutex_lock(&rename_lock);
	int error = check_rename(old, new, flags);
	bool moves = !error && old->inode != new->inode;

	if (moves)
		error = old->directory->operations->rename(old->directory, old->name, old->inode,
							   new->directory, new->name, new->inode);
	if (moves && !error) {
		if (new->inode)
			note_removal(new);
		inode_set_name(old->inode, new->directory, name);
	} else {
		kfree(name);
	}
	mutex_unlock(&rename_lock);
	return error;
}

long sys_renameat2(int old_directory, vaddr_t old_text, int new_directory, vaddr_t new_text,
		   unsigned flags)
{
	int error = flags & ~RENAME_NOREPLACE ? -EINVAL : -ESTALE;

	while (error == -ESTALE) {
		struct path old, new;

		error = path_walk_user(old_directory, old_text, PATH_ENTRY | PATH_MUST_EXIST, &old);
		if (error)
			break;
		error = path_walk_user(new_directory, new_text, PATH_ENTRY, &new);
		if (!error) {
			error = rename_at(&old, &new, flags);
			path_release(&new);
		}
		path_release(&old);
	}
	return error;
}

long sys_readlinkat(int directory, vaddr_t path, vaddr_t buffer, int size)
{
	struct inode *link;
	int error =
		size > 0 ? path_find_user(directory, path, AT_SYMLINK_NOFOLLOW, &link) : -EINVAL;

	if (error)
		return error;
	char *text = kmalloc(PATH_MAX);

	if (!text)
		error = -ENOMEM;
	else
		error = S_ISLNK(link->mode) ? link->operations->read_link(link, text) : -EINVAL;
	size_t length = error ? 0 : MIN(strlen(text), (size_t)size);

	if (!error)
		error = user_write(buffer, text, length);
	kfree(text);
	inode_release(link);
	return error ? error : (long)length;
}

/* The first positions of a directory are the VFS's: ".", ".." and, in the root, the overlays. */
enum {
	POSITION_DOT,
	POSITION_DOT_DOT,
	POSITION_OVERLAYS,
	POSITION_OWN = POSITION_OVERLAYS + FS_OVERLAYS
};

static int invent_entry(const char *name, const struct inode *inode, struct directory_entry *entry)
{
	entry->number = inode->number;
	entry->mode = S_IFDIR;
	strlcpy(entry->name, name, sizeof(entry->name));
	return 1;
}

/* Like the read_directory() operation. */
static int next_entry(struct inode *directory, uint64_t *position, struct directory_entry *entry)
{
	uint64_t at = (*position)++;
	int result;

	if (at == POSITION_DOT)
		return invent_entry(".", directory, entry);
	if (at == POSITION_DOT_DOT)
		return invent_entry("..", directory->parent ? directory->parent : directory, entry);
	if (at < POSITION_OWN && directory == fs_root)
		return invent_entry(fs_overlays[at - POSITION_OVERLAYS]->name,
				    fs_overlays[at - POSITION_OVERLAYS], entry);
	at -= MIN(at, POSITION_OWN);
	do
		result = directory->operations->read_directory(directory, &at, entry);
	while (result > 0 && fs_overlay_find(directory, entry->name));
	*position = at + POSITION_OWN;
	return result;
}

/* Hand over the entry at the file's position, and move on. 1, or 0 at the end, or an error. */
static int put_entry(struct file *file, struct io *io)
{
	struct directory_entry entry;
	uint64_t position = file->position;
	int result = next_entry(file->inode, &position, &entry);

	if (result <= 0)
		return result;
	size_t size = offsetof(struct user_entry, name) + strlen(entry.name) + 1;
	struct user_entry out;

	memset(&out, 0, sizeof(out));
	out.number = entry.number;
	out.next_position = position;
	out.length = ROUND_UP(size, sizeof(uint64_t));
	out.type = MODE_TO_ENTRY_TYPE(entry.mode);
	strlcpy(out.name, entry.name, sizeof(out.name));
	if (out.length > io->remaining)
		return -EINVAL;
	if (io_put(io, &out, out.length))
		return -EFAULT;
	file->position = position;
	return 1;
}

long sys_getdents64(int descriptor, vaddr_t buffer, unsigned size)
{
	struct file *file = descriptor_file(descriptor);
	struct io io;
	int result = file ? io_for_user(&io, buffer, size) : -EBADF;

	if (result)
		return result;
	if (!S_ISDIR(file->inode->mode))
		return -ENOTDIR;
	if (file->inode->name_removed)
		return -ENOENT;
	do
		result = put_entry(file, &io);
	while (result > 0);
	return io.done ? (long)io.done : result;
}

static int change_directory(struct inode *inode)
{
	struct file_table *table = process_current()->files;
	struct inode *old = table->directory;

	if (!S_ISDIR(inode->mode))
		return -ENOTDIR;
	table->directory = inode_hold(inode);
	inode_release(old);
	return 0;
}

long sys_chdir(vaddr_t path)
{
	struct inode *inode;
	int error = path_find_user(AT_FDCWD, path, 0, &inode);

	if (error)
		return error;
	error = change_directory(inode);
	inode_release(inode);
	return error;
}

long sys_fchdir(int descriptor)
{
	struct file *file = file_table_get(process_current()->files, descriptor);

	return file ? change_directory(file->inode) : -EBADF;
}

long sys_getcwd(vaddr_t buffer, size_t size)
{
	char *text = kmalloc(PATH_MAX); /* first, since a sibling may change directory meanwhile */
	const struct inode *directory = process_current()->files->directory;

	if (!text)
		return -ENOMEM;
	long length = directory->name_removed ? -ENOENT : inode_path(directory, text, PATH_MAX);

	if (length >= 0 && (size_t)length >= size)
		length = -ERANGE;
	if (length >= 0)
		length = user_write(buffer, text, length + 1) ? -EFAULT : length + 1;
	kfree(text);
	return length;
}

long sys_umask(unsigned mask)
{
	unsigned old = process_current()->files->umask;

	process_current()->files->umask = mask & UMASK_BITS;
	return old;
}
