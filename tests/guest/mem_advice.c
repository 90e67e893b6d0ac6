/* madvise, mincore, mlock and mlockall. */
#include "tests/guest/probe.h"

#define PAGES 12
#define SIZE (PAGES * PAGE)

static char *filled(int flags)
{
	char *memory = map_anonymous(SIZE, flags);

	fill(memory, SIZE, 1);
	return memory;
}

static long locked_pages(void)
{
	return read_number("/proc/self/status", "VmLck") / 4;
}

TEST(hints_keep_the_data)
{
	const int hints[] = {MADV_RANDOM, MADV_SEQUENTIAL, MADV_WILLNEED, MADV_COLD, MADV_NORMAL};
	char *kinds[] = {filled(MAP_PRIVATE), filled(MAP_SHARED),
			 map_file(create_file("data", SIZE, 1), SIZE, MAP_SHARED)};

	for (size_t kind = 0; kind < sizeof(kinds) / sizeof(*kinds); kind++) {
		for (size_t hint = 0; hint < sizeof(hints) / sizeof(*hints); hint++) {
			page_out(kinds[kind], SIZE / 2);
			CHECK_OK(madvise(kinds[kind] + PAGE, SIZE - 2 * PAGE, hints[hint]));
			CHECK_FILLED(kinds[kind], SIZE, 1);
		}
	}
}

TEST(willneed_brings_pages_in)
{
	char *kinds[] = {filled(MAP_PRIVATE),
			 map_file(create_file("data", SIZE, 1), SIZE, MAP_SHARED)};

	for (int kind = 0; kind < 2; kind++) {
		page_out(kinds[kind], SIZE);
		CHECK_OK(madvise(kinds[kind], SIZE, MADV_WILLNEED));
		for (int tries = 0; resident_pages(kinds[kind], SIZE) < PAGES; tries++) {
			CHECK_LE(tries, 2000);
			usleep(5000);
		}
	}
}

TEST(dontneed_zeroes_private_memory)
{
	char *memory = filled(MAP_PRIVATE);

	page_out(memory, SIZE / 2);
	CHECK_OK(madvise(memory + PAGE, SIZE - 2 * PAGE, MADV_DONTNEED));
	CHECK_EQ(resident_pages(memory + PAGE, SIZE - 2 * PAGE), 0);
	CHECK_FILLED(memory, PAGE, 1);
	CHECK_ZERO(memory + PAGE, SIZE - 2 * PAGE);
	CHECK_FILLED(memory + SIZE - PAGE, PAGE, PAGES);
}

TEST(dontneed_keeps_shared_memory)
{
	char *kinds[] = {map_anonymous(SIZE, MAP_SHARED),
			 map_file(create_file("data", SIZE, 1), SIZE, MAP_SHARED)};

	for (int kind = 0; kind < 2; kind++) {
		fill(kinds[kind], SIZE, 50);
		CHECK_OK(madvise(kinds[kind], SIZE, MADV_DONTNEED));
		page_out(kinds[kind], SIZE);
		CHECK_FILLED(kinds[kind], SIZE, 50);
	}
}

TEST(free_gives_zeros_or_the_last_data_and_a_write_cancels_it)
{
	char *memory = filled(MAP_PRIVATE);

	page_out(memory, SIZE);
	fill(memory, SIZE, 50); /* the first pattern, left in swap, must never come back */
	CHECK_OK(madvise(memory, SIZE, MADV_FREE));
	fill(memory, PAGE, 99);
	page_out(memory, SIZE);
	CHECK_FILLED(memory, PAGE, 99);
	for (unsigned page = 1; page < PAGES; page++) {
		bool dropped = on_tidemark() || memory[page * PAGE] == 0;

		CHECK_FILLED(memory + page * PAGE, PAGE, dropped ? 0 : 50 + page);
	}
}

/* The TLB still knows the page as dirty, unless the kernel has told it otherwise. */
TEST(a_write_straight_after_free_is_kept)
{
	char *page = map_anonymous(PAGE, MAP_PRIVATE);

	for (unsigned round = 1; round <= 8; round++) {
		fill(page, PAGE, 99);
		CHECK_OK(madvise(page, PAGE, MADV_FREE));
		fill(page, PAGE, round);
		page_out(page, PAGE);
		CHECK_FILLED(page, PAGE, round);
	}
}

TEST(madvise_refuses_bad_arguments)
{
	char *memory = filled(MAP_PRIVATE);
	char *file = map_file(create_file("data", PAGE, 1), PAGE, MAP_PRIVATE);

	CHECK_ERR(madvise(memory + 1, PAGE, MADV_NORMAL), EINVAL);
	CHECK_ERR(madvise(memory, PAGE, 999), EINVAL);
	CHECK_ERR(madvise(memory, -PAGE, MADV_DONTNEED), EINVAL);
	CHECK_ERR(madvise(file, PAGE, MADV_FREE), EINVAL);
	CHECK_ERR(madvise(filled(MAP_SHARED), PAGE, MADV_FREE), EINVAL);
	CHECK_OK(madvise(memory, 0, MADV_DONTNEED));
	CHECK_FILLED(memory, SIZE, 1);

	/* A hole is reported, yet the advice applies to the rest. */
	CHECK_OK(munmap(memory + PAGE, PAGE));
	CHECK_ERR(madvise(memory, 3 * PAGE, MADV_DONTNEED), ENOMEM);
	CHECK_ZERO(memory, PAGE);
	CHECK_ZERO(memory + 2 * PAGE, PAGE);
}

TEST(mincore_reports_each_page)
{
	char *memory = map_anonymous(4 * PAGE, MAP_PRIVATE);
	unsigned char present[5] = {9, 9, 9, 9, 9};

	memory[2 * PAGE] = 1;
	CHECK_OK(mincore(memory, 3 * PAGE + 1, present));
	CHECK_EQ(memcmp(present, "\0\0\1\0\11", sizeof(present)), 0);
	CHECK_ERR(mincore(memory + 1, PAGE, present), EINVAL);
	CHECK_ERR(mincore(memory, PAGE, (unsigned char *)8), EFAULT);
	CHECK_OK(munmap(memory + PAGE, PAGE));
	CHECK_ERR(mincore(memory, 4 * PAGE, present), ENOMEM);
}

TEST(mlock_brings_pages_in_and_holds_them)
{
	char *memory = filled(MAP_PRIVATE);
	char *alias = map_file(create_file("data", SIZE, 1), SIZE, MAP_SHARED);
	char *file = map_file(open("data", O_RDWR), PAGE, MAP_SHARED);

	page_out(memory, SIZE);
	CHECK_OK(mlock(memory + 1, SIZE - 2));
	CHECK_OK(mlock(memory, PAGE)); /* locks do not nest */
	CHECK_EQ(locked_pages(), PAGES);
	CHECK_ERR(madvise(memory, SIZE, MADV_PAGEOUT), EINVAL);
	CHECK_ERR(madvise(memory, SIZE, MADV_DONTNEED), EINVAL);
	CHECK_EQ(resident_pages(memory, SIZE), PAGES);
	fill(memory, SIZE, 50);
	CHECK_OK(munlock(memory, SIZE));
	CHECK_EQ(locked_pages(), 0);
	page_out(memory, SIZE);
	CHECK_FILLED(memory, SIZE, 50);

	CHECK_OK(mlock(file, PAGE));
	CHECK_OK(madvise(alias, SIZE, MADV_PAGEOUT));
	CHECK_EQ(resident_pages(file, PAGE), 1);
}

TEST(a_lock_survives_mprotect_mremap_and_fork_but_is_not_inherited)
{
	char *memory = filled(MAP_PRIVATE);

	CHECK_OK(mlock(memory, 4 * PAGE));
	CHECK_OK(mprotect(memory, 4 * PAGE, PROT_NONE));
	CHECK_OK(mprotect(memory, 4 * PAGE, PROT_RW));
	memory = (char *)CHECK_OK(mremap(memory, 4 * PAGE, 6 * PAGE, MREMAP_MAYMOVE));
	CHECK_EQ(resident_pages(memory, 6 * PAGE), 6);
	pid_t child = fork();
	if (child == 0) {
		CHECK_EQ(locked_pages(), 0);
		CHECK_FILLED(memory, 4 * PAGE, 1);
		fill(memory, 4 * PAGE, 50);
		page_out(memory, 4 * PAGE);
		_exit(0);
	}
	fill(memory, PAGE, 70);
	CHECK_EXITS(child, 0);
	CHECK_FILLED(memory, PAGE, 70);
	CHECK_FILLED(memory + PAGE, 3 * PAGE, 2);
	CHECK_OK(munmap(memory, PAGE));
	CHECK_EQ(locked_pages(), 5);
}

TEST(a_locked_file_page_can_be_synced_and_truncated)
{
	int fd = create_file("data", 2 * PAGE, 1);
	char *memory = map_file(fd, 2 * PAGE, MAP_SHARED | MAP_LOCKED);

	CHECK_EQ(locked_pages(), 2);
	fill(memory, 2 * PAGE, 50);
	CHECK_OK(msync(memory, 2 * PAGE, MS_SYNC));
	CHECK_OK(ftruncate(fd, PAGE));
	CHECK_BUS_ERROR(memory + PAGE, READ);
	CHECK_OK(munlock(memory, 2 * PAGE));
	page_out_file(fd);
	CHECK_FILLED(memory, PAGE, 50);
}

TEST(mlockall_covers_present_and_future_mappings)
{
	char *before = map_anonymous(SIZE, MAP_PRIVATE);

	if (mlockall(MCL_CURRENT) != 0)
		skip("mlockall is refused");
	CHECK_EQ(resident_pages(before, SIZE), PAGES);
	CHECK_EQ(resident_pages(map_anonymous(SIZE, MAP_PRIVATE), SIZE), 0);
	CHECK_OK(mlockall(MCL_CURRENT | MCL_FUTURE));
	CHECK_EQ(resident_pages(map_anonymous(SIZE, MAP_PRIVATE), SIZE), PAGES);
	CHECK_OK(munlockall());
	CHECK_EQ(locked_pages(), 0);
	CHECK_EQ(resident_pages(map_anonymous(SIZE, MAP_PRIVATE), SIZE), 0);
	page_out(before, SIZE);
}

TEST(locking_refuses_bad_arguments)
{
	char *hole = find_hole(PAGE);

	CHECK_ERR(mlock(hole, PAGE), ENOMEM);
	CHECK_ERR(munlock(hole, PAGE), ENOMEM);
	CHECK_ERR(mlockall(0), EINVAL);
	CHECK_ERR(mlockall(0x100), EINVAL);
}

TEST(advice_about_what_the_kernel_lacks_is_refused)
{
	char *memory = map_anonymous(PAGE, MAP_PRIVATE);

	if (on_tidemark()) { /* Linux may be built with them */
		CHECK_ERR(madvise(memory, PAGE, MADV_MERGEABLE), EINVAL);
		CHECK_ERR(madvise(memory, PAGE, MADV_UNMERGEABLE), EINVAL);
		CHECK_ERR(madvise(memory, PAGE, MADV_HUGEPAGE), EINVAL);
		CHECK_OK(madvise(memory, PAGE, MADV_NOHUGEPAGE));
	}
	CHECK_OK(madvise(memory, PAGE, MADV_DONTDUMP));
	CHECK_OK(madvise(memory, PAGE, MADV_DODUMP));
}

TEST(removed_shared_memory_reads_as_zeros_for_all)
{
	char *shared = map_anonymous(8 * PAGE, MAP_SHARED);
	char *view = (char *)CHECK_OK(mremap(shared, 0, 8 * PAGE, MREMAP_MAYMOVE));

	fill(shared, 8 * PAGE, 1);
	page_out(shared + 2 * PAGE, PAGE);
	CHECK_FILLED(view + PAGE, PAGE, 2);
	CHECK_OK(madvise(shared + PAGE, 2 * PAGE, MADV_REMOVE));
	CHECK_EQ(resident_pages(shared + PAGE, 2 * PAGE), 0);
	CHECK_FILLED(view, PAGE, 1);
	CHECK_ZERO(view + PAGE, 2 * PAGE);
	CHECK_FILLED(view + 3 * PAGE, 5 * PAGE, 4);
	CHECK_ERR(madvise(map_anonymous(PAGE, MAP_PRIVATE), PAGE, MADV_REMOVE), EINVAL);
	CHECK_ERR(madvise(map_file(create_file("file", PAGE, 1), PAGE, MAP_PRIVATE), PAGE,
			  MADV_REMOVE),
		  EACCES);
}

TEST(a_hole_in_a_file_gives_back_its_pages_and_blocks)
{
	int fd = (int)CHECK_OK(memfd_create("holes", 0));
	struct stat before, after;

	CHECK_OK(ftruncate(fd, 300 * PAGE));
	char *shared = map_file(fd, 300 * PAGE, MAP_SHARED);
	char *copy = map_file(fd, 300 * PAGE, MAP_PRIVATE);

	fill(shared, 300 * PAGE, 1);
	fill(copy + 2 * PAGE, PAGE, 9);
	page_out(shared + 20 * PAGE, 4 * PAGE);
	CHECK_OK(fstat(fd, &before));
	CHECK_OK(madvise(shared + PAGE, 290 * PAGE, MADV_REMOVE));
	CHECK_OK(fstat(fd, &after));
	CHECK_EQ(after.st_size, before.st_size);
	CHECK_GE(before.st_blocks - after.st_blocks, 290 * PAGE / 512);
	CHECK_EQ(resident_pages(shared + PAGE, 290 * PAGE), 0);
	CHECK_FILLED(shared, PAGE, 1);
	CHECK_ZERO(shared + PAGE, 290 * PAGE);
	CHECK_FILLED(shared + 291 * PAGE, 9 * PAGE, 292);
	CHECK_ZERO(copy + PAGE, PAGE);
	CHECK_FILLED(copy + 2 * PAGE, PAGE, 9);

	CHECK_OK(fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 298 * PAGE - 1, MIB));
	page_out(shared, 300 * PAGE);
	CHECK_NE(shared[298 * PAGE - 2], 0);
	CHECK_ZERO(shared + 298 * PAGE - 1, 2 * PAGE + 1);
	CHECK_EQ(lseek(fd, 0, SEEK_END), 300 * PAGE);
	CHECK_ERR(fallocate(fd, FALLOC_FL_PUNCH_HOLE, 0, PAGE), EOPNOTSUPP);
}

TEST(a_child_gets_zeros_where_the_parent_asked)
{
	char *memory = map_anonymous(4 * PAGE, MAP_PRIVATE);

	fill(memory, 4 * PAGE, 1);
	CHECK_OK(madvise(memory + PAGE, 3 * PAGE, MADV_WIPEONFORK));
	CHECK_OK(madvise(memory + 3 * PAGE, PAGE, MADV_KEEPONFORK));
	for (int generation = 0; generation < 2; generation++) {
		pid_t child = (pid_t)CHECK_OK(fork());

		if (child) {
			CHECK_EXITS(child, 0);
			break;
		}
		CHECK_ZERO(memory + PAGE, 2 * PAGE);
		fill(memory + PAGE, 2 * PAGE, 2);
	}
	CHECK_FILLED(memory, 4 * PAGE, 1);
	CHECK_ERR(madvise(map_anonymous(PAGE, MAP_SHARED), PAGE, MADV_WIPEONFORK), EINVAL);
}
