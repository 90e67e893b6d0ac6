/* ext2 as it lies on the disk. Numbers are little-endian, like the CPU's.
 *
 * The disk is cut into groups of blocks. Each has a bitmap of its blocks, a bitmap of its
 * inodes and a table of those inodes; an array of descriptors after the superblock says where. */
#pragma once

#include "lib/types.h"

#define EXT2_SUPER_OFFSET 1024 /* bytes from the start of the disk */
#define EXT2_MAGIC 0xef53
#define EXT2_MIN_BLOCK_SIZE 1024U

#define EXT2_VALID_FS 1 /* in `state`: shut down in good order */
#define EXT2_ERROR_FS 2

#define EXT2_COMPAT_DIR_PREALLOC 0x1
#define EXT2_COMPAT_EXT_ATTR 0x8
#define EXT2_COMPAT_RESIZE_INODE 0x10
#define EXT2_COMPAT_DIR_INDEX 0x20
#define EXT2_INCOMPAT_FILETYPE 0x2
#define EXT2_RO_COMPAT_SPARSE_SUPER 0x1
#define EXT2_RO_COMPAT_LARGE_FILE 0x2

enum ext2_feature_set {
	EXT2_COMPAT,
	EXT2_INCOMPAT,
	EXT2_RO_COMPAT,
	EXT2_FEATURE_SETS
};

struct ext2_super {
	uint32_t inodes, blocks, reserved_blocks, free_blocks, free_inodes;
	uint32_t first_block; /* of group 0 */
	uint32_t log_block_size, log_fragment_size;
	uint32_t blocks_per_group, fragments_per_group, inodes_per_group;
	uint32_t mount_time, write_time;
	uint16_t mount_count, max_mount_count, magic, state, on_error, minor_revision;
	uint32_t check_time, check_interval, creator, revision;
	uint16_t reserved_uid, reserved_gid;
	/* The rest is there from revision 1 on. */
	uint32_t first_inode; /* those below are reserved */
	uint16_t inode_size, group;
	uint32_t features[EXT2_FEATURE_SETS];
	uint8_t unused[102];
	uint16_t reserved_descriptor_blocks;
	uint8_t padding[816];
};

struct ext2_group {
	uint32_t block_bitmap, inode_bitmap, inode_table;
	uint16_t free_blocks, free_inodes, directories;
	uint16_t unused[7];
};

#define EXT2_ROOT_INODE 2
#define EXT2_OLD_FIRST_INODE 11
#define EXT2_OLD_INODE_SIZE 128
#define EXT2_LINK_MAX 65000

/* blocks[] names 12 data blocks, then a single, a double and a triple indirect block. */
#define EXT2_DIRECT_BLOCKS 12
#define EXT2_INDIRECT_LEVELS 3
#define EXT2_OLD_DEVICE_MAX \
	0xffff /* a device's number is in blocks[0] or, if larger, in blocks[1] */

#define EXT2_INDEX_FL 0x1000 /* a directory with a hash tree hidden in its blocks */

struct ext2_disk_inode {
	uint16_t mode, uid;
	uint32_t size;
	int32_t accessed, changed, modified, deleted;
	uint16_t gid, links;
	uint32_t sectors, flags, unused;
	uint32_t blocks[EXT2_DIRECT_BLOCKS + EXT2_INDIRECT_LEVELS];
	uint32_t generation, attribute_block, size_high, unused2[2];
	uint16_t uid_high, gid_high;
	uint32_t unused3;
	/* Only in inodes of more than 128 bytes, and as far as `extra_size` reaches. */
	uint16_t extra_size, unused4;
	uint32_t changed_extra, modified_extra, accessed_extra;
	uint32_t unused5[4];
};

/* A time's extra word holds its nanoseconds above two more bits of its seconds. */
#define EXT2_EPOCH_BITS 2

/* A directory block is a chain of these that fills it exactly. */
struct ext2_entry {
	uint32_t inode;  /* 0 if unused */
	uint16_t length; /* to the next entry */
	uint8_t name_length, type;
	char name[];
};

#define EXT2_ENTRY_ALIGNMENT 4

/* The start of a block of extended attributes, which inodes may share. */
struct ext2_attribute_header {
	uint32_t magic, references;
};

#define EXT2_ATTRIBUTE_MAGIC 0xea020000

_Static_assert(sizeof(struct ext2_super) == 1024, "superblock layout");
_Static_assert(sizeof(struct ext2_group) == 32, "descriptor layout");
_Static_assert(sizeof(struct ext2_disk_inode) == 160, "inode layout");
