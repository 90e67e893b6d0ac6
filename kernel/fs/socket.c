/* Socket pairs: two pipes, crossed. There is no network, and no socket has an address. */
#include "kernel/fs/pipe.h"
#include "kernel/syscall.h"
#include "kernel/user.h"
#include "mm/page/kmalloc.h"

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

struct socket {
	struct inode inode; /* its `pipe` leads here */
	struct pipe *out;
	struct socket *peer; /* the last of the two to go frees both pipes */
	int type;
};

static struct socket *socket_of(struct inode *inode)
{
	return CONTAINER_OF(inode, struct socket, inode);
}

static void shut(struct pipe *pipe)
{
	pipe->readers = 0;
	pipe_announce(pipe);
}

static void socket_release(struct inode *inode)
{
	struct socket *socket = socket_of(inode);

	if (socket->peer) {
		socket->peer->peer = NULL;
		shut(inode->pipe);
		shut(socket->out);
	} else {
		pipe_free(inode->pipe);
		pipe_free(socket->out);
	}
	inode_free(inode);
}

static int socket_write(struct file *file, struct io *io)
{
	return pipe_send(socket_of(file->inode)->out, io, pipe_flags_of(file));
}

static unsigned socket_poll(struct file *file)
{
	const struct pipe *in = file->inode->pipe, *out = socket_of(file->inode)->out;
	unsigned events = (pipe_events(in) & POLL_READABLE) | (pipe_events(out) & POLL_WRITABLE);

	if (pipe_is_broken(in))
		events |= POLL_READABLE | POLLRDHUP | (pipe_is_broken(out) ? POLLHUP : 0);
	return events | (pipe_is_broken(out) ? POLL_WRITABLE : 0);
}

static const struct inode_operations socket_operations = {
	.release = socket_release,
	.read = pipe_read,
	.write = socket_write,
	.poll = socket_poll,
	.ioctl = pipe_ioctl,
};

/* A socket with only the pipe that leads to it. */
static int socket_create(int type, struct inode **made)
{
	*made = inode_create_nameless(sizeof(struct socket), &socket_operations, S_IFSOCK);
	if (!*made)
		return -ENOMEM;
	socket_of(*made)->type = type;
	return pipe_create(&(*made)->pipe);
}

static void lead(struct socket *from, struct socket *to)
{
	from->peer = to;
	from->out = to->inode.pipe;
	from->out->has_messages = from->type != SOCK_STREAM;
	from->out->readers = from->out->writers = 1;
	from->out->writing_end = &from->inode;
	from->out->reading_end = &to->inode;
}

long sys_socketpair(int family, unsigned type_and_flags, int protocol, vaddr_t ends_at)
{
	unsigned flags = O_RDWR | (type_and_flags & (O_CLOEXEC | O_NONBLOCK));
	int type = (int)(type_and_flags & ~(O_CLOEXEC | O_NONBLOCK));
	struct inode *first, *second = NULL;

	if (family != AF_UNIX)
		return -EAFNOSUPPORT;
	if (type != SOCK_STREAM && type != SOCK_DGRAM && type != SOCK_SEQPACKET)
		return -EINVAL;
	if (protocol != 0 && protocol != AF_UNIX)
		return -EPROTONOSUPPORT;
	int error = socket_create(type, &first);

	if (error || (error = socket_create(type, &second))) {
		inode_release(first);
		inode_release(second);
		return error;
	}
	lead(socket_of(first), socket_of(second));
	lead(socket_of(second), socket_of(first));
	int descriptor = descriptor_open(first, flags);

	return descriptors_hand_over(descriptor, descriptor_open(second, flags), ends_at);
}

/* The socket that a call names, or an error. Adds the MSG_ flags that its file implies. */
static int find_socket(int descriptor, struct socket **socket, unsigned *flags)
{
	struct file *file = descriptor_file(descriptor);

	if (!file || file->operations != &socket_operations)
		return file ? -ENOTSOCK : -EBADF;
	*socket = socket_of(file->inode);
	*flags |= pipe_flags_of(file);
	return *flags & MSG_OOB ? -EOPNOTSUPP : 0;
}

static long send(int descriptor, struct io *io, unsigned flags)
{
	struct socket *socket;
	int error = find_socket(descriptor, &socket, &flags);

	if (!error)
		error = pipe_send(socket->out, io, flags);
	return io->done ? (long)io->done : error;
}

long sys_sendto(int descriptor, vaddr_t buffer, size_t size, unsigned flags, vaddr_t name,
		unsigned name_length)
{
	struct io io;
	int error = name && name_length ? -EISCONN : io_for_user(&io, buffer, size);

	return error ? error : send(descriptor, &io, flags);
}

long sys_sendmsg(int descriptor, vaddr_t message_at, unsigned flags)
{
	struct msghdr message;
	struct io io;

	if (user_read(&message, message_at, sizeof(message)))
		return -EFAULT;
	if (message.control_length) /* descriptors or credentials */
		return -EOPNOTSUPP;
	int error = message.name && message.name_length
			    ? -EISCONN
			    : io_for_vectors(&io, message.vectors, message.vector_count);

	return error ? error : send(descriptor, &io, flags);
}

/* *outcome becomes MSG_TRUNC if a message was cut short, or else 0. */
static long receive(int descriptor, struct io *io, unsigned flags, unsigned *outcome)
{
	struct socket *socket;
	long result = find_socket(descriptor, &socket, &flags);

	if (result)
		return result;
	bool stream = socket->type == SOCK_STREAM;

	do
		result = pipe_receive(socket->inode.pipe, io, flags);
	while (result > 0 && io->remaining && stream &&
	       (flags & (MSG_WAITALL | MSG_PEEK)) == MSG_WAITALL);
	*outcome = !stream && result > (long)io->done ? MSG_TRUNC : 0;
	if (result < 0 && !(stream && io->done))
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
	long result = user_read(&message, message_at, sizeof(message));

	if (!result)
		result = io_for_vectors(&io, message.vectors, message.vector_count);
	if (!result)
		result = receive(descriptor, &io, flags, &message.flags);
	message.control_length = message.name_length = 0;
	return result >= 0 && user_write(message_at, &message, sizeof(message)) ? -EFAULT : result;
}

long sys_shutdown(int descriptor, unsigned how)
{
	struct socket *socket;
	int error = find_socket(descriptor, &socket, &(unsigned){0});

	if (error || how > SHUT_RDWR)
		return error ? error : -EINVAL;
	if (how != SHUT_WR)
		shut(socket->inode.pipe);
	if (how != SHUT_RD)
		shut(socket->out);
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
	struct socket *socket;
	int error = find_socket(descriptor, &socket, &(unsigned){0});

	return error ? error : answer(AF_UNIX, sizeof(uint16_t), name, length_at);
}

long sys_getsockopt(int descriptor, int level, int option, vaddr_t value_at, vaddr_t length_at)
{
	struct socket *socket;
	int error = find_socket(descriptor, &socket, &(unsigned){0});

	if (error)
		return error;
	switch (level == SOL_SOCKET ? option : 0) {
	case SO_TYPE:
		return answer(socket->type, sizeof(int), value_at, length_at);
	case SO_DOMAIN:
		return answer(AF_UNIX, sizeof(int), value_at, length_at);
	case SO_SNDBUF:
	case SO_RCVBUF:
		return answer((int)socket->out->capacity, sizeof(int), value_at, length_at);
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
	struct socket *socket;
	int error = find_socket(descriptor, &socket, &(unsigned){0});

	if (error)
		return error;
	return level == SOL_SOCKET && (option == SO_SNDBUF || option == SO_RCVBUF) ? 0
										   : -ENOPROTOOPT;
}
