/* eventfd and epoll. */
#include "tests/guest/harness.h"
#include <poll.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>

static char data[64 * PAGE];

static int control(int epoll, int operation, int fd, unsigned events)
{
	return epoll_ctl(epoll, operation, fd, &(struct epoll_event){events, {.fd = fd}});
}

static int epoll_on(int fd, unsigned events)
{
	int epoll = CHECK_OK(epoll_create1(0));

	CHECK_OK(control(epoll, EPOLL_CTL_ADD, fd, events));
	return epoll;
}

/* What an epoll with one entry reports now. */
static unsigned reported(int epoll)
{
	struct epoll_event events[2] = {0};

	CHECK_LE(CHECK_OK(epoll_wait(epoll, events, 2, 0)), 1);
	return events[0].events;
}

static uint64_t take(int fd)
{
	eventfd_t count;

	CHECK_OK(eventfd_read(fd, &count));
	return count;
}

TEST(an_eventfd_adds_up_what_is_written)
{
	int fd = CHECK_OK(eventfd(3, EFD_NONBLOCK | EFD_CLOEXEC));

	CHECK_EQ(fcntl(fd, F_GETFD), FD_CLOEXEC);
	CHECK_OK(eventfd_write(fd, 4));
	CHECK_ERR(read(fd, data, 7), EINVAL);
	CHECK_EQ(take(fd), 7);
	CHECK_ERR(read(fd, data, 8), EAGAIN);
	CHECK_ERR(eventfd_write(fd, UINT64_MAX), EINVAL);
	CHECK_OK(eventfd_write(fd, UINT64_MAX - 1));
	CHECK_ERR(eventfd_write(fd, 1), EAGAIN);
	CHECK_EQ(reported(epoll_on(fd, EPOLLIN | EPOLLOUT)), EPOLLIN);
	CHECK_ERR(eventfd(0, 2), EINVAL);
}

TEST(one_write_serves_every_waiter_of_a_semaphore)
{
	int fd = CHECK_OK(eventfd(0, EFD_SEMAPHORE));
	pid_t waiters[5];

	for (int i = 0; i < 5; i++) {
		if ((waiters[i] = CHECK_OK(fork())) == 0)
			_exit((int)take(fd));
	}
	usleep(20000);
	CHECK_OK(eventfd_write(fd, 5));
	for (int i = 0; i < 5; i++)
		CHECK_EXITS(waiters[i], 1);
}

TEST(a_full_eventfd_holds_a_writer_back)
{
	int fd = CHECK_OK(eventfd(0, 0));

	CHECK_OK(eventfd_write(fd, UINT64_MAX - 1));
	pid_t child = CHECK_OK(fork());

	if (child == 0)
		_exit(eventfd_write(fd, 2));
	usleep(20000);
	CHECK_EQ(take(fd), UINT64_MAX - 1);
	CHECK_EQ(take(fd), 2);
	CHECK_EXITS(child, 0);
}

TEST(levels_edges_and_single_shots)
{
	int ends[2];

	CHECK_OK(pipe(ends));
	int level = epoll_on(ends[0], EPOLLIN), edge = epoll_on(ends[0], EPOLLIN | EPOLLET);
	int once = epoll_on(ends[0], EPOLLIN | EPOLLONESHOT);

	CHECK(!reported(level) && !reported(edge) && !reported(once));
	CHECK_EQ(write(ends[1], "ab", 2), 2);
	CHECK(reported(level) == EPOLLIN && reported(edge) == EPOLLIN && reported(once) == EPOLLIN);
	CHECK_EQ(read(ends[0], data, 1), 1);
	CHECK(reported(level) == EPOLLIN && !reported(edge) && !reported(once));
	CHECK_EQ(write(ends[1], "c", 1), 1);
	CHECK(reported(edge) == EPOLLIN && !reported(once));
	CHECK_EQ(read(ends[0], data, 2), 2);
	CHECK_EQ(reported(level), 0);
	close(ends[1]);
	CHECK(reported(level) == EPOLLHUP && reported(edge) == EPOLLHUP && !reported(once));
	CHECK_OK(control(once, EPOLL_CTL_MOD, ends[0], EPOLLONESHOT));
	CHECK_EQ(reported(once), EPOLLHUP);
}

TEST(room_in_a_full_pipe_is_an_edge)
{
	int ends[2];

	CHECK_OK(pipe2(ends, O_NONBLOCK));
	int epoll = epoll_on(ends[1], EPOLLOUT | EPOLLET);

	CHECK_EQ(reported(epoll), EPOLLOUT);
	CHECK_OK(write(ends[1], data, sizeof(data)));
	CHECK_EQ(reported(epoll), 0);
	CHECK_EQ(read(ends[0], data, PAGE), PAGE);
	CHECK_EQ(reported(epoll), EPOLLOUT);
	CHECK_EQ(reported(epoll), 0);
	close(ends[0]);
	CHECK_EQ(reported(epoll), EPOLLOUT | EPOLLERR);
}

/* Some event loops never read the eventfd that wakes them. */
TEST(every_write_to_an_eventfd_is_an_edge)
{
	int fd = CHECK_OK(eventfd(0, 0)), epoll = epoll_on(fd, EPOLLIN | EPOLLET);

	for (int i = 0; i < 3; i++) {
		CHECK_EQ(reported(epoll), 0);
		CHECK_OK(eventfd_write(fd, 1));
		CHECK_EQ(reported(epoll), EPOLLIN);
	}
}

TEST(an_entry_goes_with_its_files_last_descriptor)
{
	int fd = CHECK_OK(eventfd(1, 0)), copy = CHECK_OK(dup(fd)), epoll = epoll_on(fd, EPOLLIN);

	close(fd);
	CHECK_EQ(reported(epoll), EPOLLIN);
	CHECK_ERR(control(epoll, EPOLL_CTL_DEL, copy, 0), ENOENT);
	CHECK_EQ(eventfd(0, 0), fd);
	CHECK_OK(control(epoll, EPOLL_CTL_ADD, fd, EPOLLIN));
	close(copy);
	CHECK_EQ(reported(epoll), 0);
	close(epoll);
	CHECK_OK(eventfd_write(fd, 1));
}

TEST(ready_files_take_turns)
{
	enum {
		FILES = 600
	};
	struct epoll_event *events = (void *)map_anonymous(4 * PAGE, MAP_PRIVATE);
	int epoll = CHECK_OK(epoll_create(1));

	for (int i = 0; i < FILES; i++)
		CHECK_OK(control(epoll, EPOLL_CTL_ADD, CHECK_OK(eventfd(1, 0)), EPOLLIN));
	for (int i = 0; i < FILES; i++) {
		CHECK_EQ(epoll_wait(epoll, events, 1, -1), 1);
		CHECK_EQ(data[events->data.fd]++, 0);
	}
	page_out(events, 4 * PAGE);
	CHECK_EQ(epoll_wait(epoll, events, 2 * FILES, -1), FILES);
	for (int i = 0; i < FILES; i++)
		CHECK_EQ(data[events[i].data.fd]++, 1);
}

TEST(epoll_refuses_what_makes_no_sense)
{
	int fd = CHECK_OK(eventfd(1, 0)), epoll = epoll_on(fd, EPOLLIN);
	struct epoll_event event;

	CHECK_ERR(control(epoll, EPOLL_CTL_ADD, fd, 0), EEXIST);
	CHECK_ERR(control(epoll, EPOLL_CTL_MOD, dup(fd), 0), ENOENT);
	CHECK_ERR(control(epoll, EPOLL_CTL_ADD, 99, 0), EBADF);
	CHECK_ERR(control(epoll, EPOLL_CTL_ADD, create_file("f", 1, 1), 0), EPERM);
	CHECK_ERR(control(epoll, EPOLL_CTL_ADD, open("/dev/null", O_RDONLY), 0), EPERM);
	CHECK_ERR(control(epoll, EPOLL_CTL_ADD, epoll, 0), EINVAL);
	CHECK_ERR(control(fd, EPOLL_CTL_ADD, epoll, 0), EINVAL);
	CHECK_ERR(control(epoll, 9, fd, 0), EINVAL);
	CHECK_ERR(control(epoll, EPOLL_CTL_ADD, epoll_on(epoll, EPOLLIN), 0), ELOOP);
	CHECK_ERR(epoll_ctl(epoll, EPOLL_CTL_MOD, fd, NULL), EFAULT);
	CHECK_ERR(epoll_wait(epoll, &event, 0, 0), EINVAL);
	CHECK_ERR(epoll_wait(epoll, (void *)PAGE, 1, 0), EFAULT);
	CHECK_ERR(epoll_wait(fd, &event, 1, 0), EINVAL);
	CHECK_OK(epoll_ctl(epoll, EPOLL_CTL_DEL, fd, NULL));
	CHECK_EQ(epoll_wait(epoll, &event, 1, 10), 0);
}

TEST(an_event_wakes_waiters_through_two_epolls)
{
	int fd = CHECK_OK(eventfd(0, 0)), inner = epoll_on(fd, EPOLLIN);
	int outer = epoll_on(inner, EPOLLIN);
	struct epoll_event event;
	pid_t waiters[4];

	for (int i = 0; i < 4; i++) {
		if ((waiters[i] = CHECK_OK(fork())) == 0)
			_exit(i ? epoll_wait(i == 1 ? outer : inner, &event, 1, -1)
				: poll(&(struct pollfd){outer, POLLIN, 0}, 1, -1));
	}
	usleep(20000);
	CHECK_OK(eventfd_write(fd, 1));
	for (int i = 0; i < 4; i++)
		CHECK_EXITS(waiters[i], 1);
	take(fd);
	CHECK_EQ(reported(outer), 0);
}

static volatile int handled;

static void count_signal(int signal)
{
	handled += signal == SIGUSR1;
}

TEST(epoll_pwait_lets_a_signal_in_only_while_it_waits)
{
	struct epoll_event event;
	sigset_t blocked, none;

	sigemptyset(&blocked);
	sigaddset(&blocked, SIGUSR1);
	signal(SIGUSR1, count_signal);
	CHECK_OK(sigprocmask(SIG_SETMASK, &blocked, &none));
	raise(SIGUSR1);
	CHECK_ERR(epoll_pwait(epoll_create1(0), &event, 1, -1, &none), EINTR);
	raise(SIGUSR1);
	CHECK_EQ(handled, 1);
}

TEST(entries_are_limited_and_come_back)
{
	enum {
		FILES = 400
	};
	int first = CHECK_OK(eventfd(0, 0));
	long entries = 0;

	for (int i = 1; i < FILES; i++)
		CHECK_EQ(dup(first), first + i);
	for (int epoll = -1; on_tidemark(); entries++) {
		if (entries % FILES == 0)
			epoll = CHECK_OK(epoll_create1(0));
		if (control(epoll, EPOLL_CTL_ADD, first + (int)(entries % FILES), EPOLLIN) == 0)
			continue;
		CHECK_EQ(errno, ENOSPC);
		CHECK_EQ(entries, read_number("/proc/vmstat", "nr_total_pages"));
		break;
	}
	for (int i = 0; i < FILES; i++)
		close(first + i);
	CHECK_EQ(reported(epoll_on(eventfd(1, 0), EPOLLIN)), EPOLLIN);
}
