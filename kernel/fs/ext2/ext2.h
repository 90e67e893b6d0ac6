/* The ext2 file system.
 *
 * File data never passes through here: the VM reads and writes it, and asks only where it
 * lies. Everything else is a page of one `metadata` object, whose page N holds block N, and
 * is changed in place. Nothing read from the disk is trusted.
 *
 * Locks, in the order they are taken: an inode's write_lock; names_lock; commit_lock; an inode's
 * map_lock; allocation_lock. A page fault takes the last three, so user memory is touched under
 * the first only. Unless they say otherwise, functions may sleep and return 0 or a negative errno.
 */
#pragma once

#include "kernel/fs/ext2/format.h"
#include "kernel/fs/file.h"
#include "lib/errno.h"
#include "mm/pager/file.h"

/* Descriptors stay in memory. This many blocks of them describe 128 GiB or more. */
#define EXT2_MAX_DESCRIPTOR_BLOCKS 512
/* Large files are laid out in zones of this many blocks; see place.c. */
#define EXT2_ZONE_BLOCKS 256U

/* Blocks or inodes that nothing uses, but that the disk may not yet know to be unused. */
struct ext2_limbo {
	struct radix bits;
	uint32_t count;
};

struct ext2 {
	_Alignas(EXT2_MIN_BLOCK_SIZE) struct ext2_super super; /* its free counts are kept true */
	struct disk *disk;
	struct vm_object *metadata;
	struct vm_object *indexes; /* of large directories; never on the disk */
	struct vm_page *descriptors[EXT2_MAX_DESCRIPTOR_BLOCKS];
	uint32_t block_size, sectors_per_block, groups, descriptor_blocks, inode_table_blocks;
	uint32_t inode_size, first_inode;
	uint64_t max_file_size;
	bool changed; /* since the mount, so the disk is marked as in use */
	bool damaged;
	struct mutex super_lock, names_lock, commit_lock, allocation_lock;

	uint32_t small_cursor, zone_cursor; /* where searches for free blocks begin */
	uint32_t inodes_taken;              /* no inode up to this number is free */
	bool out_of_zones;
	uint32_t pool_start, pool_blocks; /* zeroed on disk, and waiting to become metadata */
	struct ext2_limbo freed_blocks, freed_inodes;
};

extern struct ext2 ext2;

/* An inode is in use while it has references or its file is mapped. Then its page of the
 * inode table is held, and `disk` points there: there is no second copy to write back.
 * Afterwards it is idle, and kept only for the sake of its object's pages. */
struct ext2_inode {
	struct inode inode;
	struct vm_page *page; /* NULL while idle */
	struct ext2_disk_inode *disk;
	struct tree_item by_number;
	struct list idle_link;
	struct mutex write_lock; /* one write or truncation at a time */
	struct mutex map_lock;   /* the tree of block numbers */
	bool has_anchor;
	int64_t anchor; /* block N of the file would best lie at anchor + N */
};

static inline struct ext2_inode *ext2_inode_of(struct inode *inode)
{
	return CONTAINER_OF(inode, struct ext2_inode, inode);
}

/* super.c */

/* -ENODEV, silently, if the disk holds no ext2; any other refusal is explained on the console. */
int ext2_mount(struct disk *disk, struct inode **root);
/* Every inode must have been released. */
int ext2_unmount(void);
/* Call before any change: the first one marks the disk as not shut down. */
int ext2_begin_change(void);
/* None of the rest sleeps. */
void ext2_statfs(struct statfs *statfs);
void ext2_report_damage(const char *what, uint64_t value);
struct ext2_group *ext2_group(uint32_t group);
void ext2_group_dirty(uint32_t group);
/* May a file own this block? Not if it is off the disk, or part of a group's own structures. */
bool ext2_block_is_valid(uint32_t block);

/* Report an impossible value, and give the error for it. */
static inline int ext2_damage(const char *what, uint64_t value)
{
	ext2_report_damage(what, value);
	return -EIO;
}

/* commit.c */

/* Write the data of new blocks, then all changed metadata, and empty the disk's cache. */
int ext2_commit(void);
/* Write everything. */
int ext2_sync_all(void);
/* Commit if much waits for that. Call before taking an inode or a block without commit_lock. */
void ext2_commit_if_due(void);
/* Unlock commit_lock, and then the same. */
void ext2_end_step(void);
/* The rest are for the holder of commit_lock. */
/* Keep a page off the disk until the next commit: it is about to name new data blocks. */
void ext2_hold_back(struct vm_page *page);
/* Free these after the next commit. For a block, the caller also holds allocation_lock. */
void ext2_free_block_later(uint32_t block, bool metadata);
void ext2_free_inode_later(uint32_t number);

/* allocate.c. The caller holds allocation_lock for blocks, and needs no lock for inodes. */

/* The first free block from `goal` on, wrapping round. */
int ext2_allocate_block(uint32_t goal, uint32_t *block);
/* Exactly this block, or -EBUSY. */
int ext2_claim_block(int64_t block);
/* A block that is zero on the disk, and its page, held. */
int ext2_allocate_metadata(uint32_t *block, struct vm_page **page);
/* The start of the first wholly free zone from `goal` on, wrapping round, or 0. */
uint32_t ext2_find_zone(uint32_t goal);
void ext2_free_block(uint32_t block);
void ext2_drain_pool(void);
int ext2_allocate_inode(uint32_t *number);
void ext2_free_inode(uint32_t number);

/* place.c */

/* Allocate the data block for slots[index], which is block `logical` of the file. */
int ext2_place_block(struct ext2_inode *inode, const uint32_t *slots, size_t index,
		     uint64_t logical, uint32_t *block);

/* map.c */

/* The pager's map(). */
int ext2_map_page(struct vm_object *object, pgoff_t offset, size_t allocate,
		  uint32_t blocks[VM_PAGE_BLOCKS]);
/* Hold a block of a directory or symbolic link; with `create`, a new one of zeros. */
int ext2_get_block(struct ext2_inode *inode, uint64_t logical, bool create, struct vm_page **page);
/* Free the blocks that lie wholly in the bytes [from, to). The caller holds commit_lock. */
int ext2_free_blocks(struct ext2_inode *inode, uint64_t from, uint64_t to);

/* inode.c */

/* The caller supplies memory, so that nobody waits for any under names_lock. *spare becomes
 * NULL if it is used. A `template` makes a new inode, with one link, of a free number. */
int ext2_inode_get(uint32_t number, const struct inode_template *template,
		   struct ext2_inode **spare, struct inode **found);
void ext2_inode_release(struct inode *inode);
/* Give a regular file its object, if it has none. */
int ext2_inode_attach_object(struct ext2_inode *inode);
void ext2_inode_evict_all(void);
/* Hold the block of the inode table that has inode `number`, which is in range. */
int ext2_get_disk_inode(uint32_t number, struct vm_page **page, struct ext2_disk_inode **disk);
/* The object, with a reference, of an inode that no name led to. NULL if it is no regular file. */
struct vm_object *ext2_inode_object(uint32_t number);

/* neighbours.c: the pager's neighbours(). */
size_t ext2_neighbours(struct vm_object *object, size_t pages,
		       struct vm_extent found[VM_NEIGHBOURS_MOST]);

/* attributes.c. Only ext2_set_attributes() sleeps. */

uint64_t ext2_size(const struct ext2_inode *inode);
void ext2_set_size(struct ext2_inode *inode, uint64_t size);
/* After a change to the inode: stamp it, and the times named in `which`, and mark it dirty. */
void ext2_touch(struct ext2_inode *inode, unsigned which);
/* Does blocks[] name blocks? It may hold a device's number or a short link's text instead. */
bool ext2_has_blocks(const struct ext2_inode *inode);
void ext2_stat(struct inode *inode, struct stat *stat);
int ext2_set_attributes(struct inode *inode, const struct stat *values, unsigned which);

/* directory.c. The caller holds names_lock, but for ext2_read_directory(). */

int ext2_entry_find(struct ext2_inode *directory, const char *name, uint32_t *number);
int ext2_entry_add(struct ext2_inode *directory, const char *name, const struct inode *inode);
/* Point an existing entry at `inode`, or remove it if that is NULL. */
int ext2_entry_change(struct ext2_inode *directory, const char *name, const struct inode *inode);
/* 0 or -ENOTEMPTY. */
int ext2_directory_check_empty(struct ext2_inode *directory);
int ext2_read_directory(struct inode *generic, uint64_t *position, struct directory_entry *entry);

/* index.c. The caller holds names_lock. Only the first of these never sleeps. */

/* How many pages the directory's index has; 0 if the directory is too small to need one. */
uint32_t ext2_index_pages(const struct ext2_inode *directory);
/* Make the index an empty one that is valid, or else one that knows nothing. */
void ext2_index_reset(struct ext2_inode *directory, bool valid);
void ext2_index_add(struct ext2_inode *directory, const char *name, size_t length, uint32_t block);
/* The next block that may hold the name; *probes starts at 0. Or -ENOENT, or -ESTALE if the index
 * does not know. */
int ext2_index_next(struct ext2_inode *directory, const char *name, unsigned *probes);
/* Record whether a block is too full for another name. */
void ext2_index_set_full(struct ext2_inode *directory, uint32_t block, bool full);
/* The first block from `block` on that is not known to be full. */
uint32_t ext2_index_skip_full(struct ext2_inode *directory, uint32_t block);

/* names.c and data.c */

/* The pager's punch(). */
int ext2_punch(struct vm_object *object, uint64_t start, uint64_t end);
int ext2_sync(struct inode *inode, pgoff_t first, pgoff_t end);
extern const struct inode_operations ext2_directory_operations, ext2_file_operations,
	ext2_other_operations;
