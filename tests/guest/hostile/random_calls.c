/* Every system call, with arguments drawn from the values that find bugs. Only the caller suffers.
 */
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <sys/syscall.h>

#include "tests/guest/hostile/hostile.h"

#define SCRATCH ((char *)0x10000000)
#define SCRATCH_SIZE (16 * PAGE)
#define LENGTH(array) (sizeof(array) / sizeof(*(array)))

enum {
	CALL_NUMBERS = 470,
	DESCRIPTORS = 16,
	CALLS_PER_CHILD = 150,
	PATIENCE_US = 4000,
	NO_SUCH_PID = 0x3fffffff
};

/* The calls that exist, learnt as the run goes, so that few draws are spent on the others. */
static bool *missing;

static long interesting(void)
{
	static const char *const paths[] = {"a", "b", "d", "d/a", "d/d", ".", "", "a/", "d/."};
	static const long edges[] = {-1,
				     -2,
				     AT_FDCWD,
				     -PAGE,
				     PAGE - 1,
				     PAGE,
				     PAGE + 1,
				     MIB,
				     INT32_MAX,
				     INT32_MIN,
				     UINT32_MAX,
				     1L << 32,
				     1L << 40,
				     1L << 47,
				     INT64_MAX,
				     INT64_MIN,
				     (1L << 47) - PAGE,
				     INT64_MAX - PAGE + 1,
				     (long)KERNEL_ADDRESS,
				     (long)0xffff800000100000};

	switch (random() % 12) {
	case 0:
	case 1:
		return 0;
	case 2:
	case 3:
	case 4:
		return random() % DESCRIPTORS; /* descriptors, and small flags */
	case 5:
		return random() % 2 ? random() % 128 : 1L << random() % 32 | random() % 4;
	case 6:
		return random() % 20 * (long)PAGE;
	case 7:
		return (long)paths[random() % LENGTH(paths)];
	case 8:
		return edges[random() % LENGTH(edges)];
	case 9:
		return (long)SCRATCH + random() % 17 * (long)PAGE;
	case 10:
		return (long)SCRATCH + random() % 64 * 8;
	default:
		return (long)SCRATCH + random() % 17 * (long)PAGE - random() % 16;
	}
}

/* Some calls are meant to reach other processes, or the machine. Those are kept at home. */
static bool confine(long number, long *arguments)
{
	switch (number) {
	case SYS_kill:
	case SYS_tkill:
	case SYS_tgkill:
	case SYS_rt_sigqueueinfo:
	case SYS_rt_tgsigqueueinfo:
	case SYS_prlimit64:
		arguments[0] = random() % 2 ? getpid() : NO_SUCH_PID;
		return true;
	case SYS_reboot:
	case SYS_exit:
	case SYS_exit_group:
		return false;
	default:
		return true;
	}
}

/* Descriptors of each kind, and scratch memory of each kind holding more interesting values. */
static void furnish(void)
{
	int ends[2];

	for (int fd = 0; fd < DESCRIPTORS; fd++)
		close(fd);
	open("/dev/zero", O_RDWR);
	int file = open("a", O_RDWR | O_CREAT, 0700);
	ftruncate(file, 3 * PAGE);
	open("b", O_RDWR | O_CREAT | O_TRUNC | O_APPEND, 0700);
	open(".", O_RDONLY);
	pipe2(ends, O_NONBLOCK);
	open("/proc/self/pagemap", O_RDONLY);
	open("/proc/self/maps", O_RDONLY);
	open("/dev/null", O_RDWR);
	socketpair(AF_UNIX, (random() % 2 ? SOCK_STREAM : SOCK_SEQPACKET) | SOCK_NONBLOCK, 0, ends);
	write(ends[0], "message", sizeof("message"));
	eventfd(1, EFD_NONBLOCK);
	for (int i = 0; i < 2; i++) {
		int epoll = epoll_create1(0);

		for (int fd = 0; fd < epoll; fd++)
			epoll_ctl(epoll, EPOLL_CTL_ADD, fd,
				  &(struct epoll_event){.events = random()});
	}

	mmap(SCRATCH, SCRATCH_SIZE, PROT_RW, PRIVATE_ANONYMOUS | MAP_FIXED, -1, 0);
	mmap(SCRATCH + 4 * PAGE, 2 * PAGE, PROT_RW, MAP_SHARED | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
	mmap(SCRATCH + 6 * PAGE, 4 * PAGE, PROT_RW, MAP_SHARED | MAP_FIXED, file, 0);
	mmap(SCRATCH + 10 * PAGE, 2 * PAGE, PROT_RW, MAP_PRIVATE | MAP_FIXED, file, 0);
	mprotect(SCRATCH + 13 * PAGE, PAGE, PROT_READ);
}

static _Noreturn void make_calls(volatile long *calls)
{
	pid_t self = getpid();

	furnish();
	for (int made = 0; made < CALLS_PER_CHILD;) {
		long number = random() % CALL_NUMBERS;
		long a[6];

		if (missing[number])
			continue;
		for (int i = 0; i < 6; i++) {
			a[i] = interesting();
			((long *)SCRATCH)[random() % 80] = interesting();
		}
		if (!confine(number, a))
			continue;
		made++;
		++*calls;
		if (syscall(number, a[0], a[1], a[2], a[3], a[4], a[5]) == -1 && errno == ENOSYS)
			missing[number] = number != SYS_clone && number != SYS_futex;
		if (getpid() != self)
			break;
	}
	_exit(0);
}

/* Wait for the child; kill it if it stays in one call, which must always be possible. */
static void supervise(pid_t child, const volatile long *calls)
{
	for (long seen = -1; seen != *calls;) {
		seen = *calls;
		usleep(PATIENCE_US);
		if (waitpid(child, NULL, WNOHANG) == child)
			return;
	}
	CHECK_OK(kill(child, SIGKILL));
	CHECK_OK(waitpid(child, NULL, 0));
}

TEST(random_arguments)
{
	volatile long *calls = (long *)map_anonymous(PAGE, MAP_SHARED);
	char *bystander = map_anonymous(SCRATCH_SIZE, MAP_PRIVATE);

	missing = (bool *)map_anonymous(PAGE, MAP_SHARED);
	fill(bystander, SCRATCH_SIZE, 1);
	for (unsigned round = 0; *calls < parameter("calls"); round++) {
		pid_t child = (pid_t)CHECK_OK(fork());

		if (child == 0) {
			srandom((unsigned)parameter("seed") << 16 | round);
			make_calls(calls);
		}
		supervise(child, calls);
	}
	CHECK_FILLED(bystander, SCRATCH_SIZE, 1);
	audit();
}
