/* Change files until the power goes, announcing each promise that fsync or msync has made.
 * tests/test_disk_faults.py cuts the power and holds the disk to those promises. */
#include "tests/guest/hostile/hostile.h"

enum {
	KEPT_FILES = 3,
	CHURN_FILES = 5,
	MAX_APPEND = 90000
};

static char data[MAX_APPEND];

/* The byte at each offset of kept file number `file`. */
static void generate(char *to, unsigned file, size_t offset, size_t size)
{
	for (size_t i = 0; i < size; i++)
		to[i] = (char)((offset + i + file) % 251);
}

/* Unsynced work, which frees blocks and inodes for the kept files to reuse. */
static void churn(void)
{
	char name[32];
	char other[32];

	snprintf(name, sizeof(name), "/churn/%ld", random() % CHURN_FILES);
	snprintf(other, sizeof(other), "/churn/%ld", random() % CHURN_FILES);
	int fd = create_file(name, (size_t)random() % MAX_APPEND, 1);
	if (random() % 2)
		CHECK_OK(fsync(fd));
	close(fd);
	CHECK_OK(random() % 2 ? unlink(name) : rename(name, other));
}

static void append(unsigned file)
{
	char name[32];

	snprintf(name, sizeof(name), "/kept/%u", file / KEPT_FILES);
	if (mkdir(name, 0700) != 0)
		CHECK_EQ(errno, EEXIST);
	snprintf(name, sizeof(name), "/kept/%u/%u", file / KEPT_FILES, file);
	int fd = (int)CHECK_OK(open(name, O_RDWR | O_CREAT, 0600));
	size_t offset = (size_t)CHECK_OK(lseek(fd, 0, SEEK_END));
	size_t size = 1 + (size_t)random() % MAX_APPEND;

	if (random() % 2) {
		generate(data, file, offset, size);
		CHECK_EQ(write(fd, data, size), size);
		CHECK_OK(random() % 2 ? fsync(fd) : fdatasync(fd));
	} else {
		CHECK_OK(ftruncate(fd, (off_t)(offset + size)));
		char *memory = map_file(fd, offset + size, MAP_SHARED);
		generate(memory + offset, file, offset, size);
		CHECK_OK(msync(memory, offset + size, MS_SYNC));
		CHECK_OK(munmap(memory, offset + size));
	}
	printf("confirmed %s %u %zu.\n", name, file, offset + size);
	close(fd);
}

TEST(write_until_the_power_goes)
{
	srandom((unsigned)parameter("seed"));
	CHECK_OK(mkdir("/kept", 0700));
	CHECK_OK(mkdir("/churn", 0700));
	for (unsigned round = 0; round < 200; round++) {
		churn();
		append(round / 4 + (unsigned)random() % KEPT_FILES);
	}
	pause();
}
