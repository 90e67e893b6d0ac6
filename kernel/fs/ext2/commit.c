/* The order of writing, so that after a power cut no file shows another's data. Two rules:
 *
 * Data goes before the metadata that names it. A page that names a new block stays pinned, which
 * keeps the VM from writing it, until a commit has written the data.
 *
 * Nothing is reused while the disk may still show it in its old use. A freed block or inode stays
 * taken until a commit has written the metadata that let go of it.
 *
 * commit_lock keeps a commit out of the middle of a step that gives a file blocks or takes them. */
#include "drivers/disk.h"
#include "kernel/fs/ext2/ext2.h"

#define HELD_MOST 512
#define PAGES_PER_HELD_PAGE 32 /* of memory */
#define LIMBO_BLOCKS_MOST 32768
#define LIMBO_INODES_MOST 1024
#define BLOCKS_PER_STEP 16 /* more than any one step takes */
#define WORD_BITS 64

static struct vm_page *held[HELD_MOST];
static size_t held_count;

void ext2_hold_back(struct vm_page *page)
{
	for (size_t i = held_count; i > 0; i--) {
		if (held[i - 1] == page)
			return;
	}
	held[held_count++] = page;
	vm_page_pin(page);
	vm_page_wait(page); /* for a write that began before it was pinned */
}

/* False without memory. Then the caller frees it at once, which is better than never. */
static bool enter_limbo(struct ext2_limbo *limbo, uint32_t number)
{
	uintptr_t word = radix_get(&limbo->bits, number / WORD_BITS),
		  bit = 1UL << number % WORD_BITS;

	if (!radix_set(&limbo->bits, number / WORD_BITS, word | bit))
		return false;
	limbo->count += !(word & bit);
	return true;
}

void ext2_free_block_later(uint32_t block, bool metadata)
{
	/* Or a late write of the page would land on the block's next owner. */
	if (metadata)
		vm_file_forget(ext2.metadata, block, block + 1UL);
	if (!enter_limbo(&ext2.freed_blocks, block))
		ext2_free_block(block);
}

void ext2_free_inode_later(uint32_t number)
{
	if (!enter_limbo(&ext2.freed_inodes, number))
		ext2_free_inode(number);
}

static void empty_limbo(struct ext2_limbo *limbo, void (*release)(uint32_t number))
{
	uintptr_t word;

	for (uint64_t index = 0; (word = radix_next(&limbo->bits, &index, RADIX_END));) {
		radix_clear(&limbo->bits, index);
		for (; word; word &= word - 1, limbo->count--)
			release(index * WORD_BITS + __builtin_ctzl(word));
	}
}

/* Data that the disk refuses is its own file's error, and must not hold up everybody else. */
static int commit(void)
{
	if (held_count) {
		vm_file_sync_all(true);
		disk_flush(ext2.disk);
	}
	int error = vm_file_sync(ext2.metadata, 0, VM_FILE_END);

	if (disk_flush(ext2.disk))
		error = -EIO;
	while (held_count)
		vm_page_unpin(held[--held_count]);
	mutex_lock(&ext2.allocation_lock);
	empty_limbo(&ext2.freed_blocks, ext2_free_block);
	mutex_unlock(&ext2.allocation_lock);
	empty_limbo(&ext2.freed_inodes, ext2_free_inode);
	return error;
}

int ext2_commit(void)
{
	mutex_lock(&ext2.commit_lock);
	int error = ext2.changed ? commit() : 0;

	mutex_unlock(&ext2.commit_lock);
	return error;
}

/* A commit that empties the limbo leaves bitmaps for a second one to write. */
int ext2_sync_all(void)
{
	int error = vm_file_sync_all(false);

	if (ext2.freed_blocks.count || ext2.freed_inodes.count)
		ext2_commit();
	return ext2_commit() ? -EIO : error;
}

/* The limbo never holds more than is free, so nobody is refused room for its sake. */
static bool is_due(void)
{
	uint32_t spare = ext2.super.free_blocks - MIN(ext2.super.free_blocks, BLOCKS_PER_STEP);

	return held_count >= MIN(vm_total_pages / PAGES_PER_HELD_PAGE, HELD_MOST) ||
	       ext2.freed_blocks.count > MIN(spare, LIMBO_BLOCKS_MOST) ||
	       ext2.freed_inodes.count > MIN(ext2.super.free_inodes, LIMBO_INODES_MOST);
}

void ext2_commit_if_due(void)
{
	if (is_due())
		ext2_commit();
}

void ext2_end_step(void)
{
	if (is_due())
		commit();
	mutex_unlock(&ext2.commit_lock);
}
