/* What programs see of disk errors. tests/test_disk_faults.py makes the sectors go bad. */
#include "tests/guest/hostile/hostile.h"

#define FILE_PAGES 64
#define FILE_SIZE (FILE_PAGES * PAGE)
#define BAD_PAGE 20

/* /data holds page n filled with the byte n + 1. */
static void check_data_page(const char *page, unsigned index)
{
	for (size_t at = 0; at < PAGE; at++)
		CHECK_EQ(page[at], index + 1);
}

static void overfill_memory(void)
{
	size_t size = total_memory() * 3 / 2 & -PAGE;
	char *memory = map_anonymous(size, MAP_PRIVATE);

	for (unsigned seed = 1; seed <= 2; seed++) {
		fill(memory, size, seed);
		CHECK_FILLED(memory, size, seed);
	}
}

TEST(swap_fill)
{
	overfill_memory();
}

TEST(swap_write)
{
	overfill_memory();
	/* Each bad slot failed once, and its neighbours in the cluster stayed in use. */
	CHECK_GE(counter("swap_slots_retired"), 1);
	CHECK_LE(counter("swap_slots_retired"), parameter("bad_slots"));
	CHECK_LE(counter("write_errors"), parameter("bad_slots"));
	audit();
}

/* With no slot that works, dirty pages simply stay. */
TEST(swap_dead)
{
	char *memory = map_anonymous(MIB, MAP_PRIVATE);

	fill(memory, MIB, 1);
	madvise(memory, MIB, MADV_PAGEOUT);
	CHECK_GE(counter("swap_slots_retired"), 1);
	CHECK_FILLED(memory, MIB, 1);
	audit();
}

/* Fill the swap disk, one slot of which cannot be read. */
TEST(swap_read)
{
	size_t pages = (size_t)(counter("nr_swap_total") - counter("nr_swap_used"));
	char *memory = map_anonymous(pages * PAGE, MAP_PRIVATE);
	char *lost = NULL;
	int ends[2];

	fill(memory, pages * PAGE, 1);
	page_out(memory, pages * PAGE);
	for (size_t i = 0; i < pages; i++) {
		if (probe(memory + i * PAGE, READ) == 0) {
			CHECK_FILLED(memory + i * PAGE, PAGE, 1 + i);
		} else {
			CHECK(lost == NULL);
			lost = memory + i * PAGE;
		}
	}
	CHECK(lost != NULL);
	CHECK_GE(counter("io_retries"), 1);
	CHECK_EQ(probe(lost, WRITE), SIGBUS); /* it does not turn into zeros */
	CHECK_EQ(probe_info.si_addr, lost);
	CHECK_OK(pipe(ends));
	CHECK_ERR(write(ends[1], lost, 1), EFAULT);
	CHECK_OK(madvise(lost, PAGE, MADV_DONTNEED));
	CHECK_ZERO(lost, PAGE);
	audit();
}

TEST(file_read)
{
	int fd = (int)CHECK_OK(open("/data", O_RDWR));
	static char data[FILE_SIZE];

	CHECK_EQ(read(fd, data, FILE_SIZE), BAD_PAGE * PAGE);
	CHECK_ERR(read(fd, data, FILE_SIZE), EIO);
	CHECK_ERR(pwrite(fd, "x", 1, BAD_PAGE * PAGE + 1), EIO); /* needs the rest of the page */
	CHECK_GE(counter("io_retries"), 1);
	page_out_file(fd);

	char *memory = map_file(fd, FILE_SIZE, MAP_SHARED);
	for (unsigned page = 0; page < FILE_PAGES; page++) {
		if (page == BAD_PAGE)
			CHECK_BUS_ERROR(memory + page * PAGE, READ);
		else
			check_data_page(memory + page * PAGE, page);
	}
	pid_t child = fork();
	if (child == 0)
		_exit(memory[BAD_PAGE * PAGE]);
	CHECK_KILLED(child, SIGBUS);
	CHECK_EQ(mlock(memory, FILE_SIZE), -1);
	audit();
}

TEST(file_write)
{
	int fd = (int)CHECK_OK(open("/data", O_RDWR));
	char *memory = map_file(fd, FILE_SIZE, MAP_SHARED);
	char *bad = memory + BAD_PAGE * PAGE;

	CHECK_EQ(pwrite(fd, "x", 1, BAD_PAGE * PAGE), 1);
	CHECK_ERR(fsync(fd), EIO);

	/* The page's neighbours in the cluster do reach the disk; the test looks there. */
	memset(memory, 'n', FILE_SIZE);
	CHECK_ERR(msync(memory, FILE_SIZE, MS_SYNC), EIO);

	/* A failure with nobody waiting is kept for the next fsync. */
	*bad = 'y';
	madvise(bad, PAGE, MADV_PAGEOUT);
	CHECK_ERR(fsync(fd), EIO);
	CHECK_OK(fsync(create_file("other", FILE_SIZE, 1)));
	audit();
}

/* The block that maps most of /data cannot be read. */
TEST(metadata_read)
{
	int fd = (int)CHECK_OK(open("/data", O_RDONLY));
	char page[PAGE];

	CHECK_EQ(read(fd, page, PAGE), PAGE);
	check_data_page(page, 0);
	CHECK_ERR(pread(fd, page, PAGE, BAD_PAGE * PAGE), EIO);
	char *memory = map_file(fd, FILE_SIZE, MAP_PRIVATE);
	CHECK_BUS_ERROR(memory + BAD_PAGE * PAGE, READ);
	audit();
}

/* Dirty pages that can never be written do not choke memory or hold writers for ever. */
TEST(disk_dead)
{
	static char data[16 * PAGE];
	int fd = (int)CHECK_OK(open("/data", O_RDWR));

	for (size_t done = 0; done < total_memory() * 3 / 2; done += sizeof(data))
		if (write(fd, data, sizeof(data)) < 0)
			break;
	CHECK_ERR(fsync(fd), EIO);
	CHECK_OK(ftruncate(fd, 0)); /* which gives the pages up */
	create_file("other", PAGE, 1);
	audit();
}
