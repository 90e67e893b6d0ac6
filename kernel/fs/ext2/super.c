/* Mounting and unmounting ext2: the superblock, the group descriptors and their checks. */
#include "drivers/disk.h"
#include "kernel/base/panic.h"
#include "kernel/fs/ext2/ext2.h"
#include "lib/string.h"
#include "mm/page/kmalloc.h"

#define FEATURE_BITS 32
#define MAX_LOG_BLOCK_SIZE 2 /* a block must fit in a page */
#define DAMAGE_REPORTS 5     /* more would only flood the console */
/* An inode counts its sectors in 32 bits, those of its indirect blocks included. */
#define SECTOR_COUNT_LIMIT (2040 * GIB)
#define SMALL_FILE_LIMIT (2 * GIB - 1)
#define ST_NOATIME 0x400

struct ext2 ext2;

static const uint32_t supported_features[EXT2_FEATURE_SETS] = {
	[EXT2_COMPAT] = EXT2_COMPAT_DIR_PREALLOC | EXT2_COMPAT_EXT_ATTR | EXT2_COMPAT_RESIZE_INODE |
			EXT2_COMPAT_DIR_INDEX,
	[EXT2_INCOMPAT] = EXT2_INCOMPAT_FILETYPE,
	[EXT2_RO_COMPAT] = EXT2_RO_COMPAT_SPARSE_SUPER | EXT2_RO_COMPAT_LARGE_FILE,
};

/* The others by bit, as mke2fs spells them. */
/* clang-format off */
static const char *const feature_names[EXT2_FEATURE_SETS][FEATURE_BITS] = {
	[EXT2_COMPAT] = {
		[1] = "imagic_inodes", "has_journal", [6] = "lazy_bg", [8] = "snapshot_bitmap",
		"sparse_super2", "fast_commit", "stable_inodes", "orphan_file"},
	[EXT2_INCOMPAT] = {
		"compression", [2] = "needs_recovery", "journal_dev", "meta_bg", [6] = "extent",
		"64bit", "mmp", "flex_bg", "ea_inode", [12] = "dirdata", "metadata_csum_seed",
		"large_dir", "inline_data", "encrypt", "casefold"},
	[EXT2_RO_COMPAT] = {
		[3] = "huge_file", "uninit_bg", "dir_nlink", "extra_isize", [8] = "quota",
		"bigalloc", "metadata_csum", "replica", "read-only", "project", "shared_blocks",
		"verity", "orphan_present"},
};
/* clang-format on */

void ext2_report_damage(const char *what, uint64_t value)
{
	static unsigned reports;

	ext2.damaged = true;
	if (reports < DAMAGE_REPORTS) {
		reports++;
		kprintf("%s: damaged ext2: %s (%lu); repair it with e2fsck\n", ext2.disk->name,
			what, value);
	}
}

static uint32_t groups_per_block(void)
{
	return ext2.block_size / sizeof(struct ext2_group);
}

struct ext2_group *ext2_group(uint32_t group)
{
	struct ext2_group *groups = vm_file_data(ext2.descriptors[group / groups_per_block()]);

	return &groups[group % groups_per_block()];
}

void ext2_group_dirty(uint32_t group)
{
	vm_file_dirty(ext2.descriptors[group / groups_per_block()]);
}

static bool is_power_of(uint32_t number, uint32_t base)
{
	while (number % base == 0)
		number /= base;
	return number == 1;
}

/* The blocks at the start of a group that hold a copy of the superblock and descriptors. */
static uint32_t backup_blocks(uint32_t group)
{
	if (group > 1 && (ext2.super.features[EXT2_RO_COMPAT] & EXT2_RO_COMPAT_SPARSE_SUPER) &&
	    !is_power_of(group, 3) && !is_power_of(group, 5) && !is_power_of(group, 7))
		return 0;
	return 1 + ext2.descriptor_blocks + ext2.super.reserved_descriptor_blocks;
}

bool ext2_block_is_valid(uint32_t block)
{
	if (block <= ext2.super.first_block || block >= ext2.super.blocks)
		return false;
	uint32_t number = (block - ext2.super.first_block) / ext2.super.blocks_per_group;
	uint32_t offset = (block - ext2.super.first_block) % ext2.super.blocks_per_group;
	const struct ext2_group *group = ext2_group(number);

	return block != group->block_bitmap && block != group->inode_bitmap &&
	       block - group->inode_table >= ext2.inode_table_blocks &&
	       (offset >= backup_blocks(0) || offset >= backup_blocks(number));
}

static int check_features(void)
{
	int error = 0;

	for (int set = 0; set < EXT2_FEATURE_SETS; set++) {
		for (int bit = 0; bit < FEATURE_BITS; bit++) {
			if (!((ext2.super.features[set] & ~supported_features[set]) >> bit & 1))
				continue;
			if (!error)
				kprintf("%s: unsupported file system features:", ext2.disk->name);
			error = -EINVAL;
			if (feature_names[set][bit])
				kprintf(" %s", feature_names[set][bit]);
			else
				kprintf(" FEATURE_%c%d", "CIR"[set], bit);
		}
	}
	if (error)
		kprintf("; only plain ext2 can be the root\n");
	return error;
}

static int unsupported(const char *what, uint64_t value)
{
	kprintf("%s: unsupported ext2 %s (%lu); a root needs the default layout, with blocks of 1 "
		"to 4 KiB\n",
		ext2.disk->name, what, value);
	return -EINVAL;
}

/* Check the superblock's numbers for blocks, and derive ours. */
static int read_block_geometry(void)
{
	const struct ext2_super *super = &ext2.super;

	if (super->revision > 1)
		return unsupported("revision", super->revision);
	if (super->log_block_size > MAX_LOG_BLOCK_SIZE)
		return unsupported("block size: log2 of its KiB is over 2", super->log_block_size);
	ext2.block_size = EXT2_MIN_BLOCK_SIZE << super->log_block_size;
	ext2.sectors_per_block = ext2.block_size / SECTOR_SIZE;
	if (super->first_block != EXT2_SUPER_OFFSET / ext2.block_size)
		return ext2_damage("wrong first block", super->first_block);
	if (super->blocks <= super->first_block ||
	    super->blocks > ext2.disk->sectors / ext2.sectors_per_block)
		return ext2_damage("the block count does not fit the disk", super->blocks);
	if (super->blocks_per_group == 0 || super->blocks_per_group > ext2.block_size * 8)
		return ext2_damage("bad number of blocks in a group", super->blocks_per_group);
	ext2.groups =
		DIV_ROUND_UP((uint64_t)super->blocks - super->first_block, super->blocks_per_group);
	if (ext2.groups > EXT2_MAX_DESCRIPTOR_BLOCKS * groups_per_block())
		return unsupported("number of groups", ext2.groups);
	ext2.descriptor_blocks = DIV_ROUND_UP(ext2.groups, groups_per_block());
	if (backup_blocks(0) >= MIN(super->blocks_per_group, super->blocks - super->first_block))
		return ext2_damage("the descriptors overflow their group", backup_blocks(0));
	return 0;
}

/* The same for inodes. */
static int read_inode_geometry(void)
{
	const struct ext2_super *super = &ext2.super;
	uint64_t fanout = ext2.block_size / sizeof(uint32_t);
	uint64_t tree_blocks = EXT2_DIRECT_BLOCKS + fanout * (1 + fanout * (1 + fanout));

	ext2.inode_size = super->revision ? super->inode_size : EXT2_OLD_INODE_SIZE;
	ext2.first_inode = super->revision ? super->first_inode : EXT2_OLD_FIRST_INODE;
	if (ext2.inode_size < EXT2_OLD_INODE_SIZE || ext2.block_size % ext2.inode_size)
		return ext2_damage("bad inode size", ext2.inode_size);
	if (super->inodes_per_group == 0 || super->inodes_per_group > ext2.block_size * 8)
		return ext2_damage("bad number of inodes in a group", super->inodes_per_group);
	if (super->inodes != (uint64_t)ext2.groups * super->inodes_per_group)
		return ext2_damage("wrong inode count", super->inodes);
	if (ext2.first_inode < EXT2_OLD_FIRST_INODE || ext2.first_inode > super->inodes)
		return ext2_damage("bad first inode", ext2.first_inode);
	ext2.inode_table_blocks =
		DIV_ROUND_UP(super->inodes_per_group * ext2.inode_size, ext2.block_size);
	ext2.max_file_size = super->features[EXT2_RO_COMPAT] & EXT2_RO_COMPAT_LARGE_FILE
				     ? MIN(tree_blocks * ext2.block_size, SECTOR_COUNT_LIMIT)
				     : SMALL_FILE_LIMIT;
	return 0;
}

/* Do the group's bitmaps and inode table lie inside it, and apart? */
static bool group_is_sound(uint32_t number)
{
	const struct ext2_group *group = ext2_group(number);
	uint64_t start = ext2.super.first_block + (uint64_t)number * ext2.super.blocks_per_group;
	uint64_t end = MIN(start + ext2.super.blocks_per_group, ext2.super.blocks);
	uint64_t usable = start + backup_blocks(number);

	return group->block_bitmap >= usable && group->block_bitmap < end &&
	       group->inode_bitmap >= usable && group->inode_bitmap < end &&
	       group->inode_table >= usable &&
	       (uint64_t)group->inode_table + ext2.inode_table_blocks <= end &&
	       group->block_bitmap != group->inode_bitmap &&
	       group->block_bitmap - group->inode_table >= ext2.inode_table_blocks &&
	       group->inode_bitmap - group->inode_table >= ext2.inode_table_blocks &&
	       group->free_blocks <= end - start &&
	       group->free_inodes <= ext2.super.inodes_per_group;
}

/* Hold the descriptors in memory, check them, and add up their free counts. */
static int read_groups(void)
{
	for (uint32_t i = 0; i < ext2.descriptor_blocks; i++) {
		struct vm_page *page;
		int error =
			vm_file_get(ext2.metadata, ext2.super.first_block + 1 + i, false, &page);

		if (error)
			return error;
		ext2.descriptors[i] = page;
	}
	ext2.super.free_blocks = ext2.super.free_inodes = 0;
	for (uint32_t group = 0; group < ext2.groups; group++) {
		if (!group_is_sound(group))
			return ext2_damage("bad descriptor of a group", group);
		ext2.super.free_blocks += ext2_group(group)->free_blocks;
		ext2.super.free_inodes += ext2_group(group)->free_inodes;
	}
	/* Large files start some way into the free space, to leave small ones room before them. */
	ext2.zone_cursor = ext2.super.blocks - ext2.super.free_blocks / 8 * 7;
	return 0;
}

static int map_metadata(struct vm_object *object, pgoff_t offset, size_t allocate,
			uint32_t blocks[VM_PAGE_BLOCKS])
{
	memset(blocks, 0, VM_PAGE_BLOCKS * sizeof(*blocks));
	blocks[0] = offset;
	return 0;
}

static const struct vm_file_pager metadata_pager = {.map = map_metadata, .commit = ext2_commit};

static void close_metadata(void)
{
	for (size_t i = 0; i < ext2.descriptor_blocks && ext2.descriptors[i]; i++)
		vm_page_unpin(ext2.descriptors[i]);
	vm_object_release(ext2.metadata);
	vm_file_destroy(ext2.metadata);
	vm_object_release(ext2.indexes);
	vm_file_destroy(ext2.indexes);
}

/* The superblock may share block 0, which a pager cannot name, so it bypasses the page cache. */
static int transfer_super(enum disk_operation operation)
{
	return disk_transfer(ext2.disk, operation, EXT2_SUPER_OFFSET / SECTOR_SIZE, &ext2.super,
			     sizeof(ext2.super));
}

static int read_super(void)
{
	if (ext2.disk->sectors * SECTOR_SIZE < EXT2_SUPER_OFFSET + sizeof(ext2.super))
		return -ENODEV;
	int error = transfer_super(DISK_READ);

	if (error)
		return error;
	if (ext2.super.magic != EXT2_MAGIC)
		return -ENODEV;
	error = check_features();
	if (!error)
		error = read_block_geometry();
	return error ? error : read_inode_geometry();
}

static int read_root(struct inode **root)
{
	struct ext2_inode *spare = kmalloc(sizeof(*spare));
	int error = spare ? ext2_inode_get(EXT2_ROOT_INODE, NULL, &spare, root) : -ENOMEM;

	kfree(spare);
	if (!error && !S_ISDIR((*root)->mode)) {
		inode_release(*root);
		return ext2_damage("the root inode is no directory", EXT2_ROOT_INODE);
	}
	return error;
}

int ext2_mount(struct disk *disk, struct inode **root)
{
	memset(&ext2, 0, sizeof(ext2));
	ext2.disk = disk;
	mutex_init(&ext2.super_lock);
	mutex_init(&ext2.names_lock);
	mutex_init(&ext2.commit_lock);
	mutex_init(&ext2.allocation_lock);
	int error = read_super();

	if (error)
		return error;
	ext2.metadata = vm_file_create(&metadata_pager, disk, ext2.block_size,
				       ext2.super.blocks * PAGE_SIZE, true);
	ext2.indexes = vm_file_create(&metadata_pager, disk, ext2.block_size, 0, true);
	if (!ext2.metadata || !ext2.indexes)
		return -ENOMEM;
	error = read_groups();
	if (!error)
		error = read_root(root);
	if (error)
		close_metadata();
	else if (ext2.super.state != EXT2_VALID_FS)
		kprintf("%s: warning: the file system is not clean: it %s; check it with e2fsck\n",
			disk->name,
			ext2.super.state & EXT2_ERROR_FS ? "has errors" : "was not shut down");
	return error;
}

/* Write the superblock with `state`. Our copy keeps the state that the disk was found in. */
static int write_state(uint16_t state)
{
	uint16_t found = ext2.super.state;

	ext2.super.state = state;
	ext2.super.write_time = file_time_now().seconds;
	int error = transfer_super(DISK_WRITE);

	ext2.super.state = found;
	return error ? error : disk_flush(ext2.disk);
}

int ext2_begin_change(void)
{
	int error = 0;

	if (ext2.changed)
		return 0;
	mutex_lock(&ext2.super_lock);
	if (!ext2.changed)
		error = write_state(ext2.super.state & ~EXT2_VALID_FS);
	ext2.changed = !error;
	mutex_unlock(&ext2.super_lock);
	return error ? -EIO : 0;
}

int ext2_unmount(void)
{
	int error = vm_file_sync_all(false);

	ext2_inode_evict_all();
	mutex_lock(&ext2.allocation_lock);
	ext2_drain_pool();
	mutex_unlock(&ext2.allocation_lock);
	if (ext2_sync_all())
		error = -EIO;
	if (ext2.changed &&
	    write_state(ext2.super.state | (error || ext2.damaged ? EXT2_ERROR_FS : 0)))
		error = -EIO;
	close_metadata();
	return error;
}

void ext2_statfs(struct statfs *statfs)
{
	statfs->type = EXT2_MAGIC;
	statfs->block_size = statfs->fragment_size = ext2.block_size;
	statfs->blocks = ext2.super.blocks;
	statfs->free_blocks = statfs->available_blocks =
		ext2.super.free_blocks + ext2.pool_blocks + ext2.freed_blocks.count;
	statfs->inodes = ext2.super.inodes;
	statfs->free_inodes = ext2.super.free_inodes + ext2.freed_inodes.count;
	statfs->flags |= ST_NOATIME;
}
