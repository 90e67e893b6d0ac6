/* From a file's blocks to the disk's: the tree of direct and indirect block numbers. */
#include "kernel/fs/ext2/ext2.h"
#include "lib/string.h"

/* The place where the number of one of a file's blocks is kept. */
struct table {
	struct vm_page *page; /* the inode's own, or an indirect block's, which is then held */
	uint32_t *slots;      /* NULL if the indirect block does not exist */
	size_t index;
};

/* How many block numbers fit in an indirect block. */
static uint32_t fanout(void)
{
	return ext2.block_size / sizeof(uint32_t);
}

static void table_put(const struct ext2_inode *inode, struct table *table)
{
	if (table->page != inode->page)
		vm_page_unpin(table->page);
	table->page = inode->page;
	table->slots = NULL;
}

static void count_blocks(struct ext2_inode *inode, int change)
{
	inode->disk->sectors += change * ext2.sectors_per_block;
	vm_file_dirty(inode->page);
}

/* Put a new block in an empty slot or, with 0, take one out. */
static void set_slot(struct ext2_inode *inode, const struct table *table, size_t index,
		     uint32_t block)
{
	table->slots[index] = block;
	vm_file_dirty(table->page);
	count_blocks(inode, block ? 1 : -1);
}

static int check_block(uint32_t block)
{
	return ext2_block_is_valid(block) ? 0 : ext2_damage("a file names a bad block", block);
}

/* Hold the metadata block that the table's slot names; with `create`, make it if need be.
 * *page is NULL if there is none. */
static int follow_slot(struct ext2_inode *inode, const struct table *table, bool create,
		       struct vm_page **page)
{
	uint32_t block = table->slots[table->index];

	*page = NULL;
	if (block)
		return check_block(block) ? -EIO : vm_file_get(ext2.metadata, block, false, page);
	if (!create)
		return 0;
	mutex_lock(&ext2.allocation_lock);
	int error = ext2_allocate_metadata(&block, page);

	mutex_unlock(&ext2.allocation_lock);
	if (!error)
		set_slot(inode, table, table->index, block);
	return error;
}

/* Walk down to the table for block `logical`. Follow with table_put(), whatever the result. */
static int table_find(struct ext2_inode *inode, uint64_t logical, bool create, struct table *table)
{
	uint64_t span = fanout(); /* the data blocks below the current slot */

	*table = (struct table){inode->page, inode->disk->blocks, logical};
	if (logical < EXT2_DIRECT_BLOCKS)
		return 0;
	logical -= EXT2_DIRECT_BLOCKS;
	for (table->index = EXT2_DIRECT_BLOCKS; logical >= span; span *= fanout()) {
		logical -= span;
		if (++table->index == ARRAY_SIZE(inode->disk->blocks))
			return -EFBIG;
	}
	while (span > 1) {
		struct vm_page *page;
		int error = follow_slot(inode, table, create, &page);

		table_put(inode, table);
		if (error || !page)
			return error;
		span /= fanout();
		*table = (struct table){page, vm_file_data(page), logical / span};
		logical %= span;
	}
	return 0;
}

/* Give blocks to those of `count` slots that have none. It is all or nothing, because a block
 * that the VM does not go on to write would show its last owner's data. */
static int fill_holes(struct ext2_inode *inode, struct table *table, uint64_t logical, size_t count)
{
	uint32_t *slots = table->slots + table->index;
	bool added[VM_PAGE_BLOCKS] = {false};
	int error = 0;

	ext2_hold_back(table->page);
	mutex_lock(&ext2.allocation_lock);
	for (size_t i = 0; i < count && !error; i++) {
		uint32_t block;

		if (slots[i])
			continue;
		error = ext2_place_block(inode, table->slots, table->index + i, logical + i,
					 &block);
		added[i] = !error;
		if (!error)
			set_slot(inode, table, table->index + i, block);
	}
	for (size_t i = 0; i < count && error; i++) {
		uint32_t block = slots[i];

		if (!added[i] || check_block(block))
			continue;
		set_slot(inode, table, table->index + i, 0);
		ext2_free_block(block);
	}
	mutex_unlock(&ext2.allocation_lock);
	return error;
}

static bool has_hole(const struct table *table, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		if (!table->slots[table->index + i])
			return true;
	}
	return false;
}

/* A page's blocks are always in one table: 12 and the fanout are multiples of 4. */
int ext2_map_page(struct vm_object *object, pgoff_t offset, size_t allocate,
		  uint32_t blocks[VM_PAGE_BLOCKS])
{
	struct ext2_inode *inode = ext2_inode_of(object->owner);
	uint64_t start = offset * PAGE_SIZE, logical = start / ext2.block_size;
	size_t in_file = object->size > start ? MIN(object->size - start, PAGE_SIZE) : 0;
	size_t needed = DIV_ROUND_UP(allocate, ext2.block_size);
	size_t count = DIV_ROUND_UP(MAX(in_file, allocate), ext2.block_size);
	struct table table;

	memset(blocks, 0, VM_PAGE_BLOCKS * sizeof(*blocks));
	if (count == 0)
		return 0;
	mutex_lock(&inode->map_lock);
	int error = table_find(inode, logical, needed > 0, &table);
	bool found = !error && table.slots;

	if (found && has_hole(&table, needed))
		error = fill_holes(inode, &table, logical, needed);
	for (size_t i = 0; found && i < count; i++) {
		uint32_t block = table.slots[table.index + i];

		if (block && check_block(block))
			error = -EIO;
		else
			blocks[i] = block;
	}
	table_put(inode, &table);
	mutex_unlock(&inode->map_lock);
	return error;
}

int ext2_get_block(struct ext2_inode *inode, uint64_t logical, bool create, struct vm_page **page)
{
	struct table table;
	int error = table_find(inode, logical, create, &table);

	*page = NULL;
	if (!error && table.slots)
		error = follow_slot(inode, &table, create, page);
	table_put(inode, &table);
	if (!error && !*page)
		return ext2_damage("a directory or link has a hole", inode->inode.number);
	return error;
}

/* Of the `span` data blocks below *slot, which lies in `holder`, free those in [first, end).
 * Recurses once for each level of indirection. */
/* NOLINTNEXTLINE(misc-no-recursion) */
static int prune(struct ext2_inode *inode, struct vm_page *holder, uint32_t *slot, int64_t span,
		 int64_t first, int64_t end)
{
	bool whole = first <= 0 && end >= span;
	uint32_t block = *slot;
	struct vm_page *page;
	int error = 0;

	if (!block || first >= span || end <= 0)
		return 0;
	if (whole) {
		*slot = 0;
		vm_file_dirty(holder);
	}
	if (check_block(block) || (span > 1 && vm_file_get(ext2.metadata, block, false, &page)))
		return ext2_damage("blocks are lost below a block", block);
	if (span > 1) {
		uint32_t *slots = vm_file_data(page);
		int64_t below = span / fanout();

		for (int64_t i = MAX(first, 0) / below; i < fanout(); i++)
			if (prune(inode, page, &slots[i], below, first - i * below,
				  end - i * below))
				error = -EIO;
		vm_page_unpin(page);
		thread_preempt_point();
	}
	if (whole) {
		count_blocks(inode, -1);
		ext2_free_block_later(block, span > 1 || !S_ISREG(inode->inode.mode));
	}
	return error;
}

int ext2_free_blocks(struct ext2_inode *inode, uint64_t from, uint64_t to)
{
	int64_t first = DIV_ROUND_UP(from, ext2.block_size), end = to / ext2.block_size, span = 1;
	int error = 0;

	mutex_lock(&inode->map_lock);
	mutex_lock(&ext2.allocation_lock);
	for (size_t i = 0; i < ARRAY_SIZE(inode->disk->blocks); i++) {
		if (i >= EXT2_DIRECT_BLOCKS)
			span *= fanout();
		if (prune(inode, inode->page, &inode->disk->blocks[i], span, first, end))
			error = -EIO;
		first -= span;
		end -= span;
	}
	mutex_unlock(&ext2.allocation_lock);
	mutex_unlock(&inode->map_lock);
	return error;
}
