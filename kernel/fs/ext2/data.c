/* Regular files on ext2. The VM moves the bytes; this keeps the inode in step. */
#include "kernel/fs/ext2/ext2.h"
#include "lib/string.h"

static int open_file(struct file *file)
{
	return ext2_inode_attach_object(ext2_inode_of(file->inode));
}

static int read_file(struct file *file, struct io *io)
{
	return io_transfer(io, file->inode->object, false);
}

/* Take the right to change the file. */
static int begin_writing(struct ext2_inode *inode)
{
	int error = ext2_begin_change();

	return error ? error : mutex_lock_killable(&inode->write_lock);
}

static void end_writing(struct ext2_inode *inode)
{
	ext2_set_size(inode, inode->inode.object->size);
	ext2_touch(inode, ATTRIBUTE_MODIFIED);
	mutex_unlock(&inode->write_lock);
}

/* Set the size, and let go of whatever lies past it. */
static int resize(struct ext2_inode *inode, uint64_t size)
{
	mutex_lock(&ext2.commit_lock);
	int error = vm_file_resize(inode->inode.object, size);

	if (!error) {
		ext2_set_size(inode, size);
		error = ext2_free_blocks(inode, size, INT64_MAX);
	}
	ext2_end_step();
	return error;
}

static int write_file(struct file *file, struct io *io)
{
	struct ext2_inode *inode = ext2_inode_of(file->inode);
	struct vm_object *object = file->inode->object;
	int error = begin_writing(inode);

	if (error)
		return error;
	if (file->flags & O_APPEND)
		io->position = object->size;
	error = file_check_size(io->position + 1, ext2.max_file_size);
	if (!error) {
		io->remaining =
			MIN(io->remaining, file_size_limit(ext2.max_file_size) - io->position);
		error = io_transfer(io, object, true);
		/* A write that fell short may have been given blocks that it never reached. */
		if (io->remaining && io->position + PAGE_SIZE > object->size)
			resize(inode, object->size);
	}
	end_writing(inode);
	return error;
}

static int truncate_file(struct inode *generic, uint64_t size)
{
	struct ext2_inode *inode = ext2_inode_of(generic);
	int error = size > ext2_size(inode) ? file_check_size(size, ext2.max_file_size) : 0;

	if (!error)
		error = begin_writing(inode);
	if (error)
		return error;
	error = resize(inode, size);
	end_writing(inode);
	return error;
}

/* Give blocks to [start, end), which lies within one page of the file. ext2 cannot mark a block
 * as unwritten, so the bytes are written over themselves, which is safe beside a mapping. */
static int allocate_in_page(struct vm_object *object, uint64_t start, uint64_t end)
{
	struct vm_page *page;
	int error = vm_file_get(object, start / PAGE_SIZE, false, &page);

	if (error)
		return error;
	long done = vm_file_write(object, start, (vaddr_t)vm_file_data(page) + start % PAGE_SIZE,
				  end - start, io_from_kernel);

	vm_page_unpin(page);
	return done < 0 ? (int)done : 0;
}

static int allocate_file(struct inode *generic, uint64_t start, uint64_t end)
{
	struct ext2_inode *inode = ext2_inode_of(generic);
	int error = file_check_size(end, ext2.max_file_size);

	if (!error)
		error = begin_writing(inode);
	if (error)
		return error;
	uint64_t old_size = generic->object->size;

	if (end > old_size)
		error = resize(inode, end);
	while (!error && start < end) {
		uint64_t next = MIN(ROUND_DOWN(start, PAGE_SIZE) + PAGE_SIZE, end);

		error = current_thread->killed ? -EINTR
					       : allocate_in_page(generic->object, start, next);
		start = next;
		thread_preempt_point();
	}
	if (error)
		resize(inode, old_size);
	end_writing(inode);
	return error;
}

static int copy_zeros(void *cached, vaddr_t unused, size_t length)
{
	memset(cached, 0, length);
	return 0;
}

/* Pages go before their blocks, and again afterwards: until then a fault could read one back. */
static int drop_pages(struct ext2_inode *inode, uint64_t start, uint64_t end)
{
	mutex_lock(&ext2.commit_lock);
	vm_file_forget(inode->inode.object, start / PAGE_SIZE, end / PAGE_SIZE);
	int error = ext2_free_blocks(inode, start, end);

	vm_file_forget(inode->inode.object, start / PAGE_SIZE, end / PAGE_SIZE);
	ext2_end_step();
	return error;
}

int ext2_punch(struct vm_object *object, uint64_t start, uint64_t end)
{
	struct ext2_inode *inode = ext2_inode_of(object->owner);
	long result = begin_writing(inode);

	if (result)
		return (int)result;
	end = MIN(end, object->size);
	start = MIN(start, end);
	uint64_t head_end = MIN(ROUND_UP(start, PAGE_SIZE), end);
	uint64_t tail = MAX(ROUND_DOWN(end, PAGE_SIZE), head_end);

	result = head_end < tail ? drop_pages(inode, head_end, tail) : 0;
	if (result >= 0)
		result = vm_file_write(object, start, 0, head_end - start, copy_zeros);
	if (result >= 0)
		result = vm_file_write(object, tail, 0, end - tail, copy_zeros);
	end_writing(inode);
	return (int)MIN(result, 0);
}

/* A commit writes all changed metadata: that covers every directory on the way to the file. */
int ext2_sync(struct inode *inode, pgoff_t first, pgoff_t end)
{
	int error = inode->object ? vm_file_sync(inode->object, first, end) : 0;

	return ext2_commit() ? -EIO : error;
}

const struct inode_operations ext2_file_operations = {
	.release = ext2_inode_release,
	.stat = ext2_stat,
	.set_attributes = ext2_set_attributes,
	.truncate = truncate_file,
	.allocate = allocate_file,
	.sync = ext2_sync,
	.open = open_file,
	.read = read_file,
	.write = write_file,
};
