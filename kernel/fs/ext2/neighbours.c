/* What lies after a small file on the disk. Inodes and blocks are both handed out in order, by us
 * and by mke2fs, so the way to find out is to look at the inodes that come next. */
#include "kernel/fs/ext2/ext2.h"

#define SLACK_BLOCKS 2 /* an indirect block, say, may lie with its file or elsewhere */

/* Where an inode's blocks lie, if they are in one run. It is only a hint, and so not checked. */
struct run {
	uint32_t first, end, pages;
	bool is_directory;
};

static struct run run_of(uint32_t number)
{
	struct run run = {.pages = UINT32_MAX};
	struct ext2_disk_inode *disk;
	struct vm_page *page;

	if (number > ext2.super.inodes || ext2_get_disk_inode(number, &page, &disk))
		return run;
	run.first = disk->blocks[0];
	run.end = run.first + disk->sectors / ext2.sectors_per_block;
	run.is_directory = S_ISDIR(disk->mode);
	if (disk->links && !disk->size_high)
		run.pages = run.is_directory || (S_ISREG(disk->mode) && disk->size)
				    ? DIV_ROUND_UP((uint64_t)disk->size, PAGE_SIZE)
				    : 0;
	vm_page_unpin(page);
	return run;
}

size_t ext2_neighbours(struct vm_object *object, size_t pages,
		       struct vm_extent found[VM_NEIGHBOURS_MOST])
{
	uint32_t own = ext2_inode_of(object->owner)->inode.number, end = run_of(own).end;
	size_t count = 0;

	for (uint32_t number = own + 1; pages && number <= own + VM_NEIGHBOURS_MOST; number++) {
		struct run run = run_of(number);
		bool follows = run.first + SLACK_BLOCKS - end <= 2 * SLACK_BLOCKS;

		if (run.pages == 0 || (run.is_directory && !follows)) /* those are not in the way */
			continue;
		if (!follows || run.pages > MIN(pages, VM_SMALL_FILE_PAGES) ||
		    !ext2_block_is_valid(run.first))
			break;
		struct vm_extent next = {NULL, 0, run.pages};

		if (run.is_directory)
			next = (struct vm_extent){vm_object_reference(ext2.metadata), run.first, 1};
		else
			next.object = ext2_inode_object(number);
		if (!next.object || (!run.is_directory && next.object->resident)) {
			vm_object_release(next.object);
			break;
		}
		found[count++] = next;
		pages -= next.count;
		end = run.end;
	}
	return count;
}
