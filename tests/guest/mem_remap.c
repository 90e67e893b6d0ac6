/* mremap. */
#include <sys/syscall.h>

#include "tests/guest/probe.h"

#define MOVE_TO (MREMAP_MAYMOVE | MREMAP_FIXED)

/* Four filled pages, half of them on disk, with four unmapped ones behind. */
static char *four_pages(void)
{
	char *memory = map_anonymous(8 * PAGE, MAP_PRIVATE);

	fill(memory, 8 * PAGE, 1);
	page_out(memory + 2 * PAGE, 4 * PAGE);
	CHECK_OK(munmap(memory + 4 * PAGE, 4 * PAGE));
	return memory;
}

TEST(growth_in_place_brings_zeros_not_old_pages)
{
	char *memory = four_pages();

	CHECK_EQ(mremap(memory, 4 * PAGE, 8 * PAGE, 0), memory);
	CHECK_FILLED(memory, 4 * PAGE, 1);
	CHECK_ZERO(memory + 4 * PAGE, 4 * PAGE);
}

TEST(shrinking_then_growing_after_a_fork_brings_zeros)
{
	char *memory = four_pages();

	pid_t child = fork();
	if (child == 0) {
		CHECK_EQ(mremap(memory, 4 * PAGE, PAGE, 0), memory);
		CHECK_UNMAPPED(memory + PAGE);
		CHECK_EQ(mremap(memory, PAGE, 4 * PAGE, 0), memory);
		CHECK_FILLED(memory, PAGE, 1);
		CHECK_ZERO(memory + PAGE, 3 * PAGE);
		_exit(0);
	}
	CHECK_EXITS(child, 0);
	CHECK_FILLED(memory, 4 * PAGE, 1);
}

TEST(a_blocked_range_moves_only_if_allowed)
{
	char *memory = four_pages();

	CHECK_ERR(mremap(memory + PAGE, 2 * PAGE, 40 * PAGE, 0), ENOMEM);
	char *moved = (char *)CHECK_OK(mremap(memory + PAGE, 2 * PAGE, 40 * PAGE, MREMAP_MAYMOVE));
	CHECK_UNMAPPED(memory + PAGE);
	CHECK_FILLED(moved, 2 * PAGE, 2);
	CHECK_ZERO(moved + 2 * PAGE, 38 * PAGE);

	/* The new tail is not the page that used to follow. */
	fill(moved + 2 * PAGE, PAGE, 50);
	CHECK_FILLED(memory + 3 * PAGE, PAGE, 4);
}

TEST(a_range_that_grew_twice_is_still_one_range)
{
	char *memory = four_pages();

	for (size_t pages = 4; pages < 256; pages *= 2) {
		memory = (char *)CHECK_OK(
			mremap(memory, pages * PAGE, 2 * pages * PAGE, MREMAP_MAYMOVE));
		fill(memory + pages * PAGE, pages * PAGE, pages + 1);
		pid_t child = fork();
		if (child == 0)
			_exit(0);
		CHECK_EXITS(child, 0);
	}
	CHECK_FILLED(memory, 256 * PAGE, 1);
}

TEST(a_range_split_and_made_alike_again_moves_as_one)
{
	char *memory = four_pages();

	CHECK_OK(mprotect(memory + PAGE, PAGE, PROT_READ));
	CHECK_ERR(mremap(memory, 4 * PAGE, 40 * PAGE, MREMAP_MAYMOVE), EFAULT);
	CHECK_OK(mprotect(memory + PAGE, PAGE, PROT_RW));
	memory = (char *)CHECK_OK(mremap(memory, 4 * PAGE, 40 * PAGE, MREMAP_MAYMOVE));
	CHECK_FILLED(memory, 4 * PAGE, 1);
}

TEST(fixed_replaces_the_target_and_keeps_the_protection)
{
	char *target = map_anonymous(6 * PAGE, MAP_PRIVATE);
	char *memory = four_pages();

	fill(target, 6 * PAGE, 50);
	CHECK_OK(mprotect(memory, 4 * PAGE, PROT_READ));
	CHECK_EQ(mremap(memory, 4 * PAGE, 4 * PAGE, MOVE_TO, target + PAGE), target + PAGE);
	CHECK_FILLED(target, PAGE, 50);
	CHECK_FILLED(target + PAGE, 4 * PAGE, 1);
	CHECK_FILLED(target + 5 * PAGE, PAGE, 55);
	CHECK_DENIED(target + PAGE, WRITE);
	CHECK_UNMAPPED(memory);
}

TEST(a_file_mapping_grows_over_more_of_the_file)
{
	int fd = create_file("data", 16 * PAGE, 1);

	for (int flags = MAP_SHARED; flags <= MAP_PRIVATE; flags++) {
		char *memory = (char *)CHECK_OK(mmap(NULL, PAGE, PROT_RW, flags, fd, PAGE));

		fill(memory, PAGE, 50 + flags);
		memory = (char *)CHECK_OK(mremap(memory, PAGE, 16 * PAGE, MREMAP_MAYMOVE));
		page_out(memory, 15 * PAGE);
		CHECK_FILLED(memory, PAGE, 50 + flags);
		CHECK_FILLED(memory + PAGE, 14 * PAGE, 3);
		CHECK_BUS_ERROR(memory + 15 * PAGE, READ);
	}
	CHECK_FILLED(map_file(fd, 2 * PAGE, MAP_SHARED) + PAGE, PAGE, 50 + MAP_SHARED);
}

TEST(an_old_size_of_zero_duplicates_shared_memory)
{
	char *memory = map_anonymous(PAGE, MAP_SHARED);
	char *alias = (char *)CHECK_OK(mremap(memory, 0, PAGE, MREMAP_MAYMOVE));

	CHECK_NE(alias, memory);
	fill(alias, PAGE, 1);
	page_out(memory, PAGE);
	CHECK_FILLED(memory, PAGE, 1);
}

TEST(mremap_refuses_bad_arguments)
{
	char *memory = four_pages();

	CHECK_ERR(mremap(memory + 1, PAGE, PAGE, 0), EINVAL);
	CHECK_ERR(mremap(memory, PAGE, 0, 0), EINVAL);
	CHECK_ERR(mremap(memory, PAGE, PAGE, 0x100), EINVAL);
	CHECK_ERR(mremap(memory, PAGE, PAGE, MREMAP_FIXED, memory + 5 * PAGE), EINVAL);
	CHECK_ERR(mremap(memory, 2 * PAGE, 2 * PAGE, MOVE_TO, memory + PAGE), EINVAL);
	CHECK_ERR(mremap(memory, PAGE, PAGE, MOVE_TO, KERNEL_ADDRESS), EINVAL);
	CHECK_ERR(mremap(memory + 5 * PAGE, PAGE, 2 * PAGE, MREMAP_MAYMOVE), EFAULT);
	CHECK_ERR(mremap(memory, 5 * PAGE, 9 * PAGE, MREMAP_MAYMOVE), EFAULT);
	CHECK_FILLED(memory, 4 * PAGE, 1);
}

/* So it is not unreachable, though nobody maps it. */
TEST(shared_memory_grows_back_over_what_was_unmapped)
{
	char *memory = map_anonymous(4 * PAGE, MAP_SHARED);

	fill(memory, 4 * PAGE, 1);
	CHECK_OK(munmap(memory, PAGE));
	CHECK_OK(munmap(memory + 2 * PAGE, 2 * PAGE));
	CHECK_FILLED((char *)CHECK_OK(mremap(memory + PAGE, PAGE, 3 * PAGE, MREMAP_MAYMOVE)),
		     3 * PAGE, 2);
}

TEST(the_old_addresses_can_stay_mapped_and_empty)
{
	const int flags = MREMAP_MAYMOVE | MREMAP_DONTUNMAP;
	char *old = map_anonymous(4 * PAGE, MAP_PRIVATE),
	     *target = map_anonymous(2 * PAGE, MAP_PRIVATE);

	fill(old, 4 * PAGE, 1);
	page_out(old + PAGE, PAGE);
	CHECK_ERR(syscall(SYS_mremap, old, PAGE, 2 * PAGE, flags, NULL), EINVAL);
	CHECK_ERR(syscall(SYS_mremap, old, PAGE, PAGE, MREMAP_DONTUNMAP, NULL), EINVAL);

	char *moved =
		(char *)CHECK_OK(syscall(SYS_mremap, old + PAGE, 2 * PAGE, 2 * PAGE, flags, NULL));

	CHECK_ZERO(old + PAGE, 2 * PAGE);
	fill(old + PAGE, 2 * PAGE, 50);
	CHECK_FILLED(moved, 2 * PAGE, 2);
	CHECK_EQ(syscall(SYS_mremap, moved, 2 * PAGE, 2 * PAGE, flags | MREMAP_FIXED, target),
		 target);
	CHECK_ZERO(moved, 2 * PAGE);
	CHECK_FILLED(target, 2 * PAGE, 2);
	CHECK_FILLED(old, PAGE, 1);
	CHECK_FILLED(old + PAGE, 2 * PAGE, 50);
	CHECK_FILLED(old + 3 * PAGE, PAGE, 4);
}
