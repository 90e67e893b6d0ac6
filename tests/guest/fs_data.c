/* The contents and attributes of regular files, and descriptors. */
#include "tests/guest/harness.h"
#include <sys/file.h>
#include <sys/resource.h>
#include <sys/sendfile.h>
#include <sys/statvfs.h>
#include <sys/uio.h>

static char data[16 * PAGE], back[16 * PAGE];

static struct stat status(int fd)
{
	struct stat result;

	CHECK_OK(fstat(fd, &result));
	return result;
}

static void check_zeros(int fd, off_t start, size_t size)
{
	CHECK_EQ(pread(fd, back, size, start), size);
	for (size_t i = 0; i < size; i++)
		CHECK_EQ(back[i], 0);
}

TEST(odd_pieces_come_back_from_disk)
{
	int fd = create_file("f", 0, 1);

	fill(data, sizeof(data), 1);
	for (size_t done = 0, size = 1; done < sizeof(data); size = size * 3 % 5003) {
		size_t part = size < sizeof(data) - done ? size : sizeof(data) - done;

		CHECK_EQ(write(fd, data + done, part), part);
		done += part;
		if (size % 4 == 0)
			page_out_file(fd);
	}
	page_out_file(fd);
	CHECK_EQ(read(fd, back, 1), 0);
	CHECK_EQ(pread(fd, back, sizeof(back), 0), sizeof(back));
	CHECK_FILLED(back, sizeof(back), 1);
}

TEST(holes_cost_nothing_at_any_offset)
{
	int fd = create_file("f", 0, 1);

	for (int shift = 13; shift <= 33; shift += 2)
		CHECK_EQ(pwrite(fd, &shift, sizeof(shift), (1L << shift) - 2), sizeof(shift));
	page_out_file(fd);
	CHECK_EQ(status(fd).st_size, (1L << 33) + 2);
	CHECK_LE(status(fd).st_blocks * 512, MIB);
	for (int shift = 33, found; shift >= 13; shift -= 2) {
		CHECK_EQ(pread(fd, &found, sizeof(found), (1L << shift) - 2), sizeof(found));
		CHECK_EQ(found, shift);
		check_zeros(fd, (1L << shift) - 5002, 5000);
		CHECK_OK(ftruncate(fd, 1L << (shift - 1)));
	}
	CHECK_EQ(status(fd).st_blocks, 0);
}

TEST(what_truncate_cut_off_stays_gone)
{
	for (int round = 0; round < 8; round++) {
		int fd = create_file("f", 3 * PAGE, 1);
		size_t keep = round & 4 ? PAGE + 100 : PAGE + 2048;

		if (round & 1)
			page_out_file(fd);
		CHECK_OK(ftruncate(fd, keep));
		if (round & 2)
			page_out_file(fd);
		close(create_file("other", 3 * PAGE, 2)); /* takes the freed blocks */
		CHECK_EQ(pwrite(fd, "x", 1, 3 * PAGE), 1);
		CHECK_EQ(pwrite(fd, "y", 1, 2 * PAGE - 1), 1);
		page_out_file(fd);
		check_zeros(fd, keep, 2 * PAGE - 1 - keep);
		check_zeros(fd, 2 * PAGE, PAGE);
		close(fd);
		fd = CHECK_OK(open("other", O_RDONLY));
		page_out_file(fd);
		CHECK_EQ(read(fd, back, sizeof(back)), 3 * PAGE);
		CHECK_FILLED(back, 3 * PAGE, 2);
		close(fd);
		CHECK_OK(unlink("f") | unlink("other"));
	}
}

TEST(an_unlinked_file_lives_until_its_last_mapping_goes)
{
	struct statvfs before, after;

	CHECK_OK(statvfs(".", &before));
	int fd = create_file("f", 20 * PAGE, 1);
	char *mapped = map_file(fd, 20 * PAGE, MAP_SHARED);

	CHECK_OK(unlink("f"));
	CHECK_EQ(status(fd).st_nlink, 0);
	close(fd);
	fill(mapped, PAGE, 1);
	page_out(mapped, 20 * PAGE);
	close(create_file("g", 20 * PAGE, 9));
	CHECK_FILLED(mapped, 20 * PAGE, 1);
	CHECK_OK(munmap(mapped, 20 * PAGE) | unlink("g") | statvfs(".", &after));
	if (on_tidemark()) /* a host has other users */
		CHECK(after.f_bfree == before.f_bfree && after.f_ffree == before.f_ffree);
}

TEST(a_faulting_write_leaves_no_trace)
{
	int fd = create_file("f", 100, 1);
	char *nothing =
		(char *)CHECK_OK(mmap(NULL, PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));

	CHECK_ERR(pwrite(fd, nothing, 100, 20 * PAGE), EFAULT);
	CHECK_ERR(pwrite(fd, nothing, 3000, 100), EFAULT);
	CHECK_ERR(pread(fd, nothing, 100, 0), EFAULT);
	if (on_tidemark()) /* ext4 grows the file to where the write began */
		CHECK_EQ(status(fd).st_size, 100);
	CHECK_OK(ftruncate(fd, 21 * PAGE));
	page_out_file(fd);
	check_zeros(fd, 100, PAGE);
	check_zeros(fd, 20 * PAGE, PAGE);
}

TEST(positions_are_shared_by_dup_and_fork)
{
	int fd = create_file("f", 100, 1), copy = CHECK_OK(dup(fd));
	int appender = CHECK_OK(open("f", O_WRONLY | O_APPEND));
	pid_t child = CHECK_OK(fork());

	if (child == 0)
		_exit(read(fd, back, 10));
	CHECK_EXITS(child, 10);
	CHECK_EQ(lseek(copy, 5, SEEK_CUR), 15);
	CHECK_ERR(lseek(fd, -16, SEEK_CUR), EINVAL);
	CHECK_ERR(pread(fd, back, 1, -1), EINVAL);
	CHECK_EQ(write(appender, "abc", 3), 3);
	CHECK_EQ(lseek(appender, 0, SEEK_CUR), 103);
	CHECK_EQ(lseek(fd, -3, SEEK_END), 100);
	CHECK_ERR(read(appender, back, 1), EBADF);
	CHECK_OK(open("f", O_WRONLY | O_TRUNC));
	CHECK_EQ(status(fd).st_size, 0);
}

TEST(writers_who_share_a_position_take_turns)
{
	enum {
		WRITERS = 3,
		RECORDS = 10,
		SIZE = 3 * PAGE
	};
	int fd = create_file("f", 0, 1);
	pid_t children[WRITERS];

	for (int writer = 0; writer < WRITERS; writer++) {
		if ((children[writer] = CHECK_OK(fork())))
			continue;
		memset(data, 'a' + writer, SIZE);
		for (int i = 0; i < RECORDS; i++) {
			page_out(data + PAGE, PAGE); /* so that the write sleeps half way */
			CHECK_EQ(write(fd, data, SIZE), SIZE);
		}
		_exit(0);
	}
	for (int writer = 0; writer < WRITERS; writer++)
		CHECK_EXITS(children[writer], 0);
	for (off_t i = 0; i < WRITERS * RECORDS; i++) {
		CHECK_EQ(pread(fd, back, SIZE, i * SIZE), SIZE);
		CHECK(back[0] && memcmp(back, back + 1, SIZE - 1) == 0);
	}
}

TEST(vectors_and_sendfile_keep_order)
{
	int fd = create_file("f", 0, 1), copy = create_file("g", 0, 1);
	struct iovec out[] = {{data, 5}, {NULL, 0}, {data + 5, 3 * PAGE - 5}};
	struct iovec in[] = {{back, PAGE + 1}, {back + PAGE + 1, 4 * PAGE}};
	off_t offset = 7;

	fill(data, 3 * PAGE, 1);
	CHECK_EQ(writev(fd, out, 3), 3 * PAGE);
	CHECK_EQ(lseek(fd, 0, SEEK_SET), 0);
	CHECK_EQ(sendfile(copy, fd, NULL, 7), 7);
	CHECK_EQ(sendfile(copy, fd, &offset, MIB), 3 * PAGE - 7);
	CHECK(offset == 3 * PAGE && lseek(fd, 0, SEEK_CUR) == 7);
	CHECK_EQ(preadv(copy, in, 2, 0), 3 * PAGE);
	CHECK_FILLED(back, 3 * PAGE, 1);
}

TEST(fallocate_fills_holes_and_keeps_data)
{
	int fd = create_file("f", PAGE, 1);

	CHECK_OK(ftruncate(fd, 4 * PAGE));
	if (fallocate(fd, 0, 10, 8 * PAGE) < 0)
		skip("no fallocate");
	CHECK_EQ(status(fd).st_size, 8 * PAGE + 10);
	CHECK_GE(status(fd).st_blocks * 512, 8 * PAGE);
	page_out_file(fd);
	check_zeros(fd, PAGE, 7 * PAGE + 10);
	CHECK_FILLED(map_file(fd, PAGE, MAP_SHARED), PAGE, 1);
}

TEST(modes_and_times_are_kept)
{
	struct timespec times[2] = {{1000, 1}, {2000, 999999999}};

	umask(027);
	int fd = CHECK_OK(open("f", O_RDWR | O_CREAT, 0666));

	CHECK_EQ(status(fd).st_mode, S_IFREG | 0640);
	CHECK_ERR(access("f", X_OK), EACCES);
	CHECK_OK(chmod("f", 0755) | access("f", X_OK) | fchown(fd, getuid(), -1));
	CHECK_OK(utimensat(AT_FDCWD, "f", times, 0));
	times[0] = (struct timespec){5, 5};
	times[1].tv_nsec = UTIME_OMIT;
	CHECK_OK(futimens(fd, times));
	CHECK(status(fd).st_atime == 5 && status(fd).st_mtime == 2000);
	CHECK_EQ(status(fd).st_mtim.tv_nsec, 999999999);
	CHECK_EQ(write(fd, "x", 1), 1);
	CHECK_GE(status(fd).st_mtime, 1000000000);
}

TEST(limits_on_descriptors_and_size_hold)
{
	int fd = create_file("f", 0, 1);

	CHECK_OK(setrlimit(RLIMIT_FSIZE, &(struct rlimit){100, 100}));
	signal(SIGXFSZ, SIG_IGN);
	CHECK_EQ(write(fd, data, 150), 100);
	CHECK_ERR(write(fd, data, 1), EFBIG);
	CHECK_ERR(ftruncate(fd, 101), EFBIG);
	CHECK_OK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){100, 100}));
	CHECK_EQ(fcntl(fd, F_DUPFD, 99), 99);
	CHECK_ERR(dup2(fd, 100), EBADF);
	while (dup(fd) >= 0)
		continue;
	CHECK_ERR(open("g", O_RDWR | O_CREAT, 0644), EMFILE);
	CHECK_ERR(access("g", F_OK), ENOENT);
}

HELPER(only_50_is_open)
{
	CHECK_OK(fcntl(50, F_GETFD));
	CHECK_ERR(fcntl(51, F_GETFD), EBADF);
}

TEST(exec_closes_what_it_was_told_to)
{
	int fd = create_file("f", 0, 1);

	CHECK_OK(dup3(fd, 51, O_CLOEXEC) | dup2(51, 50));
	CHECK_EQ(fcntl(51, F_GETFD), FD_CLOEXEC);
	CHECK_OK(execl(test_program, "x", "--helper", "only_50_is_open", NULL));
}

TEST(a_running_program_cannot_be_written)
{
	CHECK_ERR(open(test_program, O_WRONLY), ETXTBSY);
}

static int lock(int fd, int command, short type, off_t start, off_t length)
{
	return fcntl(fd, command,
		     &(struct flock){.l_type = type, .l_start = start, .l_len = length});
}

TEST(range_locks_split_and_merge)
{
	int fd = create_file("f", 0, 1);

	CHECK_OK(lock(fd, F_SETLK, F_WRLCK, 0, 50) | lock(fd, F_SETLK, F_WRLCK, 50, 50));
	CHECK_OK(lock(fd, F_SETLK, F_RDLCK, 10, 10) | lock(fd, F_SETLK, F_UNLCK, 20, 10));
	pid_t child = CHECK_OK(fork());

	if (child == 0) {
		struct flock query = {.l_type = F_RDLCK, .l_start = 40, .l_len = 1};

		CHECK_OK(fcntl(fd, F_GETLK, &query));
		CHECK(query.l_type == F_WRLCK && query.l_start == 30 && query.l_len == 70);
		CHECK_EQ(query.l_pid, getppid());
		CHECK_ERR(lock(fd, F_SETLK, F_RDLCK, 9, 1), EAGAIN);
		CHECK_ERR(lock(fd, F_SETLK, F_WRLCK, 19, 1), EAGAIN);
		CHECK_OK(lock(fd, F_SETLK, F_RDLCK, 10, 20) | lock(fd, F_SETLK, F_WRLCK, 100, 0));
		_exit(0);
	}
	CHECK_EXITS(child, 0);
	CHECK_OK(lock(fd, F_SETLK, F_WRLCK, 0, 0));
}

TEST(one_of_two_deadlocked_lockers_is_told)
{
	int fd = create_file("f", 0, 1), ready[2], child_status;

	CHECK_OK(pipe(ready) | lock(fd, F_SETLK, F_WRLCK, 0, 1));
	pid_t child = CHECK_OK(fork());

	if (child == 0) {
		CHECK_OK(lock(fd, F_SETLK, F_WRLCK, 1, 1) | write(ready[1], "x", 1));
		_exit(lock(fd, F_SETLKW, F_WRLCK, 0, 1) ? errno : 0);
	}
	CHECK_EQ(read(ready[0], back, 1), 1);
	int error = lock(fd, F_SETLKW, F_WRLCK, 1, 1) ? errno : 0;

	close(dup(fd)); /* closing any descriptor of the file unlocks */
	CHECK_OK(waitpid(child, &child_status, 0));
	CHECK_EQ(error + WEXITSTATUS(child_status), EDEADLK);
}

TEST(flock_belongs_to_the_open_file)
{
	int first = create_file("f", 0, 1), second = CHECK_OK(open("f", O_RDONLY));
	int copy = CHECK_OK(dup(first));

	CHECK_OK(flock(first, LOCK_SH) | flock(second, LOCK_SH));
	CHECK_OK(flock(second, LOCK_UN) | flock(first, LOCK_EX) | close(first));
	CHECK_ERR(flock(second, LOCK_SH | LOCK_NB), EWOULDBLOCK);
	CHECK_OK(close(copy) | flock(second, LOCK_EX | LOCK_NB));
}
