/* Where a file's blocks go. The VM can cluster only what is contiguous on the disk.
 *
 * A block goes where its neighbours in the file imply, whatever the order of writing. Small
 * files are packed tight. Past its direct blocks a file is cut into stretches of one zone's
 * length, and a stretch starts only in a zone that is wholly free. Its first block thus keeps
 * other large files out of the zone, and no reservations need be recorded. */
#include "kernel/fs/ext2/ext2.h"

/* The least room left for a large file to grow into before the next one starts. */
#define MIN_HEADROOM_BLOCKS (8UL * EXT2_ZONE_BLOCKS)

/* Where slots[index] belongs, going by the nearest block in slots[first, end); 0 if none. */
static int64_t implied_block(const uint32_t *slots, size_t index, size_t first, size_t end)
{
	for (size_t distance = 1; index >= first + distance || index + distance < end; distance++) {
		if (index >= first + distance && slots[index - distance])
			return (int64_t)slots[index - distance] + (int64_t)distance;
		if (index + distance < end && slots[index + distance])
			return (int64_t)slots[index + distance] - (int64_t)distance;
	}
	return 0;
}

/* Take the lowest free block, and have other small files leave the next `room` alone. */
static int place_packed(uint32_t room, uint32_t *block)
{
	int error = ext2_allocate_block(ext2.small_cursor, block);

	if (!error)
		ext2.small_cursor = *block + 1 + room;
	return error;
}

/* Let the file run on from `zone`, where its block `logical` lies, and keep others well ahead. */
static void set_anchor(struct ext2_inode *inode, uint32_t zone, uint64_t logical)
{
	uint64_t headroom = MAX(ext2_size(inode) / ext2.block_size, MIN_HEADROOM_BLOCKS);

	inode->has_anchor = true;
	inode->anchor = (int64_t)zone - (int64_t)logical;
	ext2.zone_cursor = (zone + MIN(headroom, ext2.super.free_blocks / 2)) % ext2.super.blocks;
}

/* A free zone for the stretch that starts with block `logical` of the file, or 0. */
static uint32_t choose_zone(struct ext2_inode *inode, uint64_t logical, bool appending)
{
	if (!inode->has_anchor) {
		uint32_t first = ext2_find_zone(ext2.zone_cursor);

		if (!first)
			return 0;
		set_anchor(inode, first, appending ? logical : EXT2_DIRECT_BLOCKS);
	}
	int64_t ideal = inode->anchor + (int64_t)logical;

	if (ideal > 0 && ideal < ext2.super.blocks && ext2_find_zone(ideal) == ideal)
		return ideal;
	/* A growing file moves on for good. One filled at random displaces only this stretch. */
	uint32_t zone = ext2_find_zone(ext2.zone_cursor);

	if (zone && appending)
		set_anchor(inode, zone, logical);
	return zone;
}

int ext2_place_block(struct ext2_inode *inode, const uint32_t *slots, size_t index,
		     uint64_t logical, uint32_t *block)
{
	bool direct = logical < EXT2_DIRECT_BLOCKS;
	bool appending = logical * ext2.block_size + PAGE_SIZE >= ext2_size(inode);
	size_t within = index % EXT2_ZONE_BLOCKS, first = index - within;
	int64_t goal = implied_block(slots, index, first,
				     direct ? EXT2_DIRECT_BLOCKS : first + EXT2_ZONE_BLOCKS);
	uint32_t last_direct = inode->disk->blocks[EXT2_DIRECT_BLOCKS - 1];

	/* A file of middling size need not leave the small ones until something is in its way. */
	if (logical == EXT2_DIRECT_BLOCKS && appending && last_direct)
		goal = last_direct + 1L;
	int error = ext2_claim_block(goal);

	*block = goal;
	if (error != -EBUSY)
		return error;
	if (direct)
		return place_packed(goal || !appending ? EXT2_DIRECT_BLOCKS - index - 1 : 0, block);
	uint32_t zone = choose_zone(inode, logical - within, appending);

	if (zone || goal)
		return ext2_allocate_block(zone ? zone + within : (uint32_t)goal, block);
	return place_packed(0, block);
}
