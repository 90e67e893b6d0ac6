/* The entries in an ext2 directory's blocks.
 *
 * Linux's hash index hides in what looks like unused space, so an indexed directory reads as a
 * plain one. We do not keep it up, and so clear its flag at the first change. Our own index is
 * in memory alone: see index.c. */
#include "kernel/fs/ext2/ext2.h"
#include "lib/string.h"

/* The file type that each value of an entry's `type` stands for. */
static const uint16_t entry_types[] = {0,       S_IFREG, S_IFDIR,  S_IFCHR,
				       S_IFBLK, S_IFIFO, S_IFSOCK, S_IFLNK};

/* A walk over a directory's entries, unused ones included. */
struct scan {
	struct ext2_inode *directory;
	uint64_t block, end;
	struct vm_page *page;
	size_t next;                         /* where in the block the next entry starts */
	struct ext2_entry *entry, *previous; /* `previous` is NULL at the start of a block */
};

/* Where the last listing got to: the start of an entry, until any directory changes. */
static struct {
	uint64_t directory, position;
} listed;

static uint64_t block_count(const struct ext2_inode *directory)
{
	return directory->disk->size / ext2.block_size;
}

static size_t entry_size(size_t name_length)
{
	return ROUND_UP(sizeof(struct ext2_entry) + name_length, EXT2_ENTRY_ALIGNMENT);
}

static struct scan scan_everything(struct ext2_inode *directory)
{
	return (struct scan){.directory = directory, .end = block_count(directory)};
}

static void scan_end(struct scan *scan)
{
	if (scan->page)
		vm_page_unpin(scan->page);
	scan->page = NULL;
}

/* Move to the next entry, and check it. 1, or 0 at the end, or an error. */
static int scan_next(struct scan *scan)
{
	if (scan->page && scan->next == ext2.block_size) {
		scan_end(scan);
		scan->block++;
		scan->next = 0;
		thread_preempt_point();
	}
	if (!scan->page) {
		struct vm_page *page;

		if (scan->block >= scan->end)
			return 0;
		int error = ext2_get_block(scan->directory, scan->block, false, &page);

		if (error < 0)
			return error;
		scan->page = page;
		scan->entry = NULL;
	}
	struct ext2_entry *entry = (void *)((char *)vm_file_data(scan->page) + scan->next);
	size_t room = ext2.block_size - scan->next;

	if (room < sizeof(*entry) || entry->length > room || entry->length % EXT2_ENTRY_ALIGNMENT ||
	    entry->length < entry_size(entry->name_length))
		return ext2_damage("bad entry in a directory", scan->directory->inode.number);
	scan->previous = scan->entry;
	scan->entry = entry;
	scan->next += entry->length;
	return 1;
}

static bool has_name(const struct ext2_entry *entry, const char *name, size_t length)
{
	return entry->name_length == length && entry->inode && !memcmp(entry->name, name, length);
}

/* Is it in use, and neither "." nor ".."? */
static bool is_child(const struct ext2_entry *entry)
{
	return entry->inode && !has_name(entry, ".", 1) && !has_name(entry, "..", 2);
}

/* Start again, for just one block. */
static void scan_block(struct scan *scan, uint64_t block)
{
	scan_end(scan);
	*scan = (struct scan){scan->directory, block,
			      .end = MIN(block + 1, block_count(scan->directory))};
}

static int scan_for_name(struct scan *scan, const char *name)
{
	size_t length = strlen(name);
	int result;

	do
		result = scan_next(scan);
	while (result > 0 && !has_name(scan->entry, name, length));
	return result ? MIN(result, 0) : -ENOENT;
}

static void build_index(struct ext2_inode *directory)
{
	struct scan scan = scan_everything(directory);
	int result;

	ext2_index_reset(directory, true);
	while ((result = scan_next(&scan)) > 0) {
		if (scan.entry->inode)
			ext2_index_add(directory, scan.entry->name, scan.entry->name_length,
				       scan.block);
	}
	scan_end(&scan);
	if (result < 0)
		ext2_index_reset(directory, false);
}

/* -ESTALE if the index does not know. */
static int scan_by_index(struct scan *scan, const char *name)
{
	unsigned probes = 0;
	int block, error;

	do {
		block = ext2_index_next(scan->directory, name, &probes);
		if (block < 0)
			return block;
		scan_block(scan, block);
		error = scan_for_name(scan, name);
	} while (error == -ENOENT);
	return error;
}

/* Move to the entry called `name`. */
static int scan_to(struct scan *scan, const char *name)
{
	struct ext2_inode *directory = scan->directory;
	bool indexed = ext2_index_pages(directory);
	int error = indexed ? scan_by_index(scan, name) : -ESTALE;

	if (indexed && error == -ESTALE) {
		build_index(directory);
		error = scan_by_index(scan, name);
	}
	if (error != -ESTALE)
		return error;
	scan_end(scan);
	*scan = scan_everything(directory);
	return scan_for_name(scan, name);
}

int ext2_entry_find(struct ext2_inode *directory, const char *name, uint32_t *number)
{
	struct scan scan = scan_everything(directory);
	int error = scan_to(&scan, name);

	if (!error)
		*number = scan.entry->inode;
	scan_end(&scan);
	return error;
}

static void point_entry(struct ext2_entry *entry, const struct inode *inode)
{
	entry->inode = inode->number;
	entry->type = 0;
	for (size_t type = 0; type < ARRAY_SIZE(entry_types); type++) {
		if (entry_types[type] == (inode->mode & S_IFMT) &&
		    (ext2.super.features[EXT2_INCOMPAT] & EXT2_INCOMPAT_FILETYPE))
			entry->type = type;
	}
}

static void mark_changed(const struct scan *scan)
{
	listed.directory = 0;
	vm_file_dirty(scan->page);
	scan->directory->disk->flags &= ~EXT2_INDEX_FL;
	ext2_touch(scan->directory, ATTRIBUTE_MODIFIED);
}

/* Add a block to the directory, and move to the one unused entry that fills it. */
static int scan_grow(struct scan *scan)
{
	struct ext2_inode *directory = scan->directory;
	uint64_t size = directory->disk->size;
	uint32_t index_pages = ext2_index_pages(directory);
	struct vm_page *page;

	if (size + ext2.block_size > INT32_MAX)
		return -ENOSPC;
	scan->block = block_count(directory);
	int error = ext2_get_block(directory, scan->block, true, &page);

	if (error < 0) {
		mutex_lock(&ext2.commit_lock);
		ext2_free_blocks(directory, size, INT64_MAX); /* an indirect block, perhaps */
		ext2_end_step();
		return error;
	}
	scan->page = page;
	scan->entry = vm_file_data(page);
	*scan->entry = (struct ext2_entry){.length = ext2.block_size};
	vm_file_dirty(page);
	ext2_set_size(directory, size + ext2.block_size);
	/* This also clears whatever an earlier directory with this number has left. */
	if (ext2_index_pages(directory) != index_pages)
		ext2_index_reset(directory, false);
	if (ext2_index_pages(directory))
		ext2_index_set_full(directory, scan->block, false);
	return 1;
}

static size_t used_bytes(const struct ext2_entry *entry)
{
	return entry->inode ? entry_size(entry->name_length) : 0;
}

/* Move to an entry with `size` bytes to spare. 1, or 0 if there is none, or an error. */
static int scan_for_room(struct scan *scan, size_t size)
{
	struct ext2_inode *directory = scan->directory;
	bool indexed = ext2_index_pages(directory);
	int result = 0;

	for (uint32_t block = 0; result == 0 && block < block_count(directory); block++) {
		block = indexed ? ext2_index_skip_full(directory, block) : block;
		scan_block(scan, block);
		do
			result = scan_next(scan);
		while (result > 0 && scan->entry->length < used_bytes(scan->entry) + size);
		if (result == 0 && indexed)
			ext2_index_set_full(directory, block, true);
	}
	return result;
}

int ext2_entry_add(struct ext2_inode *directory, const char *name, const struct inode *inode)
{
	struct scan scan = scan_everything(directory);
	size_t length = strlen(name);
	int result = scan_for_room(&scan, entry_size(length));

	if (result == 0)
		result = scan_grow(&scan);
	if (result > 0) {
		size_t used = used_bytes(scan.entry), room = scan.entry->length - used;
		struct ext2_entry *entry = (void *)((char *)scan.entry + used);

		scan.entry->length = used;
		entry->length = room;
		entry->name_length = length;
		memcpy(entry->name, name, length);
		point_entry(entry, inode);
		mark_changed(&scan);
		if (ext2_index_pages(directory))
			ext2_index_add(directory, name, length, scan.block);
	}
	scan_end(&scan);
	return MIN(result, 0);
}

int ext2_entry_change(struct ext2_inode *directory, const char *name, const struct inode *inode)
{
	struct scan scan = scan_everything(directory);
	int error = scan_to(&scan, name);

	if (!error) {
		scan.entry->inode = 0;
		if (inode)
			point_entry(scan.entry, inode);
		else if (scan.previous)
			scan.previous->length += scan.entry->length;
		mark_changed(&scan);
		if (ext2_index_pages(directory))
			ext2_index_set_full(directory, scan.block, false);
	}
	scan_end(&scan);
	return error;
}

int ext2_directory_check_empty(struct ext2_inode *directory)
{
	struct scan scan = scan_everything(directory);
	int result;

	do
		result = scan_next(&scan);
	while (result > 0 && !is_child(scan.entry));
	scan_end(&scan);
	return result > 0 ? -ENOTEMPTY : result;
}

static int describe_entry(const struct scan *scan, struct directory_entry *out)
{
	const struct ext2_entry *entry = scan->entry;

	memcpy(out->name, entry->name, entry->name_length);
	out->name[entry->name_length] = '\0';
	out->number = entry->inode;
	out->mode = entry->type < ARRAY_SIZE(entry_types) ? entry_types[entry->type] : 0;
	if (!out->name[0] || strlen(out->name) < entry->name_length || strchr(out->name, '/'))
		return ext2_damage("bad name in a directory", scan->directory->inode.number);
	return 1;
}

/* A position is a byte offset. Entries may have merged since it was handed out, so the walk
 * starts from the beginning of its block, unless it just goes on from the last. */
int ext2_read_directory(struct inode *generic, uint64_t *position, struct directory_entry *entry)
{
	struct ext2_inode *directory = ext2_inode_of(generic);
	struct scan scan = {.directory = directory, .block = *position / ext2.block_size};
	int result;

	mutex_lock(&ext2.names_lock);
	scan.end = block_count(directory);
	if (listed.directory == generic->number && listed.position == *position)
		scan.next = *position % ext2.block_size;
	while ((result = scan_next(&scan)) > 0) {
		uint64_t end = scan.block * ext2.block_size + scan.next;

		if (end - scan.entry->length >= *position && is_child(scan.entry)) {
			result = describe_entry(&scan, entry);
			listed.directory = generic->number;
			listed.position = *position = end;
			break;
		}
	}
	scan_end(&scan);
	mutex_unlock(&ext2.names_lock);
	return result;
}
