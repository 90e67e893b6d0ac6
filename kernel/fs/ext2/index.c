/* Which block of a large directory holds a name, and which have room for one.
 *
 * The index is made of clean pages that are on no disk. So it takes none of the kernel's own
 * memory, and the VM may drop any part of it, which then reads as zeros and is built again.
 * It is a hint: a name is never taken out of it, and the directory has the last word. */
#include "kernel/fs/ext2/ext2.h"
#include "lib/string.h"

/* This much of a directory has 682 names at most, which fill two thirds of a table. */
#define BYTES_PER_TABLE (8 * KIB)
#define SLOTS (PAGE_SIZE / sizeof(uint32_t) - 1)
#define SLOTS_USABLE (SLOTS * 7 / 8)
#define TAG_BITS 10 /* of a name's hash, kept in its slot below the block's number plus one */
#define TAG_MASK ((1U << TAG_BITS) - 1)

/* Each directory has 2^20 pages of ext2.indexes: its tables, and from the middle on, a byte for
 * each block that says whether it is full. */
#define DIRECTORY_SHIFT 20
#define FULLNESS_OFFSET (1U << (DIRECTORY_SHIFT - 1))

/* One page: an open hash table of the names that hash to it. */
struct table {
	uint32_t room; /* one more than the names that it can still take; 0 if it knows nothing */
	uint32_t slots[SLOTS];
};

/* It doubles, so that a growing directory is read again only now and then. */
uint32_t ext2_index_pages(const struct ext2_inode *directory)
{
	uint32_t pages = directory->disk->size > PAGE_SIZE;

	while (pages && pages * BYTES_PER_TABLE < directory->disk->size)
		pages *= 2;
	return pages;
}

/* Cannot fail: there is nothing to read, and metadata waits for memory until it gets some. */
static void *get_page(struct ext2_inode *directory, uint32_t number, struct vm_page **page)
{
	vm_file_get(ext2.indexes, directory->inode.number << DIRECTORY_SHIFT | number, false, page);
	return vm_file_data(*page);
}

void ext2_index_reset(struct ext2_inode *directory, bool valid)
{
	struct vm_page *page;

	for (uint32_t i = 0; i < ext2_index_pages(directory); i++) {
		struct table *table = memset(get_page(directory, i, &page), 0, PAGE_SIZE);

		table->room = valid ? SLOTS_USABLE : 0;
		vm_page_unpin(page);
	}
}

/* FNV-1a, with its good upper bits folded down. */
static uint64_t hash_name(const char *name, size_t length)
{
	uint64_t hash = 0xcbf29ce484222325;

	for (size_t i = 0; i < length; i++)
		hash = (hash ^ (uint8_t)name[i]) * 0x100000001b3;
	hash = (hash ^ hash >> 32) * 0x100000001b3;
	return hash ^ hash >> 32;
}

static struct table *get_table(struct ext2_inode *directory, uint64_t hash, struct vm_page **page)
{
	return get_page(directory, (hash >> TAG_BITS) & (ext2_index_pages(directory) - 1), page);
}

static uint32_t *slot_for(struct table *table, uint64_t hash, unsigned probe)
{
	return &table->slots[((hash >> 32) + probe) % SLOTS];
}

void ext2_index_add(struct ext2_inode *directory, const char *name, size_t length, uint32_t block)
{
	uint64_t hash = hash_name(name, length);
	uint32_t value = (block + 1) << TAG_BITS | (hash & TAG_MASK);
	struct vm_page *page;
	struct table *table = get_table(directory, hash, &page);
	uint32_t *slot = slot_for(table, hash, 0);

	for (unsigned probe = 1; *slot && *slot != value; probe++)
		slot = slot_for(table, hash, probe);
	if (table->room && !*slot) {
		*slot = value;
		table->room--;
	}
	vm_page_unpin(page);
}

int ext2_index_next(struct ext2_inode *directory, const char *name, unsigned *probes)
{
	uint64_t hash = hash_name(name, strlen(name));
	struct vm_page *page;
	struct table *table = get_table(directory, hash, &page);
	int result = table->room ? -ENOENT : -ESTALE;

	for (uint32_t value; result == -ENOENT && (value = *slot_for(table, hash, (*probes)++));) {
		if ((value & TAG_MASK) == (hash & TAG_MASK))
			result = (int)(value >> TAG_BITS) - 1;
	}
	vm_page_unpin(page);
	return result;
}

void ext2_index_set_full(struct ext2_inode *directory, uint32_t block, bool full)
{
	struct vm_page *page;
	bool *is_full = get_page(directory, FULLNESS_OFFSET + block / PAGE_SIZE, &page);

	is_full[block % PAGE_SIZE] = full;
	vm_page_unpin(page);
}

uint32_t ext2_index_skip_full(struct ext2_inode *directory, uint32_t block)
{
	struct vm_page *page;
	const bool *is_full = get_page(directory, FULLNESS_OFFSET + block / PAGE_SIZE, &page);

	while (is_full[block % PAGE_SIZE] && ++block % PAGE_SIZE)
		continue;
	vm_page_unpin(page);
	return block;
}
