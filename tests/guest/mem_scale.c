/* Cost follows what is touched. A kernel that walks every page of a sparse range, searches its
 * ranges one by one or lets shadow chains grow runs out of memory or of time here. */
#include "tests/guest/probe.h"

#define TERABYTE (1UL << 40)

TEST(a_sparse_terabyte_forks_and_unmaps)
{
	const size_t stride = TERABYTE / 16;
	char *memory = map_anonymous(TERABYTE, MAP_PRIVATE | MAP_NORESERVE);

	for (unsigned i = 0; i < 16; i++)
		fill(memory + i * stride, PAGE, i + 1);
	CHECK_OK(madvise(memory, TERABYTE / 2, MADV_PAGEOUT));
	pid_t child = (pid_t)CHECK_OK(fork());
	if (child == 0) {
		fill(memory + stride, PAGE, 99);
		CHECK_OK(madvise(memory, TERABYTE, MADV_DONTNEED));
		CHECK_ZERO(memory + 2 * stride, PAGE);
		_exit(0);
	}
	CHECK_EXITS(child, 0);
	CHECK_OK(mprotect(memory, TERABYTE, PROT_READ));
	CHECK_OK(msync(memory, TERABYTE, MS_SYNC));
	memory = (char *)CHECK_OK(mremap(memory, TERABYTE, 2 * TERABYTE, MREMAP_MAYMOVE));
	for (unsigned i = 0; i < 16; i++)
		CHECK_FILLED(memory + i * stride, PAGE, i + 1);
	CHECK_OK(munmap(memory, 2 * TERABYTE));
}

TEST(twenty_thousand_ranges)
{
	enum {
		RANGES = 20000,
		SAMPLE = 100
	};
	static char *range[RANGES];

	/* Neighbours differ in protection, so that they cannot merge. */
	for (unsigned i = 0; i < RANGES; i++)
		range[i] = (char *)CHECK_OK(
			mmap(NULL, PAGE, i % 2 ? PROT_READ : PROT_RW, PRIVATE_ANONYMOUS, -1, 0));
	for (unsigned i = 0; i < RANGES; i += SAMPLE)
		fill(range[i], 64, i + 1);
	pid_t child = (pid_t)CHECK_OK(fork());
	for (unsigned i = 0; i < RANGES; i += SAMPLE) {
		CHECK_FILLED(range[i], 64, i + 1);
		CHECK_DENIED(range[i + 1], WRITE);
	}
	if (child == 0)
		_exit(0);
	CHECK_EXITS(child, 0);
	for (unsigned i = 0; i < RANGES; i++)
		CHECK_OK(munmap(range[i * 7919 % RANGES], PAGE));
	CHECK_UNMAPPED(range[RANGES / 2]);
}

TEST(thousands_of_forks_grow_no_chain)
{
	enum {
		FORKS = 2000,
		PAGES = 8,
		SLACK_KIB = 256
	};
	char *memory = map_anonymous(PAGES * PAGE, MAP_PRIVATE);
	long free_before = read_number("/proc/meminfo", "MemFree");

	fill(memory, PAGES * PAGE, 1);
	for (unsigned i = 0; i < FORKS; i++) {
		pid_t child = (pid_t)CHECK_OK(fork());

		if (child == 0)
			_exit(0);
		fill(memory + i % (PAGES - 1) * PAGE, 8, 1 + i % (PAGES - 1));
		CHECK_EXITS(child, 0);
	}
	CHECK_FILLED(memory, PAGES * PAGE, 1);
	if (on_tidemark())
		CHECK_GE(read_number("/proc/meminfo", "MemFree"), free_before - SLACK_KIB);
}

TEST(one_page_is_mapped_and_unmapped_thousands_of_times_in_any_order)
{
	enum {
		MAPPINGS = 5000
	};
	static char *at[MAPPINGS];
	int fd = create_file("page", PAGE, 1);

	for (unsigned i = 0; i < MAPPINGS; i++) {
		at[i] = map_file(fd, PAGE, MAP_SHARED);
		CHECK_FILLED(at[i], 8, 1);
	}
	for (unsigned i = 0; i < MAPPINGS / 2; i++)
		CHECK_OK(munmap(at[i * 2 * 7919 % MAPPINGS], PAGE));
	for (unsigned i = 1; i < MAPPINGS; i += 2)
		fill(at[i], 8, i);
	CHECK_OK(msync(at[1], PAGE, MS_SYNC)); /* which must write-protect every one */
	fill(at[MAPPINGS / 2 + 1], PAGE, 2);
	page_out(at[1], PAGE);
	for (unsigned i = 1; i < MAPPINGS; i += 2)
		CHECK_FILLED(at[i], 8, 2);
}
