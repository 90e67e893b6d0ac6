/* Threads that close, replace and take descriptors while their siblings' calls sleep. */
#include "tests/guest/threads.h"
#include <poll.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>

enum {
	THREADS = 4,
	ROUNDS = 200
};

static int ends[2], shared_fd;
static long (*sleeping_call)(void);
static atomic_int sleeper;

static void *run_sleeper(void *unused)
{
	(void)unused;
	sleeper = thread_id();
	long result = sleeping_call();

	return (void *)(result < 0 ? -(long)errno : result);
}

/* Start a thread in `call`, and wait until it sleeps there. */
static pthread_t start_sleeper(long (*call)(void))
{
	sleeper = 0;
	sleeping_call = call;
	pthread_t thread = spawn(run_sleeper, NULL);

	await_sleep(&sleeper);
	return thread;
}

static void run_together(void *(*work)(void *))
{
	pthread_t threads[THREADS];

	for (long i = 0; i < THREADS; i++)
		threads[i] = spawn(work, (void *)i);
	for (int i = 0; i < THREADS; i++)
		join(threads[i]);
}

static long read_pipe(void)
{
	char bytes[8];

	return read(ends[0], bytes, sizeof(bytes));
}

static long poll_pipe(void)
{
	struct pollfd entry = {ends[0], POLLIN, 0};

	return poll(&entry, 1, -1) == 1 ? entry.revents : -1;
}

static long wait_in_epoll(void)
{
	struct epoll_event event;

	return epoll_wait(shared_fd, &event, 1, -1);
}

static long lock_file(void)
{
	return fcntl(shared_fd, F_SETLKW, &(struct flock){.l_type = F_WRLCK});
}

TEST(a_read_outlives_its_descriptor)
{
	signal(SIGPIPE, SIG_IGN);
	for (int replace = 0; replace < 2; replace++) {
		CHECK_OK(pipe(ends));
		pthread_t reader = start_sleeper(read_pipe);

		CHECK_OK(replace ? dup2(ends[1], ends[0]) : close(ends[0]));
		CHECK_EQ(write(ends[1], "abc", 3), 3);
		CHECK_EQ(join(reader), 3);
		CHECK_ERR(write(ends[1], "d", 1), EPIPE);
	}
}

TEST(a_poll_notices_a_close_at_the_next_event)
{
	CHECK_OK(pipe(ends));
	pthread_t poller = start_sleeper(poll_pipe);

	close(ends[0]);
	close(ends[1]);
	CHECK_EQ(join(poller), POLLNVAL);
}

TEST(an_epoll_takes_entries_while_it_is_waited_for)
{
	shared_fd = CHECK_OK(epoll_create1(0));
	pthread_t first = start_sleeper(wait_in_epoll), second = start_sleeper(wait_in_epoll);
	int fd = CHECK_OK(eventfd(0, 0));

	CHECK_OK(epoll_ctl(shared_fd, EPOLL_CTL_ADD, fd, &(struct epoll_event){.events = EPOLLIN}));
	close(shared_fd);
	CHECK_OK(eventfd_write(fd, 1));
	CHECK(join(first) == 1 && join(second) == 1);
}

TEST(a_lock_granted_after_its_descriptor_has_closed_is_dropped)
{
	struct flock lock = {.l_type = F_WRLCK};
	int holder = create_file("f", 1, 1), observer = CHECK_OK(open("f", O_RDWR));

	shared_fd = CHECK_OK(open("f", O_RDWR));
	CHECK_OK(fcntl(holder, F_OFD_SETLK, &lock));
	pthread_t locker = start_sleeper(lock_file);

	close(shared_fd);
	close(holder);
	CHECK_EQ(join(locker), -EBADF);
	CHECK_OK(fcntl(observer, F_OFD_SETLK, &lock));
}

/* Linux gives the caller a table of its own. Refusing is right too; closing for all is not. */
TEST(an_unshared_close_leaves_the_siblings_alone)
{
	enum {
		CLOSE_RANGE = 436,
		UNSHARE = 2
	};

	CHECK_OK(pipe(ends));
	pthread_t poller = start_sleeper(poll_pipe);

	syscall(CLOSE_RANGE, ends[0], ends[0], UNSHARE);
	CHECK_EQ(write(ends[1], "x", 1), 1);
	CHECK_EQ(join(poller), POLLIN);
}

HELPER(expect_no_reader)
{
	struct pollfd entry = {atoi(getenv("WRITING_END")), 0, 0};

	CHECK(poll(&entry, 1, -1) == 1 && entry.revents == POLLERR);
}

/* Only the sleeping threads hold the reading end. */
static void end_sleepers(bool by_exec)
{
	char text[32];

	CHECK_OK(pipe(ends));
	snprintf(text, sizeof(text), "%d", ends[1]);
	setenv("WRITING_END", text, 1);
	pid_t child = CHECK_OK(fork());

	if (child == 0) {
		start_sleeper(read_pipe);
		start_sleeper(poll_pipe);
		close(ends[0]);
		if (by_exec)
			CHECK_OK(execl(test_program, "x", "--helper", "expect_no_reader", NULL));
		_exit(0);
	}
	close(ends[0]);
	test_expect_no_reader();
	CHECK_EXITS(child, 0);
}

TEST(a_thread_that_is_ended_in_its_sleep_lets_go)
{
	end_sleepers(false);
	end_sleepers(true);
}

static void *open_many(void *number)
{
	int fds[ROUNDS];
	eventfd_t count;

	for (int i = 0; i < ROUNDS; i++)
		fds[i] = CHECK_OK(eventfd(1 + (long)number * ROUNDS + i, EFD_NONBLOCK));
	for (int i = 0; i < ROUNDS; i++) {
		CHECK_OK(eventfd_read(fds[i], &count));
		CHECK_EQ(count, 1 + (long)number * ROUNDS + i);
	}
	return NULL;
}

TEST(no_two_threads_get_one_descriptor)
{
	run_together(open_many);
}

/* The descriptor always means a directory, and so does the working directory. */
static void *replace_and_use(void *number)
{
	char text[PAGE];

	for (int i = 0; i < ROUNDS; i++) {
		int fd = CHECK_OK(openat(shared_fd, (i + (long)number) % 2 ? "../a" : "../b", 0));

		CHECK_EQ(dup2(fd, shared_fd), shared_fd);
		close(fd);
		CHECK_OK(fchdir(shared_fd));
		CHECK(getcwd(text, sizeof(text)) && strchr("ab", text[strlen(text) - 1]));
		CHECK_OK(syscall(SYS_getdents64, shared_fd, text, sizeof(text)));
		if (i % 20)
			continue;
		pid_t child = CHECK_OK(fork());

		if (child == 0)
			_exit(faccessat(shared_fd, "../a", F_OK, 0));
		CHECK_EXITS(child, 0);
	}
	return NULL;
}

TEST(dup2_and_chdir_leave_no_gap)
{
	CHECK(mkdir("a", 0700) == 0 && mkdir("b", 0700) == 0);
	shared_fd = CHECK_OK(open("a", O_RDONLY));
	run_together(replace_and_use);
}

static void *write_slowly(void *memory)
{
	sleeper = 1;
	return (void *)write(shared_fd, memory, MIB);
}

TEST(a_seek_comes_before_or_after_a_write)
{
	char *memory = map_anonymous(MIB, MAP_PRIVATE);
	struct stat status;

	shared_fd = create_file("f", 0, 0);
	fill(memory, MIB, 1);
	page_out(memory, MIB);
	pthread_t writer = spawn(write_slowly, memory);

	while (!sleeper)
		usleep(100);
	CHECK_EQ(lseek(shared_fd, 5, SEEK_SET), 5);
	CHECK_EQ(join(writer), MIB);
	CHECK_OK(fstat(shared_fd, &status));
	CHECK_EQ(lseek(shared_fd, 0, SEEK_CUR), status.st_size == MIB ? 5 : MIB + 5);
}

/* Any of these calls may fail, since the siblings close what they use. */
static void *use_what_others_close(void *number)
{
	unsigned seed = (unsigned)(long)number;
	struct epoll_event event = {.events = EPOLLIN | EPOLLOUT};
	char bytes[100] = "";

	for (int i = 0; i < 5 * ROUNDS; i++) {
		int fd = shared_fd + rand_r(&seed) % 8, other = shared_fd + rand_r(&seed) % 8;
		int pair[2];

		if (i % 3 == 0)
			socketpair(AF_UNIX, SOCK_NONBLOCK | (i % 2 ? SOCK_STREAM : SOCK_DGRAM), 0,
				   pair);
		else if (i % 7 == 0)
			epoll_create1(0);
		epoll_ctl(fd, EPOLL_CTL_ADD, other, &event);
		send(other, bytes, sizeof(bytes), MSG_NOSIGNAL);
		epoll_wait(fd, &event, 1, 0);
		poll(&(struct pollfd){fd, POLLIN, 0}, 1, i % 50 == 0);
		recv(fd, bytes, sizeof(bytes), 0);
		close(other);
		close(shared_fd + 8 + i % 8);
	}
	return NULL;
}

TEST(calls_survive_closes_at_any_moment)
{
	shared_fd = CHECK_OK(epoll_create1(0));
	run_together(use_what_others_close);
	for (int fd = shared_fd; fd < 1024; fd++)
		close(fd);
	CHECK_OK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
	CHECK(ends[0] == shared_fd && write(ends[1], "abc", 3) == 3 && read_pipe() == 3);
}
