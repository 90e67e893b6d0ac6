/* What an ext2 inode says of its file: size, times, owner and mode. */
#include "kernel/fs/ext2/ext2.h"

#define EPOCH_MASK ((1U << EXT2_EPOCH_BITS) - 1)

uint64_t ext2_size(const struct ext2_inode *inode)
{
	if (inode->inode.object)
		return inode->inode.object->size;
	return inode->disk->size |
	       (S_ISREG(inode->inode.mode) ? (uint64_t)inode->disk->size_high << 32 : 0);
}

void ext2_set_size(struct ext2_inode *inode, uint64_t size)
{
	inode->disk->size = size;
	inode->disk->size_high = size >> 32;
	vm_file_dirty(inode->page);
}

bool ext2_has_blocks(const struct ext2_inode *inode)
{
	uint32_t mode = inode->inode.mode;

	return S_ISREG(mode) || S_ISDIR(mode) ||
	       (S_ISLNK(mode) && inode->disk->size >= sizeof(inode->disk->blocks));
}

static bool has_extra_times(const struct ext2_disk_inode *disk)
{
	return ext2.inode_size > EXT2_OLD_INODE_SIZE &&
	       disk->extra_size >= offsetof(struct ext2_disk_inode, unused5) - EXT2_OLD_INODE_SIZE;
}

/* `extra` is NULL in an inode that has no room for it. */
static struct timespec load_time(int32_t seconds, const uint32_t *extra)
{
	if (!extra)
		return (struct timespec){seconds, 0};
	return (struct timespec){seconds + ((int64_t)(*extra & EPOCH_MASK) << 32),
				 *extra >> EXT2_EPOCH_BITS};
}

static void store_time(int32_t *seconds, uint32_t *extra, struct timespec time)
{
	int64_t latest = INT32_MAX + (extra ? (int64_t)EPOCH_MASK << 32 : 0);
	int64_t value = CLAMP(time.seconds, INT32_MIN, latest);

	*seconds = (int32_t)value;
	if (extra)
		*extra = (value - *seconds) >> 32 | time.nanoseconds << EXT2_EPOCH_BITS;
}

static void set_times(struct ext2_inode *inode, unsigned which, struct timespec accessed,
		      struct timespec modified, struct timespec changed)
{
	struct ext2_disk_inode *disk = inode->disk;
	bool extra = has_extra_times(disk);

	if (which & ATTRIBUTE_ACCESSED)
		store_time(&disk->accessed, extra ? &disk->accessed_extra : NULL, accessed);
	if (which & ATTRIBUTE_MODIFIED)
		store_time(&disk->modified, extra ? &disk->modified_extra : NULL, modified);
	store_time(&disk->changed, extra ? &disk->changed_extra : NULL, changed);
	vm_file_dirty(inode->page);
}

void ext2_touch(struct ext2_inode *inode, unsigned which)
{
	struct timespec now = file_time_now();

	set_times(inode, which, now, now, now);
}

void ext2_stat(struct inode *inode, struct stat *stat)
{
	const struct ext2_disk_inode *disk = ext2_inode_of(inode)->disk;
	bool extra = has_extra_times(disk);

	stat->links = disk->links;
	stat->uid = disk->uid | (uint32_t)disk->uid_high << 16;
	stat->gid = disk->gid | (uint32_t)disk->gid_high << 16;
	stat->size = ext2_size(ext2_inode_of(inode));
	stat->sectors = disk->sectors;
	stat->accessed = load_time(disk->accessed, extra ? &disk->accessed_extra : NULL);
	stat->modified = load_time(disk->modified, extra ? &disk->modified_extra : NULL);
	stat->changed = load_time(disk->changed, extra ? &disk->changed_extra : NULL);
	if (S_ISCHR(inode->mode) || S_ISBLK(inode->mode))
		stat->special_device = disk->blocks[0] ? disk->blocks[0] : disk->blocks[1];
}

int ext2_set_attributes(struct inode *inode, const struct stat *values, unsigned which)
{
	struct ext2_disk_inode *disk = ext2_inode_of(inode)->disk;
	int error = ext2_begin_change();

	if (error)
		return error;
	if (which & ATTRIBUTE_MODE)
		disk->mode = inode->mode = (inode->mode & S_IFMT) | (values->mode & S_PERMISSIONS);
	if (which & ATTRIBUTE_UID) {
		disk->uid = values->uid;
		disk->uid_high = values->uid >> 16;
	}
	if (which & ATTRIBUTE_GID) {
		disk->gid = values->gid;
		disk->gid_high = values->gid >> 16;
	}
	set_times(ext2_inode_of(inode), which, values->accessed, values->modified, file_time_now());
	return 0;
}
