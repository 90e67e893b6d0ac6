/* File mappings, and how they agree with read, write and truncate. */
#include "tests/guest/probe.h"

#define SIZE (20 * PAGE)

static void check_file(int fd, size_t offset, size_t size, unsigned seed)
{
	char *data = malloc(size);

	CHECK_EQ(pread(fd, data, size, (off_t)offset), size);
	CHECK_FILLED(data, size, seed);
	free(data);
}

static void write_page(int fd, size_t offset, unsigned seed)
{
	char page[PAGE];

	fill(page, PAGE, seed);
	CHECK_EQ(pwrite(fd, page, PAGE, (off_t)offset), PAGE);
}

TEST(read_write_and_mappings_see_the_same_page)
{
	int fd = create_file("data", SIZE, 1);
	char *first = map_file(fd, SIZE, MAP_SHARED);
	char *second = (char *)CHECK_OK(mmap(NULL, PAGE, PROT_READ, MAP_SHARED, fd, 3 * PAGE));

	CHECK_FILLED(second, PAGE, 4);
	fill(first, SIZE, 100);
	CHECK_FILLED(second, PAGE, 103);
	check_file(fd, 0, SIZE, 100);
	page_out(first, SIZE);
	check_file(fd, 0, SIZE, 100);
	write_page(fd, 3 * PAGE, 7);
	CHECK_FILLED(second, PAGE, 7);
	page_out(second, PAGE);
	CHECK_FILLED(first + 3 * PAGE, PAGE, 7);
}

TEST(a_shared_write_outlives_munmap_and_exit)
{
	int fd = create_file("data", SIZE, 1);
	char *memory = map_file(fd, SIZE, MAP_SHARED);

	page_out_file(fd);
	pid_t child = fork();
	if (child == 0) {
		fill(memory, SIZE, 100);
		CHECK_OK(munmap(memory, SIZE / 2));
		_exit(0);
	}
	CHECK_EXITS(child, 0);
	page_out_file(fd);
	check_file(fd, 0, SIZE, 100);
}

TEST(a_write_after_msync_dirties_the_page_again)
{
	int fd = create_file("data", SIZE, 1);
	char *memory = map_file(fd, SIZE, MAP_SHARED);

	fill(memory, SIZE, 100);
	CHECK_OK(msync(memory, SIZE, MS_SYNC));
	fill(memory, SIZE, 150);
	if (on_tidemark()) {
		long written = read_number("/proc/vmstat", "file_pages_written");

		CHECK_OK(msync(memory, SIZE, MS_SYNC));
		CHECK_GE(read_number("/proc/vmstat", "file_pages_written"), written + SIZE / PAGE);
	}
	fill(memory, SIZE, 200);
	CHECK_OK(msync(memory, PAGE, MS_ASYNC));
	CHECK_OK(msync(memory, PAGE, MS_INVALIDATE));
	page_out(memory, SIZE);
	check_file(fd, 0, SIZE, 200);
}

TEST(msync_refuses_bad_arguments)
{
	char *memory = map_anonymous(2 * PAGE, MAP_PRIVATE);

	CHECK_OK(msync(memory, 2 * PAGE, MS_SYNC));
	CHECK_OK(munmap(memory + PAGE, PAGE));
	CHECK_ERR(msync(memory + 1, 1, MS_SYNC), EINVAL);
	CHECK_ERR(msync(memory, PAGE, MS_SYNC | MS_ASYNC), EINVAL);
	CHECK_ERR(msync(memory, PAGE, 0x100), EINVAL);
	CHECK_ERR(msync(memory, 2 * PAGE, MS_SYNC), ENOMEM);
	CHECK_OK(mlock(memory, PAGE));
	CHECK_ERR(msync(memory, PAGE, MS_INVALIDATE), EBUSY);
}

TEST(a_private_mapping_follows_the_file_until_written)
{
	int fd = create_file("data", 2 * PAGE, 1);
	char *memory = map_file(fd, 2 * PAGE, MAP_PRIVATE);

	CHECK_FILLED(memory, 2 * PAGE, 1);
	fill(memory, PAGE, 50);
	CHECK_OK(msync(memory, PAGE, MS_SYNC));
	page_out(memory, PAGE);
	check_file(fd, 0, 2 * PAGE, 1);
	write_page(fd, 0, 60);
	write_page(fd, PAGE, 61);
	CHECK_FILLED(memory, PAGE, 50);
	CHECK_FILLED(memory + PAGE, PAGE, 61);
	CHECK_OK(madvise(memory, PAGE, MADV_DONTNEED));
	CHECK_FILLED(memory, PAGE, 60);
}

TEST(the_descriptor_limits_the_mapping)
{
	int ends[2];

	close(create_file("data", PAGE, 1));
	int reader = open("data", O_RDONLY);
	CHECK_ERR(mmap(NULL, PAGE, PROT_RW, MAP_SHARED, reader, 0), EACCES);
	CHECK_ERR(mmap(NULL, PAGE, PROT_READ, MAP_PRIVATE, open("data", O_WRONLY), 0), EACCES);
	CHECK_ERR(mmap(NULL, PAGE, PROT_READ, MAP_PRIVATE, open(".", O_RDONLY), 0), ENODEV);
	CHECK_OK(pipe(ends));
	CHECK_ERR(mmap(NULL, PAGE, PROT_READ, MAP_SHARED, ends[0], 0), ENODEV);
	CHECK_ERR(mmap(NULL, 2 * PAGE, PROT_READ, MAP_SHARED, reader, -(off_t)PAGE), EOVERFLOW);

	char *shared = (char *)CHECK_OK(mmap(NULL, PAGE, PROT_READ, MAP_SHARED, reader, 0));
	CHECK_ERR(mprotect(shared, PAGE, PROT_RW), EACCES);
	fill(map_file(reader, PAGE, MAP_PRIVATE), PAGE, 9);
	CHECK_FILLED(shared, PAGE, 1);
}

TEST(past_the_end_come_zeros_and_then_sigbus)
{
	int fd = create_file("data", 100, 1);
	char *shared = map_file(fd, 2 * PAGE, MAP_SHARED);
	char *private = map_file(fd, 2 * PAGE, MAP_PRIVATE | MAP_POPULATE);

	page_out_file(fd);
	CHECK_FILLED(shared, 100, 1);
	CHECK_ZERO(shared + 100, PAGE - 100);
	CHECK_BUS_ERROR(shared + PAGE + 5, READ);
	CHECK_BUS_ERROR(private + PAGE, WRITE);
	CHECK_ERR(pread(fd, shared + PAGE, 1, 0), EFAULT);
	write_page(fd, PAGE, 7);
	CHECK_FILLED(shared + PAGE, PAGE, 7);
	CHECK_FILLED(private + PAGE, PAGE, 7);
}

TEST(bytes_stored_past_the_end_never_reach_the_file)
{
	int fd = create_file("data", 100, 1);
	char *memory = map_file(fd, PAGE, MAP_SHARED);

	fill(memory, PAGE, 2);
	page_out_file(fd);
	CHECK_EQ(lseek(fd, 0, SEEK_END), 100);
	CHECK_OK(ftruncate(fd, PAGE));
	check_file(fd, 0, 100, 2);
	check_file(fd, 100, PAGE - 100, 0);
}

TEST(truncate_takes_mapped_pages_away)
{
	int fd = create_file("data", SIZE, 1);
	char *memory = map_file(fd, SIZE, MAP_SHARED);

	fill(memory, SIZE, 100);
	page_out(memory, SIZE / 2);
	CHECK_OK(ftruncate(fd, PAGE + 100));
	CHECK_BUS_ERROR(memory + 2 * PAGE, READ);
	CHECK_BUS_ERROR(memory + SIZE - 1, WRITE);
	CHECK_OK(ftruncate(fd, SIZE));
	for (int pass = 0; pass < 2; pass++) {
		CHECK_FILLED(memory, PAGE + 100, 100);
		CHECK_ZERO(memory + PAGE + 100, SIZE - PAGE - 100);
		page_out_file(fd);
	}
}

TEST(truncate_takes_private_copies_too)
{
	int fd = create_file("data", 3 * PAGE, 1);
	char *memory = map_file(fd, 3 * PAGE, MAP_PRIVATE);

	fill(memory, 3 * PAGE, 100);
	page_out(memory + PAGE, PAGE);
	CHECK_OK(ftruncate(fd, PAGE));
	CHECK_FILLED(memory, PAGE, 100);
	CHECK_BUS_ERROR(memory + PAGE, READ);
	CHECK_BUS_ERROR(memory + 2 * PAGE, READ);
}

TEST(a_hole_is_filled_through_a_mapping)
{
	int fd = create_file("data", 0, 0);

	CHECK_OK(ftruncate(fd, 8 * MIB));
	char *memory = map_file(fd, 8 * MIB, MAP_SHARED);
	CHECK_ZERO(memory + 5 * MIB, PAGE); /* mapped by a read first */
	fill(memory + 5 * MIB, SIZE, 1);
	page_out_file(fd);
	check_file(fd, 5 * MIB, SIZE, 1);
	check_file(fd, 5 * MIB - PAGE, PAGE, 0);
}

TEST(a_mapping_keeps_an_unlinked_file_alive)
{
	int fd = create_file("data", SIZE, 1);
	char *memory = map_file(fd, SIZE, MAP_SHARED);

	close(fd);
	CHECK_OK(unlink("data"));
	CHECK_FILLED(memory, SIZE, 1);
	fill(memory, SIZE, 100);
	page_out(memory, SIZE);
	CHECK_OK(fsync(create_file("other", SIZE, 200)));
	CHECK_FILLED(memory, SIZE, 100);
}

TEST(read_and_write_may_target_the_page_they_work_on)
{
	const size_t half = PAGE / 2;

	for (int flags = MAP_SHARED; flags <= MAP_PRIVATE; flags++) {
		int fd = create_file("data", 2 * PAGE, 1);
		char *memory = map_file(fd, 2 * PAGE, flags);

		page_out_file(fd);
		CHECK_EQ(pread(fd, memory + half, half, 0), half);
		page_out_file(fd);
		CHECK_FILLED(memory + half, half, 1);

		page_out_file(fd);
		CHECK_EQ(pwrite(fd, memory + PAGE, half, PAGE + half), half);
		page_out_file(fd);
		check_file(fd, PAGE + half, half, 2);

		/* A whole page is overwritten without being read, but here it is the source. */
		page_out_file(fd);
		CHECK_EQ(pwrite(fd, memory + PAGE, PAGE, PAGE), PAGE);
		check_file(fd, PAGE, half, 2);
		CHECK_EQ(pwrite(fd, memory + PAGE, PAGE, 2 * PAGE), PAGE);
		check_file(fd, 2 * PAGE, half, 2);
	}
}

/* A kernel that holds one file's page while it faults on the other's deadlocks here. */
TEST(two_processes_copy_two_files_into_each_other)
{
	int fd[] = {create_file("a", 2 * PAGE, 1), create_file("b", 2 * PAGE, 1)};
	pid_t child = fork();
	int side = child == 0;
	char *source = map_file(fd[side], 2 * PAGE, MAP_SHARED);

	for (int round = 0; round < 30; round++) {
		CHECK_OK(madvise(source, 2 * PAGE, MADV_PAGEOUT));
		CHECK_EQ(pwrite(fd[!side], source, 2 * PAGE, 0), 2 * PAGE);
	}
	if (child == 0)
		_exit(0);
	CHECK_EXITS(child, 0);
	check_file(fd[0], 0, 2 * PAGE, 1);
	check_file(fd[1], 0, 2 * PAGE, 1);
}

TEST(a_write_from_a_bad_address_leaves_the_file_alone)
{
	int fd = create_file("data", 2 * PAGE, 1);
	char *source = map_anonymous(2 * PAGE, MAP_PRIVATE);

	fill(source, PAGE, 50);
	CHECK_OK(mprotect(source + PAGE, PAGE, PROT_NONE));
	page_out_file(fd);
	CHECK_EQ(pwrite(fd, source, 2 * PAGE, 0), PAGE);
	page_out_file(fd);
	check_file(fd, 0, PAGE, 50);
	check_file(fd, PAGE, PAGE, 2);
}

TEST(populate_reads_the_file)
{
	int fd = create_file("data", SIZE, 1);

	page_out_file(fd);
	char *memory = map_file(fd, SIZE, MAP_SHARED | MAP_POPULATE);
	CHECK_EQ(resident_pages(memory, SIZE), SIZE / PAGE);
	CHECK_FILLED(memory, SIZE, 1);
}

TEST(fadvise_keeps_the_data)
{
	int fd = create_file("data", SIZE, 1);
	int ends[2];

	for (int advice = POSIX_FADV_NORMAL; advice <= POSIX_FADV_NOREUSE; advice++) {
		write_page(fd, 0, 1); /* a dirty page must not be dropped */
		CHECK_EQ(posix_fadvise(fd, 0, 0, advice), 0);
		check_file(fd, 0, SIZE, 1);
	}
	CHECK_OK(fsync(fd));
	CHECK_EQ(posix_fadvise(fd, 0, 4 * PAGE, POSIX_FADV_DONTNEED), 0);
	if (on_tidemark())
		CHECK_EQ(resident_pages(map_file(fd, SIZE, MAP_SHARED), SIZE), SIZE / PAGE - 4);

	CHECK_OK(pipe(ends));
	CHECK_EQ(posix_fadvise(ends[0], 0, 0, POSIX_FADV_NORMAL), ESPIPE);
	CHECK_EQ(posix_fadvise(99, 0, 0, POSIX_FADV_NORMAL), EBADF);
	CHECK_EQ(posix_fadvise(fd, 0, 0, 99), EINVAL);
	CHECK_EQ(posix_fadvise(fd, 0, -1, POSIX_FADV_NORMAL), EINVAL);
}
