/* Socket pairs. */
#include "tests/guest/harness.h"
#include <poll.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/un.h>

static char data[128 * PAGE], back[128 * PAGE];
static int ends[2];

static void make_pair(int type)
{
	CHECK_OK(socketpair(AF_UNIX, type, 0, ends));
}

static int events(int fd)
{
	struct pollfd entry = {fd, POLLIN | POLLOUT | POLLRDHUP, 0};

	CHECK_OK(poll(&entry, 1, 0));
	return entry.revents;
}

static int option(int fd, int name)
{
	int value = -1;

	CHECK_OK(getsockopt(fd, SOL_SOCKET, name, &value, &(socklen_t){sizeof(value)}));
	return value;
}

TEST(a_stream_carries_more_than_it_holds_both_ways)
{
	make_pair(SOCK_STREAM);
	pid_t child = CHECK_OK(fork());

	if (child == 0) {
		CHECK_EQ(recv(ends[1], back, sizeof(back), MSG_WAITALL), sizeof(back));
		CHECK_EQ(read(ends[1], data, 1), 0);
		page_out(back, sizeof(back));
		_exit(write(ends[1], back, sizeof(back)) != sizeof(back));
	}
	close(ends[1]);
	fill(data, sizeof(data), 1);
	CHECK_EQ(send(ends[0], data, sizeof(data), 0), sizeof(data));
	CHECK_OK(shutdown(ends[0], SHUT_WR));
	CHECK_EQ(recv(ends[0], back, sizeof(back), MSG_WAITALL), sizeof(back));
	CHECK_FILLED(back, sizeof(back), 1);
	CHECK_EQ(read(ends[0], back, 1), 0);
	CHECK_EXITS(child, 0);
}

TEST(a_stream_can_be_looked_at_without_waiting)
{
	int waiting;

	make_pair(SOCK_STREAM);
	CHECK_ERR(recv(ends[1], back, 1, MSG_DONTWAIT), EAGAIN);
	CHECK_EQ(write(ends[0], "ab", 2) + write(ends[0], "cd", 3), 5);
	CHECK_OK(ioctl(ends[1], FIONREAD, &waiting));
	CHECK(waiting == 5 && events(ends[0]) == POLLOUT && events(ends[1]) == (POLLIN | POLLOUT));
	CHECK_EQ(recv(ends[1], back, 2, MSG_PEEK), 2);
	CHECK_EQ(read(ends[1], back, 99), 5);
	CHECK_STR(back, "abcd");
	while (send(ends[0], data, sizeof(data), MSG_DONTWAIT) > 0)
		continue;
	CHECK(errno == EAGAIN && events(ends[0]) == 0);
}

TEST(each_direction_is_shut_by_itself)
{
	make_pair(SOCK_STREAM);
	int epoll = CHECK_OK(epoll_create1(0));
	struct epoll_event event = {.events = EPOLLRDHUP | EPOLLET};

	CHECK_OK(epoll_ctl(epoll, EPOLL_CTL_ADD, ends[1], &event));
	CHECK_EQ(write(ends[0], "x", 1), 1);
	CHECK_EQ(epoll_wait(epoll, &event, 1, 0), 0);
	CHECK_OK(shutdown(ends[0], SHUT_WR));
	CHECK(epoll_wait(epoll, &event, 1, 0) == 1 && event.events == EPOLLRDHUP);
	CHECK(events(ends[0]) == POLLOUT && events(ends[1]) == (POLLIN | POLLOUT | POLLRDHUP));
	CHECK_ERR(send(ends[0], "y", 1, MSG_NOSIGNAL), EPIPE);
	CHECK_EQ(read(ends[1], back, 9), 1);
	CHECK_EQ(read(ends[1], back, 9), 0);
	CHECK_EQ(write(ends[1], "z", 1), 1);
	CHECK_EQ(read(ends[0], back, 9), 1);
	CHECK_ERR(shutdown(ends[0], 3), EINVAL);
	close(ends[0]);
	CHECK_EQ(events(ends[1]), POLLIN | POLLOUT | POLLRDHUP | POLLHUP);
	pid_t child = CHECK_OK(fork());

	if (child == 0)
		_exit((int)write(ends[1], "x", 1));
	CHECK_KILLED(child, SIGPIPE);
}

static void check_messages(int type)
{
	struct iovec halves[] = {{back, 2}, {back + 10, 2}};
	struct msghdr message = {.msg_iov = halves, .msg_iovlen = 2};

	make_pair(type | SOCK_NONBLOCK);
	CHECK_EQ(write(ends[0], "first", 5), 5);
	CHECK_EQ(send(ends[0], "", 0, 0), 0);
	CHECK_EQ(send(ends[0], "third", 5, 0), 5);
	CHECK_ERR(send(ends[0], (void *)PAGE, 5, 0), EFAULT);
	CHECK_EQ(recv(ends[1], NULL, 0, MSG_PEEK | MSG_TRUNC), 5);
	CHECK_EQ(read(ends[1], back, 99), 5);
	CHECK_EQ(read(ends[1], back, 99), 0);
	CHECK_EQ(recvmsg(ends[1], &message, 0), 4);
	CHECK(message.msg_flags == MSG_TRUNC && !memcmp(back + 10, "ir", 2));
	CHECK_ERR(read(ends[1], back, 99), EAGAIN);
	CHECK_EQ(sendmsg(ends[1], &message, 0), 4);
	CHECK(recvmsg(ends[0], &message, 0) == 4 && message.msg_flags == 0);
	CHECK_ERR(write(ends[0], map_anonymous(64 * MIB, MAP_PRIVATE), 64 * MIB), EMSGSIZE);
}

TEST(messages_keep_their_bounds)
{
	check_messages(SOCK_SEQPACKET);
	check_messages(SOCK_DGRAM);
}

TEST(messages_of_many_senders_arrive_whole)
{
	make_pair(SOCK_SEQPACKET);
	for (int sender = 0; sender < 3; sender++) {
		if (CHECK_OK(fork()))
			continue;
		for (size_t size = 1 + sender; size < 8000; size += 97) {
			fill(data, size, size);
			CHECK_EQ(write(ends[0], data, size), size);
		}
		_exit(0);
	}
	close(ends[0]);
	int count = 0;

	for (size_t size; (size = CHECK_OK(read(ends[1], back, sizeof(back)))); count++)
		CHECK_FILLED(back, size, size);
	CHECK_EQ(count, 3 * 83);
}

TEST(a_socket_says_what_it_is)
{
	struct sockaddr_un name;
	socklen_t length = sizeof(name);
	struct stat status;

	make_pair(SOCK_SEQPACKET | SOCK_CLOEXEC);
	CHECK_OK(fstat(ends[0], &status));
	CHECK(S_ISSOCK(status.st_mode) && fcntl(ends[1], F_GETFD) == FD_CLOEXEC);
	CHECK_OK(getsockname(ends[0], (struct sockaddr *)&name, &length));
	CHECK(name.sun_family == AF_UNIX && length == sizeof(name.sun_family));
	CHECK_OK(getpeername(ends[0], (struct sockaddr *)&name, &length));
	CHECK(option(ends[0], SO_TYPE) == SOCK_SEQPACKET && option(ends[0], SO_DOMAIN) == AF_UNIX);
	CHECK(option(ends[0], SO_ERROR) == 0 && option(ends[0], SO_SNDBUF) > 0);
	CHECK_OK(setsockopt(ends[0], SOL_SOCKET, SO_SNDBUF, &(int){65536}, sizeof(int)));
	CHECK_ERR(setsockopt(ends[0], SOL_SOCKET, 999, &(int){1}, sizeof(int)), ENOPROTOOPT);
	CHECK_ERR(lseek(ends[0], 0, SEEK_SET), ESPIPE);
	CHECK_ERR(send(create_file("f", 1, 1), "x", 1, 0), ENOTSOCK);
	CHECK_ERR(socketpair(AF_UNIX, SOCK_STREAM, 0, (int *)PAGE), EFAULT);
	if (on_tidemark())
		CHECK_ERR(socket(AF_INET, SOCK_STREAM, 0), EAFNOSUPPORT);
}

/* More pairs than there is room for at once, closed in either order with data in them. */
TEST(closed_pairs_give_their_buffers_back)
{
	for (int i = 0; i < 3000; i++) {
		make_pair(SOCK_STREAM);
		CHECK_EQ(write(ends[0], "x", 1), 1);
		close(ends[i % 2]);
		close(ends[1 - i % 2]);
	}
}
