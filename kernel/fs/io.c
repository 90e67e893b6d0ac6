/* Moving the bytes of a read or write. */
#include "kernel/fs/io.h"
#include "kernel/fs/abi.h"
#include "kernel/user.h"
#include "lib/errno.h"
#include "lib/string.h"
#include "mm/pager/file.h"

#define MAX_TRANSFER 0x7ffff000UL /* in one call, as in Linux */
#define MAX_VECTORS 1024

int io_for_user(struct io *io, vaddr_t buffer, size_t length)
{
	*io = (struct io){.address = buffer, .piece = MIN(length, MAX_TRANSFER)};
	io->remaining = io->piece;
	return length == 0 || user_range_ok(buffer, length) ? 0 : -EFAULT;
}

/* The vectors stay in the user's memory: they are read once here for the total, and again in use.
 */
int io_for_vectors(struct io *io, vaddr_t vectors, size_t count)
{
	*io = (struct io){.next_vector = vectors, .vectors_left = count};
	if (count > MAX_VECTORS)
		return -EINVAL;
	for (size_t i = 0; i < count; i++) {
		struct iovec vector;

		if (user_read(&vector, vectors + i * sizeof(vector), sizeof(vector)))
			return -EFAULT;
		if (vector.length > INT64_MAX)
			return -EINVAL;
		io->remaining = MIN(io->remaining + vector.length, MAX_TRANSFER);
	}
	return 0;
}

int io_next_piece(struct io *io)
{
	while (io->piece == 0) {
		struct iovec vector;

		if (io->vectors_left == 0 || user_read(&vector, io->next_vector, sizeof(vector)) ||
		    (vector.length && !user_range_ok(vector.base, vector.length)))
			return -EFAULT;
		io->vectors_left--;
		io->next_vector += sizeof(vector);
		io->address = vector.base;
		io->piece = vector.length;
	}
	return 0;
}

void io_advance(struct io *io, size_t length)
{
	io->position += length;
	io->remaining -= length;
	io->done += length;
	io->address += length;
	io->piece -= length;
}

int io_to_kernel(void *bytes, vaddr_t buffer, size_t length)
{
	memcpy((void *)buffer, bytes, length);
	return 0;
}

int io_from_kernel(void *bytes, vaddr_t buffer, size_t length)
{
	memmove(bytes, (void *)buffer, length);
	return 0;
}

static int to_user(void *bytes, vaddr_t buffer, size_t length)
{
	return user_write(buffer, bytes, length);
}

static vm_copier *copier(const struct io *io, bool to_reader)
{
	if (io->kernel)
		return to_reader ? io_to_kernel : io_from_kernel;
	return to_reader ? to_user : user_read;
}

static int move(struct io *io, char *bytes, size_t length, bool to_reader)
{
	for (length = MIN(length, io->remaining); length > 0;) {
		int error = io_next_piece(io);
		size_t part = MIN(length, io->piece);

		if (error || (error = copier(io, to_reader)(bytes, io->address, part)))
			return error;
		io_advance(io, part);
		bytes += part;
		length -= part;
	}
	return 0;
}

int io_put(struct io *io, const void *from, size_t length)
{
	return move(io, (char *)from, length, true);
}

int io_get(struct io *io, void *to, size_t length)
{
	return move(io, to, length, false);
}

int io_transfer(struct io *io, struct vm_object *object, bool write)
{
	while (io->remaining) {
		int error = io_next_piece(io);

		if (error)
			return error;
		size_t length = MIN(io->piece, io->remaining);
		long done = (write ? vm_file_write : vm_file_read)(
			object, io->position, io->address, length, copier(io, !write));

		if (done < 0)
			return (int)done;
		io_advance(io, done);
		if ((size_t)done < length)
			break;
	}
	return 0;
}
