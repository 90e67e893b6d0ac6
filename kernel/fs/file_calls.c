/* The system calls that open files and move their data. */
#include "kernel/fs/ext2/ext2.h"
#include "kernel/fs/fs.h"
#include "kernel/fs/path.h"
#include "kernel/syscall.h"
#include "kernel/user.h"
#include "lib/string.h"
#include "mm/page/kmalloc.h"

#define SEEK_DATA 3
#define SEEK_HOLE 4
#define POSIX_FADV_WILLNEED 3
#define POSIX_FADV_DONTNEED 4
#define POSIX_FADV_LAST 5
#define SYNC_FILE_RANGE_FLAGS 7
#define FALLOC_FL_PUNCH_HOLE_KEEP_SIZE 3 /* the first is valid only with the second */
#define MFD_CLOEXEC 1U
#define MEMFD_MODE 0777

long sys_openat(int directory, vaddr_t path, unsigned flags, unsigned mode)
{
	struct file *file;
	char *text;
	int error = descriptor_lowest_free(0); /* before anything is created or truncated */

	if (error < 0 || (error = path_read_user(path, &text)))
		return error;
	error = file_open(directory, text, flags, mode, &file);
	kfree(text);
	return error ? error : descriptor_install(file, 0, flags & O_CLOEXEC);
}

/* With one cache for files and memory, a file without a name is as good as memory. */
long sys_memfd_create(vaddr_t name_at, unsigned flags)
{
	char label[NAME_MAX + 1] = "memfd:";
	size_t prefix = strlen(label);
	struct file *file;

	if (flags & ~MFD_CLOEXEC)
		return -EINVAL;
	long result = user_read_string(label + prefix, name_at, sizeof(label) - prefix);

	if (result < 0)
		return result == -ENAMETOOLONG ? -EINVAL : result;
	result =
		file_open_unnamed(fs_root, label, O_RDWR | O_EXCL | O_LARGEFILE, MEMFD_MODE, &file);
	return result ? result : descriptor_install(file, 0, flags & MFD_CLOEXEC);
}

/* Transfer at io->position. The bytes done, or an error if none were. */
static long transfer_at(struct file *file, struct io *io, bool write)
{
	const struct inode_operations *operations = file->operations;
	int (*move)(struct file *, struct io *) = write ? operations->write : operations->read;

	if (!(write ? file->writable : file->readable))
		return -EBADF;
	if (S_ISDIR(file->inode->mode))
		return -EISDIR;
	if (!move || io->position > INT64_MAX - io->remaining)
		return -EINVAL;
	int error = io->remaining ? move(file, io) : 0;

	if (write && io->done && (file->flags & O_DSYNC) && operations->sync &&
	    operations->sync(file->inode, 0, VM_FILE_END))
		return -EIO;
	return io->done ? (long)io->done : error;
}

/* Transfer at io->position if `how` says so, or else at the file's own, which then moves. */
static long transfer(struct file *file, struct io *io, unsigned how)
{
	if ((how & TRANSFER_AT) && (io->position > INT64_MAX || file->stream))
		return io->position > INT64_MAX ? -EINVAL : -ESPIPE;
	if ((how & TRANSFER_AT) || file->stream)
		return transfer_at(file, io, how & TRANSFER_WRITE);
	if (mutex_lock_killable(&file->position_lock))
		return -EINTR;
	io->position = file->position;
	long result = transfer_at(file, io, how & TRANSFER_WRITE);

	if (result > 0)
		file->position = io->position;
	mutex_unlock(&file->position_lock);
	return result;
}

long descriptor_transfer(int descriptor, vaddr_t address, size_t size, uint64_t position,
			 unsigned how)
{
	struct file *file = descriptor_file(descriptor);
	struct io io;

	if (!file)
		return -EBADF;
	int error = (how & TRANSFER_VECTORS ? io_for_vectors : io_for_user)(&io, address, size);

	io.position = position;
	return error ? error : transfer(file, &io, how);
}

/* Copy a page at a time from `in` at *position, which moves by what `out` accepted. */
static long send_pages(struct file *out, struct file *in, int64_t *position, size_t size)
{
	void *buffer = kmalloc(PAGE_SIZE);
	long result = buffer ? 0 : -ENOMEM;
	size_t done = 0;

	while (buffer && done < size) {
		struct io io =
			io_for_kernel(buffer, MIN(size - done, PAGE_SIZE - *position % PAGE_SIZE));

		io.position = *position;
		result = transfer_at(in, &io, false);
		io = io_for_kernel(buffer, io.done);
		if (result <= 0 || (result = transfer(out, &io, TRANSFER_WRITE)) <= 0)
			break;
		*position += result;
		done += result;
		if (thread_should_stop())
			break;
	}
	kfree(buffer);
	return done ? (long)done : result;
}

long sys_sendfile(int out_descriptor, int in_descriptor, vaddr_t position_at, size_t size)
{
	struct file *out = descriptor_file(out_descriptor), *in = descriptor_file(in_descriptor);

	if (!in || !out || !in->readable || !out->writable)
		return -EBADF;
	int64_t position = (int64_t)in->position;

	if (position_at && user_read(&position, position_at, sizeof(position)))
		return -EFAULT;
	if (!in->inode->object || (out->flags & O_APPEND) || position < 0)
		return -EINVAL;
	long result = send_pages(out, in, &position, size);

	if (!position_at)
		in->position = position;
	else if (user_write(position_at, &position, sizeof(position)))
		return -EFAULT;
	return result;
}

long sys_lseek(int descriptor, int64_t offset, int whence)
{
	struct file *file = descriptor_file(descriptor);

	if (!file)
		return -EBADF;
	if (whence < SEEK_SET || whence > SEEK_HOLE)
		return -EINVAL;
	if (file->stream)
		return -ESPIPE;
	if (S_ISCHR(file->inode->mode)) /* these are the same everywhere, and stay at 0 */
		return 0;
	/* Let a transfer in progress end, or it would undo this. Nothing below sleeps. */
	if (mutex_lock_killable(&file->position_lock))
		return -EINTR;
	mutex_unlock(&file->position_lock);
	uint64_t size = file->inode->object ? file->inode->object->size : 0, position = offset;

	if (whence == SEEK_CUR)
		position += file->position;
	else if (whence == SEEK_END)
		position += size;
	else if ((whence == SEEK_DATA || whence == SEEK_HOLE) && position >= size)
		return -ENXIO;
	else if (whence == SEEK_HOLE) /* holes may be reported as data */
		position = size;
	if (position > (file->inode->object ? ext2.max_file_size : INT64_MAX))
		return -EINVAL;
	file->position = position;
	return (long)position;
}

static int truncate_file(struct file *file, int64_t size)
{
	if (size < 0 || !file->writable || !file->operations->truncate)
		return -EINVAL;
	return file->operations->truncate(file->inode, size);
}

long sys_ftruncate(int descriptor, int64_t size)
{
	struct file *file = descriptor_file(descriptor);

	return file ? truncate_file(file, size) : -EBADF;
}

long sys_truncate(vaddr_t path, int64_t size)
{
	struct inode *inode;
	struct file *file = NULL;
	int error = path_find_user(AT_FDCWD, path, 0, &inode);

	if (error)
		return error;
	if (S_ISREG(inode->mode) || S_ISDIR(inode->mode))
		error = file_open_inode(inode, O_WRONLY, &file);
	else
		error = -EINVAL;
	if (!error)
		error = truncate_file(file, size);
	file_release(file);
	inode_release(inode);
	return error;
}

long sys_fallocate(int descriptor, int mode, int64_t start, int64_t length)
{
	struct file *file = descriptor_file(descriptor);

	if (!file || !file->writable)
		return -EBADF;
	if (start < 0 || length <= 0)
		return -EINVAL;
	if (!file->operations->allocate)
		return file->stream ? -ESPIPE : -ENODEV;
	if (mode == FALLOC_FL_PUNCH_HOLE_KEEP_SIZE)
		return ext2_punch(file->inode->object, start, (uint64_t)start + length);
	if (mode != 0)
		return -EOPNOTSUPP;
	return file->operations->allocate(file->inode, start, (uint64_t)start + length);
}

long sys_fsync(int descriptor)
{
	struct file *file = descriptor_file(descriptor);

	if (!file)
		return -EBADF;
	return file->operations->sync ? file->operations->sync(file->inode, 0, VM_FILE_END)
				      : -EINVAL;
}

long sys_sync(void)
{
	ext2_sync_all();
	return 0;
}

long sys_syncfs(int descriptor)
{
	return descriptor_file(descriptor) ? ext2_sync_all() : -EBADF;
}

/* The page after a range of bytes; a length of 0 means the rest of the file. */
static pgoff_t end_page(int64_t start, int64_t length)
{
	return length ? MIN(DIV_ROUND_UP((uint64_t)start + MIN(length, INT64_MAX / 2), PAGE_SIZE),
			    VM_FILE_END)
		      : VM_FILE_END;
}

long sys_sync_file_range(int descriptor, int64_t start, int64_t length, unsigned flags)
{
	struct file *file = descriptor_file(descriptor);

	if (!file)
		return -EBADF;
	if (start < 0 || length < 0 || (flags & ~SYNC_FILE_RANGE_FLAGS))
		return -EINVAL;
	if (!file->inode->object)
		return S_ISDIR(file->inode->mode) ? 0 : -ESPIPE;
	return flags ? vm_file_sync(file->inode->object, start / PAGE_SIZE, end_page(start, length))
		     : 0;
}

long sys_fadvise64(int descriptor, int64_t start, int64_t length, int advice)
{
	struct file *file = descriptor_file(descriptor);

	if (!file)
		return -EBADF;
	if (S_ISFIFO(file->inode->mode))
		return -ESPIPE;
	if (length < 0 || advice < 0 || advice > POSIX_FADV_LAST)
		return -EINVAL;
	struct vm_object *object = file->inode->object;

	if (!object || start < 0)
		return 0;
	pgoff_t first = start / PAGE_SIZE, end = end_page(start, length);

	if (advice == POSIX_FADV_DONTNEED) { /* only pages that lie wholly in the range */
		first += start % PAGE_SIZE != 0;
		if (length && (uint64_t)start + length < object->size)
			end = (start + length) / PAGE_SIZE;
	}
	return first < end ? vm_file_advise(object, first, end, advice) : 0;
}

long sys_readahead(int descriptor, int64_t start, int64_t length)
{
	struct file *file = descriptor_file(descriptor);

	if (!file || !file->readable)
		return -EBADF;
	return file->inode->object ? sys_fadvise64(descriptor, start, length, POSIX_FADV_WILLNEED)
				   : -EINVAL;
}
