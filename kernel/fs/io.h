/* One read or write in progress: where its bytes go to or come from, and how far it has got.
 * A file need not care whether they are the kernel's, the user's, or scattered by readv(). */
#pragma once

#include "lib/types.h"

struct vm_object;

struct io {
	uint64_t position; /* in the file */
	size_t remaining;  /* bytes, in all pieces */
	size_t done;
	bool kernel;         /* `address` is in the kernel */
	vaddr_t address;     /* of what is left of the current piece */
	size_t piece;        /* and its length */
	vaddr_t next_vector; /* the user's struct iovec for the next piece */
	size_t vectors_left;
};

static inline struct io io_for_kernel(void *buffer, size_t length)
{
	return (struct io){
		.remaining = length, .kernel = true, .address = (vaddr_t)buffer, .piece = length};
}

/* These return 0 or a negative errno, and may sleep. */
int io_for_user(struct io *io, vaddr_t buffer, size_t length);
int io_for_vectors(struct io *io, vaddr_t vectors, size_t count);
/* Move `length` bytes, at most io->remaining, to the reader or from the writer, and advance. */
int io_put(struct io *io, const void *from, size_t length);
int io_get(struct io *io, void *to, size_t length);
/* Read or write a file in the page cache, until a piece falls short. */
int io_transfer(struct io *io, struct vm_object *object, bool write);
/* Make io->piece non-zero. Something must remain. */
int io_next_piece(struct io *io);

/* Count `length` bytes of the current piece as done. */
void io_advance(struct io *io, size_t length);

/* For vm_file_read() and vm_file_write() on a buffer of the kernel's. */
int io_to_kernel(void *bytes, vaddr_t buffer, size_t length);
int io_from_kernel(void *bytes, vaddr_t buffer, size_t length);
