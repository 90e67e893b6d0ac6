/* Pipes, FIFOs, devices, poll() and select(). */
#include "tests/guest/harness.h"
#include <poll.h>
#include <semaphore.h>
#include <sys/ioctl.h>
#include <sys/select.h>
#include <sys/uio.h>

static char data[64 * PAGE], back[64 * PAGE];

static int events(int fd)
{
	struct pollfd entry = {fd, POLLIN | POLLOUT, 0};

	CHECK_OK(poll(&entry, 1, 0));
	return entry.revents;
}

TEST(a_pipe_carries_more_than_it_holds)
{
	int ends[2];
	size_t done = 0;

	CHECK_OK(pipe(ends));
	pid_t child = CHECK_OK(fork());

	if (child == 0) {
		fill(data, sizeof(data), 1);
		page_out(data, sizeof(data));
		_exit(write(ends[1], data, sizeof(data)) != sizeof(data));
	}
	close(ends[1]);
	for (long got;
	     (got = CHECK_OK(read(ends[0], back + done,
				  done < 50 * PAGE ? 3001 : 1 + (sizeof(back) - done) / 2)));)
		done += got;
	CHECK_EQ(done, sizeof(back));
	CHECK_FILLED(back, sizeof(back), 1);
	CHECK_EXITS(child, 0);
	CHECK_ERR(lseek(ends[0], 0, SEEK_SET), ESPIPE);
}

TEST(small_writes_are_never_interleaved)
{
	enum {
		WRITERS = 3,
		RECORDS = 40,
		SIZE = 3000
	};
	int ends[2];

	CHECK_OK(pipe(ends));
	for (int writer = 0; writer < WRITERS; writer++) {
		if (CHECK_OK(fork()))
			continue;
		memset(data, 'a' + writer, SIZE);
		for (int i = 0; i < RECORDS; i++)
			CHECK_EQ(writev(ends[1], (struct iovec[]){{data, 1}, {data, SIZE - 1}}, 2),
				 SIZE);
		_exit(0);
	}
	for (int i = 0; i < WRITERS * RECORDS; i++) {
		for (size_t done = 0; done < SIZE;)
			done += CHECK_OK(read(ends[0], back + done, SIZE - done));
		CHECK(memcmp(back, back + 1, SIZE - 1) == 0);
	}
}

TEST(a_pipe_tells_its_state_without_blocking)
{
	int ends[2], waiting;

	CHECK_OK(pipe2(ends, O_NONBLOCK));
	CHECK_ERR(read(ends[0], back, 1), EAGAIN);
	CHECK(events(ends[0]) == 0 && events(ends[1]) == POLLOUT && events(99) == POLLNVAL);
	long capacity = fcntl(ends[1], F_GETPIPE_SZ);

	CHECK_EQ(write(ends[1], data, sizeof(data)), capacity);
	CHECK_ERR(write(ends[1], data, 1), EAGAIN);
	CHECK_OK(ioctl(ends[0], FIONREAD, &waiting));
	CHECK(waiting == capacity && events(ends[0]) == POLLIN && events(ends[1]) == 0);
	close(ends[1]);
	CHECK_EQ(events(ends[0]), POLLIN | POLLHUP);
	CHECK_EQ(read(ends[0], back, sizeof(back)), capacity);
	CHECK_EQ(read(ends[0], back, 1), 0);
}

TEST(many_full_pipes_leave_memory_for_others)
{
	long held = 0;

	for (int i = 0, ends[2]; i < 300; i++) {
		CHECK_OK(pipe2(ends, O_NONBLOCK));
		held += CHECK_OK(write(ends[1], data, sizeof(data)));
	}
	if (on_tidemark())
		CHECK_LE(held / 1024, read_number("/proc/meminfo", "MemTotal:") / 4);
}

TEST(writing_to_nobody_raises_sigpipe)
{
	int ends[2];

	CHECK_OK(pipe(ends));
	close(ends[0]);
	pid_t child = CHECK_OK(fork());

	signal(SIGPIPE, child ? SIG_IGN : SIG_DFL);
	CHECK_ERR(write(ends[1], "x", 1), EPIPE);
	CHECK_KILLED(child, SIGPIPE);
	CHECK(events(ends[1]) & POLLERR);
}

TEST(a_fifo_waits_for_its_other_end)
{
	CHECK_OK(mkfifo("fifo", 0644));
	CHECK_ERR(open("fifo", O_WRONLY | O_NONBLOCK), ENXIO);
	int fd = CHECK_OK(open("fifo", O_RDONLY | O_NONBLOCK));

	CHECK_EQ(events(fd), 0);
	close(fd);
	pid_t child = CHECK_OK(fork());

	if (child == 0)
		_exit(write(open("fifo", O_WRONLY), "hello", 5));
	fd = CHECK_OK(open("fifo", O_RDONLY));
	CHECK_EXITS(child, 5);
	CHECK_EQ(read(fd, back, 100), 5);
	CHECK_EQ(events(fd), POLLHUP);
}

TEST(select_wakes_for_data_and_times_out)
{
	struct timeval brief = {0, 10000};
	int ends[2];
	fd_set set;

	CHECK_OK(pipe(ends));
	FD_ZERO(&set);
	FD_SET(ends[0], &set);
	CHECK_EQ(select(ends[0] + 1, &set, NULL, NULL, &brief), 0);
	CHECK(!FD_ISSET(ends[0], &set));
	if (CHECK_OK(fork()) == 0)
		_exit(usleep(10000) + write(ends[1], "x", 1));
	FD_SET(ends[0], &set);
	CHECK_EQ(select(ends[0] + 1, &set, NULL, NULL, NULL), 1);
	CHECK(FD_ISSET(ends[0], &set));
	FD_SET(20, &set);
	CHECK_ERR(select(21, &set, NULL, NULL, NULL), EBADF);
}

static volatile sig_atomic_t handled;

static void handle(int signal)
{
	handled = signal;
}

TEST(ppoll_lets_a_blocked_signal_in)
{
	sigset_t blocked, none;

	signal(SIGUSR1, handle);
	sigemptyset(&blocked);
	sigaddset(&blocked, SIGUSR1);
	CHECK_OK(sigprocmask(SIG_BLOCK, &blocked, &none) | raise(SIGUSR1));
	CHECK_ERR(ppoll(NULL, 0, NULL, &none), EINTR);
	CHECK_EQ(handled, SIGUSR1);
	CHECK_OK(sigprocmask(SIG_BLOCK, NULL, &blocked));
	CHECK(sigismember(&blocked, SIGUSR1));
}

TEST(devices_do_what_their_names_say)
{
	int null = CHECK_OK(open("/dev/null", O_RDWR | O_CREAT | O_TRUNC, 0644));
	int random = CHECK_OK(open("/dev/urandom", O_RDONLY));

	CHECK(write(null, data, 100) == 100 && read(null, back, 100) == 0 && !isatty(null));
	CHECK(read(random, data, 1000) == 1000 && read(random, back, 1000) == 1000);
	CHECK(memcmp(data, back, 1000) != 0);
	fill(back, 3 * PAGE, 1);
	CHECK_EQ(read(CHECK_OK(open("/dev/zero", O_RDONLY)), back, 3 * PAGE), 3 * PAGE);
	CHECK_ZERO(back, 3 * PAGE);
	CHECK_ERR(write(CHECK_OK(open("/dev/full", O_WRONLY)), "x", 1), ENOSPC);
}

TEST(dev_stdin_reopens_a_pipe)
{
	int ends[2];

	CHECK_OK(pipe(ends));
	CHECK_OK(dup2(ends[0], 0) | write(ends[1], "abc", 3) | close(ends[1]));
	CHECK_EQ(read(CHECK_OK(open("/dev/stdin", O_RDONLY)), back, 100), 3);
}

TEST(named_memory_and_semaphores_are_found_by_another_process)
{
	char memory[32], semaphore[32];

	snprintf(memory, sizeof(memory), "/fs_streams-%d-m", getpid());
	snprintf(semaphore, sizeof(semaphore), "/fs_streams-%d-s", getpid());
	sem_t *filled = sem_open(semaphore, O_CREAT | O_EXCL, 0600, 0);
	int fd = CHECK_OK(shm_open(memory, O_RDWR | O_CREAT | O_EXCL, 0600));

	CHECK(filled != SEM_FAILED);
	CHECK_OK(ftruncate(fd, PAGE));
	pid_t child = CHECK_OK(fork());

	if (child == 0) {
		CHECK_OK(sem_close(filled));
		fill(map_file(CHECK_OK(shm_open(memory, O_RDWR, 0)), PAGE, MAP_SHARED), PAGE, 1);
		_exit(sem_post(sem_open(semaphore, 0)));
	}
	CHECK_OK(sem_wait(filled));
	CHECK(shm_unlink(memory) == 0 && sem_unlink(semaphore) == 0);
	CHECK_FILLED(map_file(fd, PAGE, MAP_SHARED), PAGE, 1);
	CHECK_EXITS(child, 0);
}
