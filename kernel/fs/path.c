/* Walking a path, one name at a time. */
#include "kernel/fs/path.h"
#include "kernel/fs/file.h"
#include "kernel/fs/fs.h"
#include "kernel/process.h"
#include "kernel/syscall.h"
#include "kernel/user.h"
#include "lib/errno.h"
#include "lib/string.h"
#include "mm/page/kmalloc.h"

#define MAX_LINKS_FOLLOWED 40

struct walk {
	const char *rest; /* of the path */
	char *spliced;    /* the memory behind `rest`, once a link's text has been put in front */
	unsigned links;
};

void path_release(struct path *path)
{
	inode_release(path->inode);
	inode_release(path->directory);
	path->inode = path->directory = NULL;
}

char *path_copy_name(const struct path *path)
{
	size_t size = strlen(path->name) + 1;
	char *copy = kmalloc(size);

	return copy ? memcpy(copy, path->name, size) : NULL;
}

static bool needs_name(const struct inode *inode)
{
	return inode != fs_root &&
	       (!inode->parent || (inode->name_removed && !S_ISDIR(inode->mode)));
}

/* An inode that already has a name keeps it: a rename may have overtaken this walk. */
static int remember_name(const struct path *path)
{
	if (!needs_name(path->inode))
		return 0;
	char *name = path_copy_name(path);

	if (!name)
		return -ENOMEM;
	if (needs_name(path->inode))
		inode_set_name(path->inode, path->directory, name);
	else
		kfree(name);
	return 0;
}

/* Find path->name in path->directory. If it is not there, path->inode stays NULL. */
static int look_up(struct path *path)
{
	struct inode *directory = path->directory, *found = fs_overlay_find(directory, path->name);

	if (!S_ISDIR(directory->mode))
		return -ENOTDIR;
	if (!strcmp(path->name, "."))
		found = directory;
	else if (!strcmp(path->name, ".."))
		found = directory->parent ? directory->parent : directory;
	if (found) {
		path->inode = inode_hold(found);
		return 0;
	}
	int error = directory->operations->lookup(directory, path->name, &found);

	if (error)
		return error == -ENOENT ? 0 : error;
	path->inode = found;
	return remember_name(path);
}

/* Enter path->inode, and look up the next name there. */
static int step(struct walk *walk, struct path *path)
{
	size_t length = 0;

	while (walk->rest[length] && walk->rest[length] != '/')
		length++;
	if (length > NAME_MAX)
		return -ENAMETOOLONG;
	memcpy(path->name, walk->rest, length);
	path->name[length] = '\0';
	walk->rest += length;
	inode_release(path->directory);
	path->directory = path->inode;
	path->inode = NULL;
	return look_up(path);
}

/* Go on from `inode`, taking over the caller's reference. */
static void jump(struct path *path, struct inode *inode)
{
	path_release(path);
	path->inode = inode;
	path->name[0] = '\0';
}

/* Put the text of the link at path->inode in front of the rest of the path. */
static int splice_link(struct walk *walk, struct path *path)
{
	char *text = kmalloc(PATH_MAX);
	int error = text ? path->inode->operations->read_link(path->inode, text) : -ENOMEM;
	size_t length = error ? 0 : strlen(text), rest = strlen(walk->rest);

	if (!error && length == 0)
		error = -ENOENT;
	if (!error && length + rest >= PATH_MAX)
		error = -ENAMETOOLONG;
	if (error) {
		kfree(text);
		return error;
	}
	memcpy(text + length, walk->rest, rest + 1);
	kfree(walk->spliced);
	walk->rest = walk->spliced = text;
	jump(path, inode_hold(text[0] == '/' ? fs_root : path->directory));
	return 0;
}

static int follow_link(struct walk *walk, struct path *path)
{
	struct inode *target;

	if (++walk->links > MAX_LINKS_FOLLOWED)
		return -ELOOP;
	if (!path->inode->operations->follow_link)
		return splice_link(walk, path);
	int error = path->inode->operations->follow_link(path->inode, &target);

	if (!error)
		jump(path, target);
	return error;
}

static const char *skip_slashes(const char *text)
{
	while (*text == '/')
		text++;
	return text;
}

/* Walk on from path->inode to the end of the path. */
static int walk_names(struct walk *walk, unsigned flags, struct path *path)
{
	while (*skip_slashes(walk->rest)) {
		if (!path->inode)
			return -ENOENT;
		walk->rest = skip_slashes(walk->rest);
		int error = step(walk, path);
		bool last = !*skip_slashes(walk->rest);
		bool follow =
			!last || (flags & PATH_FOLLOW) || (*walk->rest && !(flags & PATH_ENTRY));

		if (!error && follow && path->inode && S_ISLNK(path->inode->mode))
			error = follow_link(walk, path);
		if (error)
			return error;
		thread_preempt_point();
	}
	path->trailing_slash = *walk->rest == '/';
	if (!(flags & PATH_MUST_EXIST))
		return 0;
	if (!path->inode)
		return -ENOENT;
	return path->trailing_slash && !S_ISDIR(path->inode->mode) ? -ENOTDIR : 0;
}

/* The inode that a relative path starts from, or NULL. */
static struct inode *starting_point(int start)
{
	const struct file_table *table = process_current() ? process_current()->files : NULL;

	if (start == AT_FDCWD)
		return table ? table->directory : fs_root;
	struct file *file = file_table_get(table, start);

	return file ? file->inode : NULL;
}

/* Name the directories from the start up to the root, and then the path. */
static void report_missing_file(int start, const char *text)
{
	const struct inode *directory = text[0] == '/' ? NULL : starting_point(start);

	for (; directory && directory->parent; directory = directory->parent)
		report_miss('d', directory->name);
	report_miss('f', text);
}

int path_walk(int start, const char *text, unsigned flags, struct path *path)
{
	struct inode *first = text[0] == '/' ? fs_root : starting_point(start);
	struct walk walk = {.rest = text};

	if (!text[0] && !(flags & PATH_MAY_BE_EMPTY))
		return -ENOENT;
	if (!first)
		return -EBADF;
	path->directory = path->inode = NULL;
	jump(path, inode_hold(first));
	int error = walk_names(&walk, flags, path);

	kfree(walk.spliced);
	if (error == -ENOENT)
		report_missing_file(start, text);
	if (error)
		path_release(path);
	return error;
}

int path_read_user(vaddr_t text, char **copy)
{
	*copy = kmalloc(PATH_MAX);
	if (!*copy)
		return -ENOMEM;
	long length = user_read_string(*copy, text, PATH_MAX);

	if (length >= 0)
		return 0;
	kfree(*copy);
	return (int)length;
}

int path_walk_user(int start, vaddr_t text, unsigned flags, struct path *path)
{
	char *copy;
	int error = path_read_user(text, &copy);

	if (error)
		return error;
	error = path_walk(start, copy, flags, path);
	kfree(copy);
	return error;
}

int path_find_user(int start, vaddr_t text, unsigned at_flags, struct inode **found)
{
	unsigned flags = PATH_MUST_EXIST | (at_flags & AT_SYMLINK_NOFOLLOW ? 0 : PATH_FOLLOW) |
			 (at_flags & AT_EMPTY_PATH ? PATH_MAY_BE_EMPTY : 0);
	struct path path;

	if (at_flags & ~(AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH | AT_NO_AUTOMOUNT))
		return -EINVAL;
	int error = path_walk_user(start, text, flags, &path);

	if (error)
		return error;
	*found = inode_hold(path.inode);
	path_release(&path);
	return 0;
}

int path_create(struct path *path, const struct inode_template *template)
{
	struct inode *created;

	if (path->inode)
		return -EEXIST;
	if (path->trailing_slash && !S_ISDIR(template->mode))
		return -ENOENT;
	if (!path->directory->operations->create)
		return path->directory->device == FS_PROC ? -ENOENT : -EPERM;
	char *name = path_copy_name(path); /* first, so that nothing can fail afterwards */

	if (!name)
		return -ENOMEM;
	int error = path->directory->operations->create(path->directory, name, template, &created);

	if (!error)
		path->inode = created;
	if (!error && needs_name(created))
		inode_set_name(created, path->directory, name);
	else
		kfree(name);
	return error == -ESTALE ? -EEXIST : error;
}
