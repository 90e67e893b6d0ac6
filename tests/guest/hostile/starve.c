/* Fail each kernel allocation of a workload in turn. A call may then fail, or its caller be killed;
 * a call that succeeds has done its work, and the kernel stays sound and leaks nothing. */
#include <poll.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/shm.h>
#include <sys/socket.h>

#include "tests/guest/hostile/hostile.h"

#define SIZE (4 * PAGE)

enum {
	STATUS_REFUSED = 3
};

static long attempt(long result)
{
	if (result != -1)
		return result;
	CHECK(errno == ENOMEM || errno == EAGAIN || errno == ENFILE);
	_exit(STATUS_REFUSED);
}

#define TRY(call) attempt((long)(call))

/* A child that was refused or killed passes that on. */
static void join(pid_t child)
{
	int status;

	CHECK_OK(waitpid(child, &status, 0));
	if (status == STATUS_REFUSED << 8 || status == SIGKILL)
		_exit(STATUS_REFUSED);
	CHECK_EQ(status, 0);
}

static void use_memory(void)
{
	char *memory = (char *)TRY(mmap(NULL, 2 * SIZE, PROT_RW, PRIVATE_ANONYMOUS, -1, 0));
	char *shared = (char *)TRY(mmap(NULL, SIZE, PROT_RW, MAP_SHARED | MAP_ANONYMOUS, -1, 0));

	fill(memory, 2 * SIZE, 1);
	TRY(madvise(memory, SIZE, MADV_PAGEOUT));
	TRY(mprotect(memory + SIZE, PAGE, PROT_READ));
	pid_t child = (pid_t)TRY(fork());
	if (child == 0) {
		CHECK_FILLED(memory, 2 * SIZE, 1);
		fill(memory, SIZE, 20);
		fill(shared, SIZE, 30);
		TRY(madvise(memory + PAGE, PAGE, MADV_DONTNEED));
		CHECK_ZERO(memory + PAGE, PAGE);
		_exit(0);
	}
	fill(memory, PAGE, 1);
	TRY(madvise(memory, PAGE, MADV_PAGEOUT));
	join(child);
	TRY(munmap(memory + SIZE + 2 * PAGE, PAGE));
	memory = (char *)TRY(mremap(memory, SIZE, 100 * SIZE, MREMAP_MAYMOVE));
	TRY(mlock(memory + PAGE, PAGE));
	CHECK_FILLED(memory, SIZE, 1);
	CHECK_FILLED(shared, SIZE, 30);
}

static void use_segment(void)
{
	const key_t key = 1;
	int id = (int)TRY(shmget(key, SIZE, IPC_CREAT | 0600));
	char *memory = (char *)TRY(shmat(id, NULL, 0));

	CHECK_OK(shmctl(id, IPC_RMID, NULL));
	fill(memory, SIZE, 1);
	TRY(madvise(memory, SIZE, MADV_PAGEOUT));
	CHECK_FILLED(memory, SIZE, 1);
	TRY(shmdt(memory));
}

static void use_files(void)
{
	const off_t indirect = 5 * MIB;
	char data[PAGE];

	TRY(mkdir("directory", 0700));
	int fd = (int)TRY(open("directory/file", O_RDWR | O_CREAT, 0600));
	fill(data, PAGE, 1);
	CHECK_EQ(TRY(pwrite(fd, data, PAGE, indirect)), PAGE);
	TRY(fsync(fd));
	posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
	char *shared = (char *)TRY(mmap(NULL, 2 * PAGE, PROT_RW, MAP_SHARED, fd, indirect - PAGE));
	char *private = (char *)TRY(mmap(NULL, PAGE, PROT_RW, MAP_PRIVATE, fd, indirect));
	fill(shared, PAGE, 5);
	fill(private, PAGE, 6);
	TRY(madvise(shared, 2 * PAGE, MADV_PAGEOUT));
	CHECK_EQ(TRY(pread(fd, data, PAGE, indirect - PAGE)), PAGE);
	CHECK_FILLED(data, PAGE, 5);
	CHECK_FILLED(shared + PAGE, PAGE, 1);
	TRY(symlink("directory/file", "link"));
	TRY(rename("link", "directory/link"));
	TRY(ftruncate(fd, 100));
	TRY(unlink("directory/file"));
}

HELPER(greet)
{
	TRY(write(STDOUT_FILENO, "hello", 5));
}

static void use_processes(void)
{
	char text[PAGE];
	int ends[2];

	TRY(pipe(ends));
	pid_t child = (pid_t)TRY(fork());
	if (child == 0) {
		TRY(dup2(ends[1], STDOUT_FILENO));
		TRY(execl(test_program, test_program, "--helper", "greet", NULL));
	}
	join(child);
	TRY(poll(&(struct pollfd){ends[0], POLLIN, 0}, 1, -1));
	CHECK_EQ(TRY(read(ends[0], text, sizeof(text))), 5);
	TRY(read((int)TRY(open("/proc/self/maps", O_RDONLY)), text, sizeof(text)));
}

static void use_events(void)
{
	struct epoll_event event = {.events = EPOLLIN};
	int ends[2], epoll = (int)TRY(epoll_create1(0));
	char data[PAGE];

	TRY(socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends));
	TRY(epoll_ctl(epoll, EPOLL_CTL_ADD, (int)TRY(dup2(ends[0], 200)), &event));
	TRY(epoll_ctl(epoll, EPOLL_CTL_ADD, (int)TRY(eventfd(0, 0)), &event));
	CHECK_EQ(TRY(poll(&(struct pollfd){epoll, POLLIN, 0}, 1, 10)), 0);
	fill(data, PAGE, 1);
	CHECK_EQ(TRY(write(ends[1], data, PAGE)), PAGE);
	CHECK_EQ(TRY(epoll_wait(epoll, &event, 1, -1)), 1);
	memset(data, 0, PAGE);
	CHECK_EQ(TRY(read(ends[0], data, PAGE)), PAGE);
	CHECK_FILLED(data, PAGE, 1);
}

static int tunable;

static void set_countdown(long count)
{
	char text[24];

	CHECK_OK(pwrite(tunable, text, snprintf(text, sizeof(text), "%ld\n", count), 0));
}

/* Run the workload with its first allocation failing, then its second, until none is left. */
static void starve(void (*workload)(void))
{
	const char *path = "/proc/sys/vm/fail_allocation";
	long nth = 0;
	long refused = 0;

	tunable = (int)CHECK_OK(open(path, O_WRONLY));
	for (bool fired = true; fired;) {
		char name[24];
		int status;

		snprintf(name, sizeof(name), "%ld", ++nth);
		CHECK_OK(mkdir(name, 0700));
		long failures = counter("allocation_failures");
		pid_t child = (pid_t)CHECK_OK(fork());
		if (child == 0) {
			CHECK_OK(chdir(name));
			set_countdown(nth);
			workload();
			_exit(0);
		}
		CHECK_OK(waitpid(child, &status, 0));
		set_countdown(0);
		fired = counter("allocation_failures") > failures;
		if (status != 0 && (!fired || (status != STATUS_REFUSED << 8 && status != SIGKILL)))
			FAIL("wait status %#x with allocation %ld failing", status, nth);
		refused += status != 0;
		audit();
	}
	printf("%ld allocations failed in turn, %ld of them fatally\n", nth - 1, refused);
	CHECK_GE(refused, 1);
}

TEST(memory)
{
	starve(use_memory);
}

TEST(segments)
{
	starve(use_segment);
}

TEST(files)
{
	starve(use_files);
}

TEST(processes)
{
	starve(use_processes);
}

TEST(events)
{
	starve(use_events);
}
