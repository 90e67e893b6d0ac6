/* Corners where a call is easily given a plausible answer that is not Linux's. */
#include <sys/prctl.h>
#include <sys/random.h>
#include <sys/syscall.h>
#include <time.h>

#include "tests/guest/harness.h"

static long read_ns(int (*call)(clockid_t, struct timespec *), clockid_t clock)
{
	struct timespec time;

	CHECK_OK(call(clock, &time));
	return time.tv_sec * 1000000000 + time.tv_nsec;
}

TEST(the_cpu_clock_of_another_process)
{
	pid_t child = (pid_t)CHECK_OK(fork());
	clockid_t own, other;

	while (child == 0)
		continue;
	CHECK_EQ(clock_getcpuclockid(0, &own), 0);
	CHECK_EQ(clock_getcpuclockid(child, &other), 0);
	while (read_ns(clock_gettime, other) < 30000000)
		usleep(10000);
	long before = read_ns(clock_gettime, CLOCK_PROCESS_CPUTIME_ID);

	CHECK_GE(read_ns(clock_gettime, own), before);
	CHECK_OK(kill(child, SIGKILL));
	CHECK_KILLED(child, SIGKILL);
	CHECK_ERR(clock_gettime(other, &(struct timespec){0}), EINVAL);
}

TEST(coarse_clocks_move_by_ticks)
{
	static const clockid_t pairs[][2] = {{CLOCK_MONOTONIC_COARSE, CLOCK_MONOTONIC},
					     {CLOCK_REALTIME_COARSE, CLOCK_REALTIME}};

	for (int i = 0; i < 2; i++) {
		long tick = read_ns(clock_getres, pairs[i][0]), coarse;
		long first = read_ns(clock_gettime, pairs[i][0]);

		CHECK(tick >= 1000000 && tick <= 10000000);
		while ((coarse = read_ns(clock_gettime, pairs[i][0])) == first)
			continue;
		CHECK_GE(coarse - first, tick / 2);
		CHECK_GE(read_ns(clock_gettime, pairs[i][1]), coarse);
		CHECK_EQ(clock_nanosleep(pairs[i][0], 0, &(struct timespec){0, 1}, NULL), ENOTSUP);
	}
}

TEST(devices_stay_at_position_zero)
{
	static const char *const devices[] = {"/dev/null", "/dev/zero", "/dev/full",
					      "/dev/urandom"};
	char bytes[8];

	for (int i = 0; i < 4; i++) {
		int device = (int)CHECK_OK(open(devices[i], O_RDONLY));

		CHECK_OK(read(device, bytes, sizeof(bytes)));
		for (int whence = SEEK_SET; whence <= SEEK_END; whence++) {
			CHECK_EQ(lseek(device, -1, whence), 0);
			CHECK_EQ(lseek(device, 100, whence), 0);
		}
		CHECK_ERR(lseek(device, 0, 99), EINVAL);
	}
}

TEST(bad_arguments_to_file_calls)
{
	int ends[2], file = create_file("file", 1, 1);

	CHECK_OK(pipe(ends));
	CHECK_ERR(lseek(ends[0], 0, 99), EINVAL);
	CHECK_ERR(pread(ends[0], &file, 1, -1), EINVAL);
	CHECK_ERR(fcntl(open("file", O_PATH), F_SETFL, O_APPEND), EBADF);
	CHECK_ERR(fcntl(file, F_OFD_SETLK, &(struct flock){.l_type = F_RDLCK, .l_pid = 1}), EINVAL);
	CHECK_OK(sync_file_range(open(".", O_RDONLY), 0, 0, SYNC_FILE_RANGE_WRITE));
	CHECK_ERR(syscall(SYS_getrandom, &file, 1, GRND_RANDOM | GRND_INSECURE), EINVAL);
}

TEST(a_subreaper_can_ask_whether_it_is_one)
{
	for (int wanted = 1, answer; wanted >= 0; wanted--) {
		CHECK_OK(prctl(PR_SET_CHILD_SUBREAPER, wanted));
		CHECK_OK(prctl(PR_GET_CHILD_SUBREAPER, &answer));
		CHECK_EQ(answer, wanted);
	}
}
