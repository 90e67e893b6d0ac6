/* Work whose results tests/test_ext2.py judges from outside. Run a case as `--helper NAME`. */
#include "tests/guest/harness.h"
#include <sys/statvfs.h>

#define FILE_PAGES 4096

static char page[PAGE];

/* Leave files of 16 MiB that were written in ways that tempt an allocator to scatter them. */
HELPER(layout)
{
	int first = create_file("/first", 0, 1), second = create_file("/second", 0, 1);
	int sparse = create_file("/sparse", 0, 1);

	fill(page, PAGE, 1);
	for (int i = 0; i < FILE_PAGES; i++)
		CHECK(write(first, page, PAGE) == PAGE && write(second, page, PAGE) == PAGE);
	CHECK_OK(ftruncate(sparse, FILE_PAGES * PAGE));
	char *mapped = map_file(sparse, FILE_PAGES * PAGE, MAP_SHARED);

	for (size_t i = 0; i < FILE_PAGES; i++)
		mapped[(i * 1237 + 2000) % FILE_PAGES * PAGE] = 1;
}

/* Fill the disk to its last block, and get every block back. */
HELPER(fill_up)
{
	struct statvfs before, full, after;
	size_t pages = 0;

	CHECK_OK(statvfs("/", &before));
	int fd = create_file("/full", 0, 1), small = create_file("/small", 0, 1);

	do
		fill(page, PAGE, ++pages);
	while (write(fd, page, PAGE) == PAGE);
	CHECK_ERR(write(fd, page, PAGE), ENOSPC);
	while (write(small, page, 1000) > 0)
		continue;
	CHECK_ERR(mkdir("/directory", 0755), ENOSPC);
	CHECK_OK(statvfs("/", &full));
	CHECK_EQ(full.f_bfree, 0);
	page_out_file(fd);
	CHECK_FILLED(map_file(fd, (pages - 1) * PAGE, MAP_SHARED), (pages - 1) * PAGE, 1);
	CHECK_OK(ftruncate(fd, 0) | ftruncate(small, 0) | statvfs("/", &after));
	CHECK_EQ(after.f_bfree, before.f_bfree);
}

/* More dirty files than there is room for idle inodes. */
HELPER(many_files)
{
	char name[32];

	for (int i = 1; i <= 1500; i++) {
		snprintf(name, sizeof(name), "/tmp/%d", i);
		close(create_file(name, PAGE, i));
	}
	for (int i = 1; i <= 1500; i++) {
		snprintf(name, sizeof(name), "/tmp/%d", i);
		int fd = CHECK_OK(open(name, O_RDONLY));

		CHECK_EQ(read(fd, page, PAGE), PAGE);
		CHECK_FILLED(page, PAGE, i);
		close(fd);
	}
}
