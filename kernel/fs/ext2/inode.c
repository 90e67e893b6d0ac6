/* The life of an ext2 inode in memory: found, used, idle, and then evicted or deleted. */
#include "kernel/base/panic.h"
#include "kernel/base/tunable.h"
#include "kernel/fs/ext2/ext2.h"
#include "kernel/syscall.h"
#include "lib/string.h"
#include "mm/page/kmalloc.h"

/* An inode in use may pin a page, and an idle one about a KiB of records. So their numbers
 * are limited to one for every so many pages of memory. */
#define PAGES_PER_USED_INODE 4
#define PAGES_PER_IDLE_INODE 16
#define EVICTION_CANDIDATES 32 /* the oldest idle inodes, among which the cheapest goes */

static struct tree inodes;
static struct list idle_inodes = LIST_INITIALIZER(idle_inodes); /* oldest first */
static size_t used_count, idle_count;

int ext2_get_disk_inode(uint32_t number, struct vm_page **page, struct ext2_disk_inode **disk)
{
	uint32_t group = (number - 1) / ext2.super.inodes_per_group;
	uint32_t offset = (number - 1) % ext2.super.inodes_per_group * ext2.inode_size;
	int error =
		vm_file_get(ext2.metadata,
			    ext2_group(group)->inode_table + offset / ext2.block_size, false, page);

	if (!error)
		*disk = (void *)((char *)vm_file_data(*page) + offset % ext2.block_size);
	return error;
}

static bool is_sound(const struct ext2_disk_inode *disk)
{
	if (disk->links == 0)
		return false;
	switch (disk->mode & S_IFMT) {
	case S_IFREG:
		return ((uint64_t)disk->size_high << 32 | disk->size) <= ext2.max_file_size;
	case S_IFDIR:
		return disk->size % ext2.block_size == 0 &&
		       disk->size / ext2.block_size < ext2.super.blocks;
	case S_IFLNK:
		return disk->size > 0 && disk->size < ext2.block_size;
	case S_IFCHR:
	case S_IFBLK:
	case S_IFIFO:
	case S_IFSOCK:
		return true;
	default:
		return false;
	}
}

static void count_directory(const struct inode *inode, int change)
{
	uint32_t group = (inode->number - 1) / ext2.super.inodes_per_group;

	ext2_group(group)->directories += S_ISDIR(inode->mode) ? change : 0;
	ext2_group_dirty(group);
}

static void format_inode(struct ext2_disk_inode *disk, uint32_t mode)
{
	memset(disk, 0, ext2.inode_size);
	disk->mode = mode;
	disk->links = 1;
	if (ext2.inode_size > EXT2_OLD_INODE_SIZE)
		disk->extra_size = sizeof(*disk) - EXT2_OLD_INODE_SIZE;
}

/* Make `inode`, which is zeroed, stand for inode `number`, idle. */
static void enter(struct ext2_inode *inode, uint32_t number, uint32_t mode)
{
	const struct inode_operations *operations = &ext2_other_operations;

	if (S_ISREG(mode))
		operations = &ext2_file_operations;
	else if (S_ISDIR(mode))
		operations = &ext2_directory_operations;
	inode_init(&inode->inode, operations, FS_ROOT, number, mode);
	inode->inode.references = 0;
	mutex_init(&inode->write_lock);
	mutex_init(&inode->map_lock);
	list_append(&idle_inodes, &inode->idle_link);
	idle_count++;
	tree_add(&inodes, &inode->by_number, 0, number);
}

/* Add a reference. Takes over the caller's hold on `page`. Never sleeps. */
static void use(struct ext2_inode *inode, struct vm_page *page, struct ext2_disk_inode *disk)
{
	if (inode->page) {
		vm_page_unpin(page);
	} else {
		inode->page = page;
		inode->disk = disk;
		list_remove(&inode->idle_link);
		idle_count--;
		used_count++;
	}
	/* The inode's references together hold one on its object. */
	if (inode->inode.references++ == 0 && inode->inode.object)
		vm_object_reference(inode->inode.object);
}

/* The rest of ext2_inode_get(). Takes over the caller's hold on `page`. Never sleeps. */
static int take(uint32_t number, struct vm_page *page, struct ext2_disk_inode *disk,
		const struct inode_template *template, struct ext2_inode **spare,
		struct inode **found)
{
	int error = 0;
	struct ext2_inode *inode =
		TREE_OWNER(tree_find(&inodes, 0, number), struct ext2_inode, by_number);

	if (template ? inode || disk->links : !is_sound(disk))
		error = ext2_damage("bad inode", number);
	else if (!(inode && inode->page) && used_count >= vm_total_pages / PAGES_PER_USED_INODE)
		error = -ENFILE;
	if (error) {
		vm_page_unpin(page);
		return error;
	}
	if (template)
		format_inode(disk, template->mode);
	if (!inode) {
		inode = *spare;
		*spare = NULL;
		enter(inode, number, disk->mode);
	}
	use(inode, page, disk);
	if (template) {
		ext2_touch(inode, ATTRIBUTE_ACCESSED | ATTRIBUTE_MODIFIED);
		count_directory(&inode->inode, 1);
	}
	*found = &inode->inode;
	return 0;
}

int ext2_inode_get(uint32_t number, const struct inode_template *template,
		   struct ext2_inode **spare, struct inode **found)
{
	struct ext2_disk_inode *disk;
	struct vm_page *page;

	if (number > ext2.super.inodes || (number < ext2.first_inode && number != EXT2_ROOT_INODE))
		return ext2_damage("a directory names a bad inode", number);
	int error = ext2_get_disk_inode(number, &page, &disk);

	return error ? error : take(number, page, disk, template, spare, found);
}

struct vm_object *ext2_inode_object(uint32_t number)
{
	struct ext2_inode *spare = kmalloc(sizeof(*spare));
	struct vm_object *object = NULL;
	struct ext2_disk_inode *disk;
	struct vm_page *page;
	struct inode *inode;

	/* A guess must not be the reason that somebody cannot open a file. */
	if (spare && 2 * used_count < vm_total_pages / PAGES_PER_USED_INODE &&
	    !ext2_get_disk_inode(number, &page, &disk)) {
		if (!is_sound(disk)) {
			vm_page_unpin(page);
		} else if (!take(number, page, disk, NULL, &spare, &inode)) {
			if (S_ISREG(inode->mode) && !ext2_inode_attach_object(ext2_inode_of(inode)))
				object = vm_object_reference(inode->object);
			inode_release(inode);
		}
	}
	kfree(spare);
	return object;
}

/* Take the inode out of everybody's sight, and drop its pages. */
static void detach(struct ext2_inode *inode)
{
	struct vm_object *object = inode->inode.object;

	tree_remove(&inodes, &inode->by_number.node);
	inode->inode.object = NULL;
	if (object) {
		object->owner = NULL;
		vm_file_destroy(object);
	}
}

static void release_attribute_block(uint32_t block)
{
	struct vm_page *page;

	if (!ext2_block_is_valid(block) || vm_file_get(ext2.metadata, block, false, &page)) {
		ext2_damage("bad attribute block", block);
		return;
	}
	struct ext2_attribute_header *header = vm_file_data(page);
	bool last = false;

	if (header->magic == EXT2_ATTRIBUTE_MAGIC) {
		last = --header->references == 0;
		vm_file_dirty(page);
	} else {
		ext2_damage("bad attribute block", block);
	}
	vm_page_unpin(page);
	if (last) {
		mutex_lock(&ext2.allocation_lock);
		ext2_free_block_later(block, true);
		mutex_unlock(&ext2.allocation_lock);
	}
}

/* Give back to the disk an inode that has neither names nor users. */
static void erase(struct ext2_inode *inode)
{
	mutex_lock(&ext2.commit_lock);
	detach(inode);
	if (ext2_has_blocks(inode))
		ext2_free_blocks(inode, 0, INT64_MAX);
	if (inode->disk->attribute_block)
		release_attribute_block(inode->disk->attribute_block);
	memset(inode->disk, 0, ext2.inode_size);
	vm_file_dirty(inode->page);
	count_directory(&inode->inode, -1);
	ext2_free_inode_later(inode->inode.number);
	ext2_end_step();
}

/* The inode is neither referenced nor mapped any more. */
static void retire(struct ext2_inode *inode)
{
	bool keep = inode->disk->links && inode->inode.object;

	if (inode->disk->links == 0)
		erase(inode);
	else if (!keep)
		detach(inode);
	vm_page_unpin(inode->page);
	inode->page = NULL;
	inode->disk = NULL;
	used_count--;
	if (keep) {
		list_append(&idle_inodes, &inode->idle_link);
		idle_count++;
		inode_set_name(&inode->inode, NULL, NULL);
	} else {
		inode_free(&inode->inode);
	}
}

void ext2_inode_release(struct inode *inode)
{
	if (inode->object)
		vm_object_release(inode->object);
	else
		retire(ext2_inode_of(inode));
}

static void object_unreferenced(struct vm_object *object)
{
	if (object->owner && ext2_inode_of(object->owner)->page)
		retire(ext2_inode_of(object->owner));
}

static void object_modified(struct vm_object *object)
{
	if (ext2_begin_change() == 0)
		ext2_touch(ext2_inode_of(object->owner), ATTRIBUTE_MODIFIED);
}

/* A mapping's first write to a page may ask for blocks before it calls modified(). */
static int begin_allocation(void)
{
	int error = ext2_begin_change();

	if (!error)
		mutex_lock(&ext2.commit_lock);
	return error;
}

static const struct vm_file_pager file_pager = {
	.map = ext2_map_page,
	.begin_allocation = begin_allocation,
	.end_allocation = ext2_end_step,
	.neighbours = ext2_neighbours,
	.punch = ext2_punch,
	.modified = object_modified,
	.unreferenced = object_unreferenced,
};

/* Among the oldest idle inodes: one with no pages, else one with clean pages, else any. */
static struct ext2_inode *choose_victim(void)
{
	struct ext2_inode *clean = NULL, *dirty = NULL;
	size_t candidates = 0;

	list_for_each(inode, &idle_inodes, struct ext2_inode, idle_link) {
		const struct vm_object *object = inode->inode.object;

		if (object->references)
			continue; /* somebody is writing it out */
		if (object->resident == 0)
			return inode;
		if (!clean && !vm_file_is_dirty(object))
			clean = inode;
		if (!dirty)
			dirty = inode;
		if (++candidates == EVICTION_CANDIDATES)
			break;
	}
	return clean ? clean : dirty;
}

/* Evict one idle inode, or at least write it out so that it can go next time. */
static void evict_one(void)
{
	struct ext2_inode *inode = choose_victim();

	if (!inode) {
		thread_sleep(NULL, "evicting inodes", SLEEP_UNINTERRUPTIBLE,
			     clock_now() + NS_PER_MS);
		return;
	}
	struct vm_object *object = inode->inode.object;

	if (vm_file_is_dirty(object)) {
		int error = vm_file_sync(vm_object_reference(object), 0, VM_FILE_END);

		/* Pages that the disk refuses stay dirty; they must not keep us here for ever. */
		if (!error || inode->page || object->references > 1) {
			vm_object_release(object);
			return;
		}
		ext2_damage("data could not be written to an inode", inode->inode.number);
		object->references--;
	}
	list_remove(&inode->idle_link);
	idle_count--;
	detach(inode);
	inode_free(&inode->inode);
}

void ext2_inode_evict_all(void)
{
	if (used_count)
		panic("%zu inodes are still in use at shutdown", used_count);
	while (idle_count)
		evict_one();
}

int ext2_inode_attach_object(struct ext2_inode *inode)
{
	if (inode->inode.object)
		return 0;
	if (tunables.recorded)
		report_number('o', inode->inode.number);
	while (idle_count > vm_total_pages / PAGES_PER_IDLE_INODE)
		evict_one();
	/* The size cannot change before there is an object. */
	struct vm_object *object =
		vm_file_create(&file_pager, ext2.disk, ext2.block_size, ext2_size(inode), false);

	if (!object)
		return -ENOMEM;
	if (inode->inode.object) { /* somebody else made one while we slept */
		vm_object_release(object);
		vm_file_destroy(object);
	} else {
		object->owner = &inode->inode;
		inode->inode.object = object;
	}
	return 0;
}
