/* A locked page stays locked until the program says otherwise. */
#include <sys/resource.h>
#include <sys/syscall.h>

#include "tests/guest/probe.h"

#define PAGES 16
#define SIZE (PAGES * PAGE)
#define ON_FAULT 1 /* of mlock2 */

static long locked_kib(void)
{
	return read_number("/proc/self/status", "VmLck");
}

/* Linux's count of locked frames is the whole host's. */
#define CHECK_WIRED(pages)                                                        \
	do {                                                                      \
		if (on_tidemark())                                                \
			CHECK_EQ(read_number("/proc/vmstat", "nr_wired"), pages); \
	} while (0)

static char *filled(void)
{
	char *memory = map_anonymous(SIZE, MAP_PRIVATE);

	fill(memory, SIZE, 1);
	return memory;
}

static char *moved(char *memory)
{
	return (char *)CHECK_OK(
		mremap(memory, SIZE, SIZE, MREMAP_MAYMOVE | MREMAP_FIXED, find_hole(SIZE)));
}

TEST(no_access_does_not_unlock)
{
	char *memory = filled();
	int fd = create_file("data", 0, 0);

	CHECK_OK(mlock(memory, SIZE));
	CHECK_OK(mprotect(memory, SIZE, PROT_NONE));
	CHECK_WIRED(PAGES);
	CHECK_DENIED(memory, READ);
	CHECK_ERR(write(fd, memory, 1), EFAULT);

	pid_t child = (pid_t)CHECK_OK(fork());
	if (child == 0) {
		CHECK_DENIED(memory, READ);
		CHECK_OK(mprotect(memory, SIZE, PROT_RW));
		CHECK_OK(madvise(memory, SIZE, MADV_PAGEOUT));
		CHECK_EQ(resident_pages(memory, SIZE), PAGES);
		fill(memory, SIZE, 50);
		_exit(0);
	}
	CHECK_EXITS(child, 0);
	memory = moved(memory);
	CHECK_WIRED(PAGES);
	CHECK_DENIED(memory, READ);
	CHECK_OK(mprotect(memory, SIZE, PROT_RW));
	CHECK_FILLED(memory, SIZE, 1);
	CHECK_WIRED(PAGES);
}

TEST(an_inaccessible_page_can_be_unlocked_and_unmapped)
{
	char *memory = filled();

	CHECK_OK(mlock(memory, SIZE));
	CHECK_OK(mprotect(memory, SIZE, PROT_NONE));
	CHECK_OK(munlock(memory, SIZE / 2));
	CHECK_WIRED(PAGES / 2);
	CHECK_OK(munmap(memory + SIZE / 2, SIZE / 2));
	CHECK_WIRED(0);
	page_out(memory, SIZE / 2);
	CHECK_OK(mprotect(memory, SIZE / 2, PROT_READ));
	CHECK_FILLED(memory, SIZE / 2, 1);
}

TEST(on_fault_locks_what_is_there_and_what_is_touched)
{
	char *memory = map_anonymous(SIZE, MAP_PRIVATE);

	fill(memory, 2 * PAGE, 1);
	CHECK_OK(mprotect(memory, PAGE, PROT_NONE));
	CHECK_OK(syscall(SYS_mlock2, memory, SIZE, ON_FAULT));
	CHECK_WIRED(2);
	CHECK_OK(mprotect(memory, SIZE, PROT_RW));
	memory = moved(memory);
	CHECK_WIRED(2);
	memory[5 * PAGE] = 1;
	CHECK_WIRED(3);
	CHECK_EQ(resident_pages(memory, SIZE), 3);
	CHECK_FILLED(memory, 2 * PAGE, 1);
}

TEST(future_mappings_are_filled_unless_on_fault)
{
	CHECK_OK(mlockall(MCL_FUTURE | MCL_ONFAULT));
	char *memory = map_anonymous(SIZE, MAP_PRIVATE);
	CHECK_EQ(resident_pages(memory, SIZE), 0);
	long wired = on_tidemark() ? read_number("/proc/vmstat", "nr_wired") : 0; /* stdio's */
	memory[PAGE] = 1;
	CHECK_WIRED(wired + 1);
	CHECK_OK(mlockall(MCL_FUTURE));
	CHECK_EQ(resident_pages(map_anonymous(SIZE, MAP_PRIVATE), SIZE), PAGES);
	CHECK_OK(munlockall());
	CHECK_WIRED(0);
	CHECK_EQ(locked_kib(), 0);
}

TEST(mlockall_passes_over_what_has_no_pages)
{
	char *above = map_anonymous(SIZE, MAP_PRIVATE);
	char *file = map_file(create_file("short", PAGE, 1), SIZE, MAP_SHARED);
	char *guard = (char *)CHECK_OK(mmap(NULL, SIZE, PROT_NONE, PRIVATE_ANONYMOUS, -1, 0));
	char *below = map_anonymous(SIZE, MAP_PRIVATE);

	CHECK_ERR(mlock(file, SIZE), ENOMEM);
	CHECK_OK(mlockall(MCL_CURRENT));
	CHECK_EQ(resident_pages(above, SIZE), PAGES);
	CHECK_EQ(resident_pages(below, SIZE), PAGES);
	CHECK_ERR(madvise(file, PAGE, MADV_PAGEOUT), EINVAL);
	CHECK_BUS_ERROR(file + PAGE, READ);
	CHECK_EQ(resident_pages(guard, SIZE), 0);
	CHECK_OK(mprotect(guard, SIZE, PROT_RW));
	CHECK_EQ(resident_pages(guard, SIZE), PAGES);
}
