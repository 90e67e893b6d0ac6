/* Socket pairs: two pipes, crossed. There is no network, and no socket has an address. */
#include "kernel/fs/pipe.h"
#include "kernel/syscall.h"
#include "kernel/user.h"

#define AF_UNIX 1
#define SOCK_STREAM 1
#define SOCK_DGRAM 2
#define SOCK_SEQPACKET 5
#define SHUT_RD 0
#define SHUT_WR 1
#define SHUT_RDWR 2
#define MSG_OOB 0x1
#define MSG_TRUNC 0x20
#define MSG_WAITALL 0x100

#define SOL_SOCKET 1
#define SO_TYPE 3
#define SO_ERROR 4
#define SO_SNDBUF 7
#define SO_RCVBUF 8
#define SO_PROTOCOL 38
#define SO_DOMAIN 39

struct msghdr {
	vaddr_t name;
	unsigned name_length;
	vaddr_t vectors;
	size_t vector_count;
	vaddr_t control;
	size_t control_length;
	unsigned flags;
};

static void shut(struct pipe *pipe)
{
	pipe->readers = 0;
	pipe_announce(pipe);
}

/* A pipe keeps its one writer for as long as that socket lasts. The second to go frees both. */
static void socket_release(struct inode *inode)
{
	struct pipe *in = inode->pipe;

	if (in && in->writers) {
		in->out->writers = 0;
		shut(in);
		shut(in->out);
	} else if (in) {
		pipe_free(in->out == in ? NULL : in->out);
		pipe_free(in);
	}
	inode_free(inode);
}

static unsigned socket_poll(struct file *file)
{
	const struct pipe *in = file->inode->pipe;
	unsigned events = pipe_events(in) | (pipe_is_broken(in->out) ? POLL_WRITABLE : 0);

	if (pipe_is_broken(in))
		events |= POLL_READABLE | POLLRDHUP | (pipe_is_broken(in->out) ? POLLHUP : 0);
	return events;
}

static const struct inode_operations socket_operations = {
	.release = socket_release,
	.read = pipe_read,
	.write = pipe_write,
	.poll = socket_poll,
	.ioctl = pipe_ioctl,
};

long sys_socketpair(int family, unsigned type_and_flags, int protocol, vaddr_t ends_at)
{
	unsigned flags = O_RDWR | (type_and_flags & (O_CLOEXEC | O_NONBLOCK));
	int type = (int)(type_and_flags & ~(O_CLOEXEC | O_NONBLOCK));
	struct inode *ends[2] = {NULL, NULL};
	int error = 0;

	if (family != AF_UNIX)
		return -EAFNOSUPPORT;
	if (type != SOCK_STREAM && type != SOCK_DGRAM && type != SOCK_SEQPACKET)
		return -EINVAL;
	if (protocol != 0 && protocol != AF_UNIX)
		return -EPROTONOSUPPORT;
	for (int i = 0; !error && i < 2; i++) {
		ends[i] = inode_create_nameless(sizeof(struct inode), &socket_operations, S_IFSOCK);
		error = ends[i] ? pipe_create(ends[i]) : -ENOMEM;
	}
	if (error) {
		inode_release(ends[0]);
		inode_release(ends[1]);
		return error;
	}
	for (int i = 0; i < 2; i++) {
		struct pipe *pipe = ends[i]->pipe;

		pipe->out = ends[1 - i]->pipe;
		pipe->socket_type = type;
		pipe->header = type == SOCK_STREAM ? 0 : sizeof(size_t);
		pipe->readers = pipe->writers = 1;
	}
	int first = descriptor_open(ends[0], flags);

	return descriptors_hand_over(first, descriptor_open(ends[1], flags), ends_at);
}

/* The pipe that a descriptor's socket reads, or NULL. Adds the MSG_ flags that its file implies. */
static struct pipe *socket_of(int descriptor, unsigned *flags)
{
	struct file *file = descriptor_file(descriptor);

	if (!file || file->operations != &socket_operations)
		return NULL;
	if (flags)
		*flags |= pipe_flags_of(file);
	return file->inode->pipe;
}

/* The error for that NULL. */
static int no_socket(int descriptor)
{
	return descriptor_file(descriptor) ? -ENOTSOCK : -EBADF;
}

static long send(int descriptor, struct io *io, unsigned flags, bool addressed)
{
	struct pipe *in = socket_of(descriptor, &flags);

	if (!in)
		return no_socket(descriptor);
	if (addressed || (flags & MSG_OOB))
		return addressed ? -EISCONN : -EOPNOTSUPP;
	int error = pipe_send(in->out, io, flags);

	return io->done ? (long)io->done : error;
}

long sys_sendto(int descriptor, vaddr_t buffer, size_t size, unsigned flags, vaddr_t name,
		unsigned name_length)
{
	struct io io;

	return io_for_user(&io, buffer, size) ? -EFAULT
					      : send(descriptor, &io, flags, name && name_length);
}

static int read_message(vaddr_t from, struct msghdr *message, struct io *io)
{
	if (user_read(message, from, sizeof(*message)))
		return -EFAULT;
	return io_for_vectors(io, message->vectors, message->vector_count);
}

long sys_sendmsg(int descriptor, vaddr_t message_at, unsigned flags)
{
	struct msghdr message;
	struct io io;
	int error = read_message(message_at, &message, &io);

	if (error || message.control_length) /* descriptors or credentials */
		return error ? error : -EOPNOTSUPP;
	return send(descriptor, &io, flags, message.name && message.name_length);
}

/* *outcome becomes MSG_TRUNC if a message was cut short, or else 0. */
static long receive(int descriptor, struct io *io, unsigned flags, unsigned *outcome)
{
	struct pipe *in = socket_of(descriptor, &flags);
	long result;

	if (!in || (flags & MSG_OOB))
		return in ? -EOPNOTSUPP : no_socket(descriptor);
	do
		result = pipe_receive(in, io, flags);
	while (result > 0 && io->remaining && !in->header &&
	       (flags & (MSG_WAITALL | MSG_PEEK)) == MSG_WAITALL);
	*outcome = in->header && result > (long)io->done ? MSG_TRUNC : 0;
	if (result < 0 && (in->header || !io->done))
		return result;
	return flags & *outcome ? result : (long)io->done;
}

long sys_recvfrom(int descriptor, vaddr_t buffer, size_t size, unsigned flags, vaddr_t name,
		  vaddr_t name_length_at)
{
	struct io io;
	unsigned outcome;

	if (io_for_user(&io, buffer, size) || (name && user_clear(name_length_at, sizeof(int))))
		return -EFAULT;
	return receive(descriptor, &io, flags, &outcome);
}

long sys_recvmsg(int descriptor, vaddr_t message_at, unsigned flags)
{
	struct msghdr message;
	struct io io;
	long result = read_message(message_at, &message, &io);

	if (!result)
		result = receive(descriptor, &io, flags, &message.flags);
	message.control_length = message.name_length = 0;
	return result >= 0 && user_write(message_at, &message, sizeof(message)) ? -EFAULT : result;
}

long sys_shutdown(int descriptor, unsigned how)
{
	struct pipe *in = socket_of(descriptor, NULL);

	if (!in || how > SHUT_RDWR)
		return in ? -EINVAL : no_socket(descriptor);
	if (how != SHUT_WR)
		shut(in);
	if (how != SHUT_RD)
		shut(in->out);
	return 0;
}

/* Write as many of a number's `size` bytes as the caller has room for, and then that size. */
static int answer(int value, int size, vaddr_t to, vaddr_t room_at)
{
	int room;

	if (user_read(&room, room_at, sizeof(room)))
		return -EFAULT;
	if (room < 0)
		return -EINVAL;
	return user_write(to, &value, MIN(room, size)) ? -EFAULT
						       : user_write(room_at, &size, sizeof(size));
}

long sys_getsockname(int descriptor, vaddr_t name, vaddr_t length_at)
{
	return socket_of(descriptor, NULL) ? answer(AF_UNIX, sizeof(uint16_t), name, length_at)
					   : no_socket(descriptor);
}

long sys_getsockopt(int descriptor, int level, int option, vaddr_t value_at, vaddr_t length_at)
{
	const struct pipe *in = socket_of(descriptor, NULL);

	if (!in)
		return no_socket(descriptor);
	switch (level == SOL_SOCKET ? option : 0) {
	case SO_TYPE:
		return answer(in->socket_type, sizeof(int), value_at, length_at);
	case SO_DOMAIN:
		return answer(AF_UNIX, sizeof(int), value_at, length_at);
	case SO_SNDBUF:
	case SO_RCVBUF:
		return answer((int)in->out->capacity, sizeof(int), value_at, length_at);
	case SO_ERROR:
	case SO_PROTOCOL:
		return answer(0, sizeof(int), value_at, length_at);
	default:
		return -ENOPROTOOPT;
	}
}

/* The sizes of the buffers are hints. Nothing else can be set. */
long sys_setsockopt(int descriptor, int level, int option)
{
	if (!socket_of(descriptor, NULL))
		return no_socket(descriptor);
	return level == SOL_SOCKET && (option == SO_SNDBUF || option == SO_RCVBUF) ? 0
										   : -ENOPROTOOPT;
}
