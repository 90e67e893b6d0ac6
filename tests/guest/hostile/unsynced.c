/* Leave changes half written, and wait for tests/test_disk_faults.py to cut the power. Each file
 * holds only the first letter of its name, and the disk's free blocks hold a secret. */
#include "tests/guest/hostile/hostile.h"

/* Append to the file until it has `size` bytes or the disk is full. Returns it open. */
static int write_letters(const char *name, size_t size)
{
	int file = (int)CHECK_OK(open(name, O_RDWR | O_CREAT | O_APPEND, 0600));
	char letters[1500];

	memset(letters, name[0], sizeof(letters));
	for (size_t done = 0; done < size && write(file, letters, sizeof(letters)) > 0;)
		done += sizeof(letters);
	return file;
}

static void prepare(void)
{
	CHECK_OK(mkdir("/files", 0700));
	CHECK_OK(chdir("/files"));
	close(write_letters("secret", SIZE_MAX));
	sync();
	CHECK_OK(unlink("secret"));
	close(write_letters("kept", 100000));
	close(write_letters("grown", 100000));
	close(write_letters("mapped", 0));
	close(write_letters("old", 30000));
	sync();
}

static void await_cut(void)
{
	puts("cut now");
	pause();
}

/* Dirty far more than memory, so that all idle pages go to disk. `hot` stays in use meanwhile. */
static void page_heavily(volatile char *hot, size_t size)
{
	char *big = map_anonymous(12 * MIB, MAP_PRIVATE);

	for (size_t i = 0; i < 2 * 12 * MIB; i += PAGE) {
		fill(big + i % (12 * MIB), 8, 1);
		for (size_t at = 0; at < size; at += PAGE)
			hot[at] = 'm';
	}
}

static char *map_new_blocks(size_t size)
{
	int file = write_letters("mapped", 0);

	CHECK_OK(ftruncate(file, (off_t)size));
	return memset(map_file(file, size, MAP_SHARED), 'm', size);
}

TEST(beside_a_sync)
{
	prepare();
	write_letters("grown", 200000);
	close(write_letters("new", 5000));
	map_new_blocks(40 * PAGE);
	CHECK_OK(fsync(write_letters("kept", 1)));
	await_cut();
}

/* The blocks are named by an indirect block, which nobody uses again. Their data stays hot. */
TEST(beside_paging)
{
	prepare();
	int file = write_letters("mapped", 14 * PAGE);

	CHECK_OK(ftruncate(file, 40 * PAGE));
	CHECK_OK(fsync(file));
	char *hot = memset(map_file(file, 40 * PAGE, MAP_SHARED), 'm', 40 * PAGE);

	CHECK_OK(mlock(hot, 40 * PAGE));
	page_heavily(hot, 40 * PAGE);
	await_cut();
}

/* The new data reaches the disk, where the old files still seem to have their blocks. */
TEST(into_freed_blocks)
{
	prepare();
	CHECK_OK(unlink("old"));
	CHECK_OK(truncate("grown", 0));
	CHECK_OK(sync_file_range(write_letters("new", 200000), 0, 0, SYNC_FILE_RANGE_WRITE));
	await_cut();
}

/* The new name reaches the disk, and the inode, which is in use, does not. */
TEST(into_a_freed_inode)
{
	prepare();
	CHECK_OK(unlink("old"));
	write_letters("new", 0);
	page_heavily(NULL, 0);
	await_cut();
}
