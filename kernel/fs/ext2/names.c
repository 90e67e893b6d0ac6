/* Making, finding and removing names on ext2, with the link counts that go with them. */
#include "kernel/fs/ext2/ext2.h"
#include "lib/string.h"
#include "mm/page/kmalloc.h"

static int lookup(struct inode *directory, const char *name, struct inode **found)
{
	struct ext2_inode *spare = kmalloc(sizeof(*spare));
	uint32_t number;

	if (!spare)
		return -ENOMEM;
	mutex_lock(&ext2.names_lock);
	int error = ext2_entry_find(ext2_inode_of(directory), name, &number);

	if (!error)
		error = ext2_inode_get(number, NULL, &spare, found);
	mutex_unlock(&ext2.names_lock);
	kfree(spare);
	return error;
}

static unsigned links_of(struct inode *inode)
{
	return ext2_inode_of(inode)->disk->links;
}

static void set_links(struct inode *inode, unsigned links)
{
	ext2_inode_of(inode)->disk->links = links;
	ext2_touch(ext2_inode_of(inode), 0);
}

/* A subdirectory's ".." has gone. Even a wrong count must not make the parent look deleted. */
static void lose_subdirectory(struct inode *directory)
{
	set_links(directory, MAX(links_of(directory), 3U) - 1);
}

/* Account for the removal of an entry for `inode` from `directory`. */
static void lose_name(struct inode *directory, struct inode *inode)
{
	if (S_ISDIR(inode->mode))
		lose_subdirectory(directory);
	set_links(inode, S_ISDIR(inode->mode) ? 0 : MAX(links_of(inode), 1U) - 1);
}

/* Is `name` still what the caller saw before it had the lock: `inode`, or free if that is NULL? */
static int check_name(struct inode *directory, const char *name, const struct inode *inode)
{
	uint32_t number = 0;

	if (links_of(directory) == 0)
		return -ENOENT;
	int error = name ? ext2_entry_find(ext2_inode_of(directory), name, &number) : 0;

	if (error && error != -ENOENT)
		return error;
	return number == (inode ? inode->number : 0) ? 0 : -ESTALE;
}

/* Take names_lock, whatever the result, to change a name that should now mean `inode`. */
static int begin_naming(struct inode *directory, const char *name, const struct inode *inode)
{
	int error = ext2_begin_change();

	mutex_lock(&ext2.names_lock);
	ext2_commit_if_due();
	return error ? error : check_name(directory, name, inode);
}

static int write_link(struct ext2_inode *inode, const char *target)
{
	size_t length = strlen(target);
	struct vm_page *page;

	if (length >= ext2.block_size)
		return -ENAMETOOLONG;
	ext2_set_size(inode, length);
	if (!ext2_has_blocks(inode)) {
		memcpy(inode->disk->blocks, target, length);
		return 0;
	}
	int error = ext2_get_block(inode, 0, true, &page);

	if (error)
		return error;
	memcpy(vm_file_data(page), target, length);
	vm_file_dirty(page);
	vm_page_unpin(page);
	return 0;
}

static int read_link(struct inode *link, char *target)
{
	struct ext2_inode *inode = ext2_inode_of(link);
	struct vm_page *page = NULL;
	int error = ext2_has_blocks(inode) ? ext2_get_block(inode, 0, false, &page) : 0;

	if (error)
		return error;
	memcpy(target, page ? vm_file_data(page) : inode->disk->blocks, inode->disk->size);
	target[inode->disk->size] = '\0';
	if (page)
		vm_page_unpin(page);
	return 0;
}

/* Give a new inode what its type needs. */
static int fill_inode(struct inode *inode, struct inode *directory,
		      const struct inode_template *template)
{
	uint32_t device = template->special_device;

	if (S_ISLNK(inode->mode))
		return write_link(ext2_inode_of(inode), template->target);
	if (S_ISCHR(inode->mode) || S_ISBLK(inode->mode))
		ext2_inode_of(inode)->disk->blocks[device > EXT2_OLD_DEVICE_MAX] = device;
	if (!S_ISDIR(inode->mode))
		return 0;
	set_links(inode, 2);
	int error = ext2_entry_add(ext2_inode_of(inode), ".", inode);

	return error ? error : ext2_entry_add(ext2_inode_of(inode), "..", directory);
}

static int create_locked(struct inode *directory, const char *name,
			 const struct inode_template *template, struct ext2_inode **spare,
			 struct inode **created)
{
	bool subdirectory = S_ISDIR(template->mode);
	uint32_t number;

	if (subdirectory && links_of(directory) >= EXT2_LINK_MAX)
		return -EMLINK;
	int error = ext2_allocate_inode(&number);

	if (error)
		return error;
	error = ext2_inode_get(number, template, spare, created);
	if (error) {
		if (!ext2.damaged) /* else the number may be somebody's: do not offer it again */
			ext2_free_inode(number);
		return error;
	}
	error = fill_inode(*created, directory, template);
	if (!error && name)
		error = ext2_entry_add(ext2_inode_of(directory), name, *created);
	if (error || !name)
		set_links(*created, 0);
	if (error)
		inode_release(*created);
	else if (subdirectory)
		set_links(directory, links_of(directory) + 1);
	return error;
}

static int create(struct inode *directory, const char *name, const struct inode_template *template,
		  struct inode **created)
{
	struct ext2_inode *spare = kmalloc(sizeof(*spare));

	if (!spare)
		return -ENOMEM;
	int error = begin_naming(directory, name, NULL);

	if (!error)
		error = create_locked(directory, name, template, &spare, created);
	mutex_unlock(&ext2.names_lock);
	kfree(spare);
	return error;
}

static int add_link(struct inode *directory, const char *name, struct inode *inode)
{
	int error = begin_naming(directory, name, NULL);

	if (!error && links_of(inode) == 0 && !inode->awaits_name)
		error = -ENOENT;
	if (!error && links_of(inode) >= EXT2_LINK_MAX)
		error = -EMLINK;
	if (!error)
		error = ext2_entry_add(ext2_inode_of(directory), name, inode);
	if (!error) {
		set_links(inode, links_of(inode) + 1);
		inode->awaits_name = false;
	}
	mutex_unlock(&ext2.names_lock);
	return error;
}

static int remove_name(struct inode *directory, const char *name, struct inode *inode)
{
	int error = begin_naming(directory, name, inode);

	if (!error && S_ISDIR(inode->mode))
		error = ext2_directory_check_empty(ext2_inode_of(inode));
	if (!error)
		error = ext2_entry_change(ext2_inode_of(directory), name, NULL);
	if (!error)
		lose_name(directory, inode);
	mutex_unlock(&ext2.names_lock);
	return error;
}

/* The second half of a rename: the inode already has its new name. */
static int leave_directory(struct inode *from, const char *name, struct inode *inode,
			   struct inode *to)
{
	int error = ext2_entry_change(ext2_inode_of(from), name, NULL);

	set_links(inode, links_of(inode) + (error != 0));
	if (!error && S_ISDIR(inode->mode) && from != to) {
		set_links(to, links_of(to) + 1);
		lose_subdirectory(from);
		error = ext2_entry_change(ext2_inode_of(inode), "..", to);
	}
	return error ? ext2_damage("an inode was left half renamed", inode->number) : 0;
}

static int move_name(struct inode *from, const char *old_name, struct inode *inode,
		     struct inode *to, const char *new_name, struct inode *replaced)
{
	int error = begin_naming(from, old_name, inode);

	if (!error)
		error = check_name(to, new_name, replaced);
	if (!error && replaced && S_ISDIR(replaced->mode))
		error = ext2_directory_check_empty(ext2_inode_of(replaced));
	if (!error && !replaced && S_ISDIR(inode->mode) && from != to &&
	    links_of(to) >= EXT2_LINK_MAX)
		error = -EMLINK;
	if (!error)
		error = replaced ? ext2_entry_change(ext2_inode_of(to), new_name, inode)
				 : ext2_entry_add(ext2_inode_of(to), new_name, inode);
	if (!error && replaced)
		lose_name(to, replaced);
	if (!error)
		error = leave_directory(from, old_name, inode, to);
	mutex_unlock(&ext2.names_lock);
	return error;
}

const struct inode_operations ext2_directory_operations = {
	.release = ext2_inode_release,
	.stat = ext2_stat,
	.set_attributes = ext2_set_attributes,
	.sync = ext2_sync,
	.lookup = lookup,
	.read_directory = ext2_read_directory,
	.create = create,
	.link = add_link,
	.remove = remove_name,
	.rename = move_name,
};

/* Symbolic links, and the nodes of FIFOs and devices, whose files get other operations. */
const struct inode_operations ext2_other_operations = {
	.release = ext2_inode_release,
	.stat = ext2_stat,
	.set_attributes = ext2_set_attributes,
	.read_link = read_link,
};
