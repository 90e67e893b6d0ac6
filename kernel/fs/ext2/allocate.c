/* The bitmaps of free blocks and inodes. place.c decides which blocks a file should have. */
#include "drivers/disk.h"
#include "kernel/base/layout.h"
#include "kernel/fs/ext2/ext2.h"

#define POOL_BYTES (64 * KIB)

static bool bit_is_set(const uint8_t *bitmap, uint32_t bit)
{
	return bitmap[bit / 8] >> bit % 8 & 1;
}

static void flip_bit(struct vm_page *page, uint32_t bit)
{
	uint8_t *bitmap = vm_file_data(page);

	bitmap[bit / 8] ^= 1 << bit % 8;
	vm_file_dirty(page);
}

/* The first run of `length` clear bits within [bit, end) that starts at a multiple
 * of its length, or `end`. */
static uint32_t find_clear_run(const uint8_t *bitmap, uint32_t bit, uint32_t end, uint32_t length)
{
	uint32_t start = ROUND_UP(bit, length);

	for (bit = start; start + length <= end;) {
		if (bitmap[bit / 8] == UINT8_MAX)
			bit = start = ROUND_UP((bit | 7) + 1, length);
		else if (bit_is_set(bitmap, bit))
			bit = start += length;
		else if (++bit == start + length)
			return start;
	}
	return end;
}

static uint32_t group_of(uint32_t block)
{
	return (block - ext2.super.first_block) / ext2.super.blocks_per_group;
}

static uint32_t group_start(uint32_t group)
{
	return ext2.super.first_block + group * ext2.super.blocks_per_group;
}

/* Find `length` free blocks in a row, from `goal` on and wrapping round. */
static int find_free_run(uint32_t goal, uint32_t length, uint32_t *found)
{
	if (goal < ext2.super.first_block || goal >= ext2.super.blocks)
		goal = ext2.super.first_block;
	/* The goal's group comes twice: after the goal, and in the end before it. */
	for (uint32_t step = 0; step <= ext2.groups; step++) {
		uint32_t group = (group_of(goal) + step) % ext2.groups;
		uint32_t start = group_start(group);
		uint32_t end = MIN(ext2.super.blocks_per_group, ext2.super.blocks - start);
		struct vm_page *page;

		if (ext2_group(group)->free_blocks < length)
			continue;
		int error =
			vm_file_get(ext2.metadata, ext2_group(group)->block_bitmap, false, &page);

		if (error)
			return error;
		uint32_t bit =
			find_clear_run(vm_file_data(page), step ? 0 : goal - start, end, length);

		vm_page_unpin(page);
		if (bit < end) {
			*found = start + bit;
			return 0;
		}
	}
	return -ENOSPC;
}

/* Mark a valid block as used or as free; -EBUSY if it already is. */
static int mark_block(uint32_t block, bool used)
{
	uint32_t number = group_of(block), bit = block - group_start(number);
	struct ext2_group *group = ext2_group(number);
	struct vm_page *page;
	int error = vm_file_get(ext2.metadata, group->block_bitmap, false, &page);

	if (error)
		return error;
	if (bit_is_set(vm_file_data(page), bit) == used || (used && group->free_blocks == 0)) {
		error = -EBUSY;
	} else {
		flip_bit(page, bit);
		group->free_blocks += used ? -1 : 1;
		ext2.super.free_blocks += used ? -1 : 1;
		ext2_group_dirty(number);
	}
	vm_page_unpin(page);
	return error;
}

int ext2_claim_block(int64_t block)
{
	if (block < 0 || block > UINT32_MAX || !ext2_block_is_valid(block))
		return -EBUSY;
	return mark_block(block, true);
}

/* Claim a block that the bitmap shows as free. */
static int claim_found_block(uint32_t block)
{
	int error = ext2_claim_block(block);

	return error == -EBUSY ? ext2_damage("a reserved block is marked free", block) : error;
}

int ext2_allocate_block(uint32_t goal, uint32_t *block)
{
	int error = find_free_run(goal, 1, block);

	if (error == -ENOSPC && ext2.pool_blocks) {
		*block = ext2.pool_start + --ext2.pool_blocks;
		return 0;
	}
	return error ? error : claim_found_block(*block);
}

uint32_t ext2_find_zone(uint32_t goal)
{
	uint32_t zone = 0;

	if (!ext2.out_of_zones && find_free_run(goal, EXT2_ZONE_BLOCKS, &zone) == -ENOSPC)
		ext2.out_of_zones = true;
	return zone;
}

void ext2_free_block(uint32_t block)
{
	if (mark_block(block, false))
		ext2_damage("a block cannot be freed", block);
	ext2.small_cursor = MIN(ext2.small_cursor, block);
	ext2.out_of_zones = false;
}

/* Indirect and directory blocks come from a pool: a run of blocks, zeroed on the disk in one
 * request. That keeps them together, and out of the data's way. It also makes a power cut safe.
 * An inode may reach the disk before its new indirect block does. If that block still held
 * old data, e2fsck would take it for block numbers, and clear the whole file as corrupt. */

static int zero_pool(void)
{
	static _Alignas(EXT2_MIN_BLOCK_SIZE) char zeros[EXT2_MIN_BLOCK_SIZE];
	static struct disk_segment segments[POOL_BYTES / sizeof(zeros)];

	for (size_t i = 0; i < ARRAY_SIZE(segments); i++)
		segments[i] = (struct disk_segment){virt_to_phys(zeros), sizeof(zeros)};
	struct disk_request request = {
		.disk = ext2.disk,
		.operation = DISK_WRITE,
		.sector = (sector_t)ext2.pool_start * ext2.sectors_per_block,
		.segments = segments,
		.segment_count = ext2.pool_blocks * (ext2.block_size / sizeof(zeros)),
	};

	return disk_run(request) || disk_flush(ext2.disk) ? -EIO : 0;
}

static int fill_pool(void)
{
	uint32_t length = POOL_BYTES / ext2.block_size;
	int error;

	while ((error = find_free_run(ext2.small_cursor, length, &ext2.pool_start)) == -ENOSPC &&
	       length > 1)
		length /= 2;
	while (!error && ext2.pool_blocks < length) {
		error = claim_found_block(ext2.pool_start + ext2.pool_blocks);
		ext2.pool_blocks += !error;
	}
	if (!error)
		error = zero_pool();
	if (error)
		ext2_drain_pool();
	return error;
}

void ext2_drain_pool(void)
{
	while (ext2.pool_blocks)
		ext2_free_block(ext2.pool_start + --ext2.pool_blocks);
}

int ext2_allocate_metadata(uint32_t *block, struct vm_page **page)
{
	int error = ext2.pool_blocks ? 0 : fill_pool();

	if (!error)
		error = vm_file_get(ext2.metadata, ext2.pool_start, true, page);
	if (error)
		return error;
	*block = ext2.pool_start++;
	ext2.pool_blocks--;
	vm_file_dirty(*page);
	return 0;
}

static void count_inode(uint32_t group, int change)
{
	ext2_group(group)->free_inodes -= change;
	ext2.super.free_inodes -= change;
	ext2_group_dirty(group);
}

int ext2_allocate_inode(uint32_t *number)
{
	uint32_t per_group = ext2.super.inodes_per_group;

	for (uint32_t group = ext2.inodes_taken / per_group; group < ext2.groups; group++) {
		uint32_t first = group * per_group + 1;
		struct vm_page *page;

		if (ext2_group(group)->free_inodes == 0)
			continue;
		int error =
			vm_file_get(ext2.metadata, ext2_group(group)->inode_bitmap, false, &page);

		if (error)
			return error;
		uint32_t lowest = MAX(MAX(first, ext2.first_inode), ext2.inodes_taken + 1);
		uint32_t bit = find_clear_run(vm_file_data(page), lowest - first, per_group, 1);

		if (bit < per_group) {
			flip_bit(page, bit);
			count_inode(group, 1);
			*number = ext2.inodes_taken = first + bit;
		}
		vm_page_unpin(page);
		if (bit < per_group)
			return 0;
	}
	return -ENOSPC;
}

void ext2_free_inode(uint32_t number)
{
	uint32_t group = (number - 1) / ext2.super.inodes_per_group;
	uint32_t bit = (number - 1) % ext2.super.inodes_per_group;
	struct vm_page *page;

	if (vm_file_get(ext2.metadata, ext2_group(group)->inode_bitmap, false, &page)) {
		ext2_damage("an inode cannot be freed", number);
		return;
	}
	if (bit_is_set(vm_file_data(page), bit)) {
		flip_bit(page, bit);
		count_inode(group, -1);
		ext2.inodes_taken = MIN(ext2.inodes_taken, number - 1);
	} else {
		ext2_damage("an inode in use is marked free", number);
	}
	vm_page_unpin(page);
}
