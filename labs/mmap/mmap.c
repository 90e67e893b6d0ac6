/* Workloads for the lab on mapped files. */
#include <fcntl.h>
#include <sys/resource.h>

#include "labs/workload.h"

#define PAGES 256
#define LARGE_PAGES 2560
#define FEW_PAGES 48

/* labs/mmap/grade_mmap.py knows these. */
enum {
	FIRST = 2,
	SECOND,
	THIRD
};

static struct page *pages, buffer;
static int file;

static struct page *map_data(int flags)
{
	file = open_data(PAGES);
	return map_with(PAGES, flags, file);
}

static void sync_pages(struct page *first, size_t count)
{
	require(msync(first, count * PAGE_BYTES, MS_SYNC) == 0, "msync failed");
}

/* Take a mapping away, and the file's pages out of memory. */
static void forget(size_t count)
{
	munmap(pages, count * PAGE_BYTES);
	posix_fadvise(file, 0, 0, POSIX_FADV_DONTNEED);
}

/* The read maps each page, so that only its PTE can make the write fault. */
static void read_then_write(size_t first, size_t count, uint32_t old, uint32_t new)
{
	expect(pages, first, count, old, "a page of a mapping");
	fill(pages, first, count, new);
}

static void tour(void)
{
	pages = map_data(MAP_SHARED);
	stop_here(pages);
	expect(pages, 0, 1, DATA_TAG, "a page of the file");
	stop_here(pages);
	fill(pages, 0, 1, FIRST);
	stop_here(pages);
	sync_pages(pages, 1);
	stop_here(pages);
}

static void reading(void)
{
	pages = map_data(MAP_PRIVATE);
	begin("first");
	expect(pages, 0, PAGES, DATA_TAG, "a page of the file");
	end("first");
	begin("second");
	expect(map_with(PAGES, MAP_SHARED, file), 0, PAGES, DATA_TAG, "a page of a second mapping");
	end("second");
	expect(map_pages(PAGES), 0, PAGES, ZEROS, "memory with no file behind it");
}

/* For a slow disk. The pages are in the file's object, and their contents are still on the way. */
static void in_flight(void)
{
	pages = map_data(MAP_SHARED);
	advise(pages, PAGES, MADV_WILLNEED);
	for (size_t i = PAGES; i-- > 0;)
		expect(pages, i, 1, DATA_TAG, "a page was mapped before it had been read");
}

static void overwrite_first(void)
{
	read_then_write(0, PAGES, FIRST, SECOND);
}

static void private(void)
{
	pages = map_data(MAP_PRIVATE);
	read_then_write(0, PAGES, DATA_TAG, FIRST);
	expect(map_with(PAGES, MAP_SHARED, file), 0, PAGES, DATA_TAG,
	       "a write to a private mapping reached the file");
	in_child(overwrite_first);
	expect(pages, 0, PAGES, FIRST, "a child's write to a private mapping reached its parent");
}

static long faults(void)
{
	struct rusage usage;

	getrusage(RUSAGE_SELF, &usage);
	return usage.ru_minflt + usage.ru_majflt;
}

/* Nobody need hear of these writes. */
static void rights(void)
{
	pages = map_pages(PAGES);
	expect(pages, 0, PAGES, ZEROS, "new memory");

	long before = faults();

	fill(pages, 0, PAGES, FIRST);
	require(faults() - before < PAGES / 8,
		"writes to a process's own anonymous pages fault, though the pages are mapped");
}

static void shared(void)
{
	pages = map_data(MAP_SHARED);
	read_then_write(0, PAGES, DATA_TAG, FIRST);
	require(pread(file, &buffer, PAGE_BYTES, 0) == PAGE_BYTES, "cannot read /data");
	expect(&buffer, 0, 1, FIRST, "read() does not see a write to a shared mapping");
	sync_pages(pages, PAGES);
	look_at_file("first");
	in_child(overwrite_first);
	expect(pages, 0, PAGES, SECOND, "a child's write to a shared mapping is not seen");
	sync_pages(pages, PAGES);
	look_at_file("child");
	fill(pages, 0, PAGES, FIRST);
	sync_pages(pages, PAGES);
	fill(pages, 0, PAGES, THIRD);
	sync_pages(pages, PAGES);
	look_at_file("again");
}

/* All is read, a part of each half is written, and the middle of the file is synced. */
static void sparing(void)
{
	pages = map_data(MAP_SHARED);
	advise(pages, PAGES, MADV_RANDOM); /* so that each read has a fault of its own */
	expect(pages, 0, PAGES, DATA_TAG, "a page of the file");
	begin("write");
	fill(pages, 0, FEW_PAGES, FIRST);
	fill(pages, PAGES / 2, FEW_PAGES, FIRST);
	fill(pages, PAGES - FEW_PAGES, FEW_PAGES, FIRST);
	end("write");
	begin("sync");
	sync_pages(pages + FEW_PAGES, PAGES - 2 * FEW_PAGES);
	end("sync");
}

/* msync ends by flushing the disk, which would hide that sync_range() had not waited. */
static void sync_data_alone(const char *complaint)
{
	require(sync_file_range(file, 0, 0, SYNC_FILE_RANGE_WRITE | SYNC_FILE_RANGE_WAIT_AFTER) ==
			0,
		"sync_file_range failed");
	require(counter("nr_writeback ") == 0, "%s", complaint);
}

/* For a slow disk. The second time, the writes have begun before the sync. */
static void waiting(void)
{
	pages = map_data(MAP_SHARED);
	fill(pages, 0, PAGES / 2, FIRST);
	sync_data_alone("a sync returned while its own writes were under way");
	fill(pages, PAGES / 2, PAGES / 2, SECOND);
	posix_fadvise(file, 0, 0, POSIX_FADV_DONTNEED);
	sync_data_alone("a sync returned while writes that it did not start were under way");
	look_at_file("synced");
}

static void holes(void)
{
	file = open("/sparse", O_RDWR | O_CREAT, 0600);
	require(ftruncate(file, PAGES * PAGE_BYTES) == 0, "cannot make /sparse");
	pages = map_with(PAGES, MAP_SHARED, file);
	read_then_write(0, PAGES, ZEROS, FIRST);
	sync_pages(pages, PAGES);
	forget(PAGES);
	expect(map_with(PAGES, MAP_SHARED, file), 0, PAGES, FIRST,
	       "a write to a hole in the file never reached the disk");
}

/* A mapping can write past the end of a file, in its last page. That must not become its data. */
static void tail(void)
{
	pages = map_data(MAP_SHARED);
	require(ftruncate(file, PAGE_BYTES / 2) == 0, "cannot shorten /data");
	fill(pages, 0, 1, FIRST);
	sync_pages(pages, 1);
	forget(PAGES);
	require(ftruncate(file, PAGE_BYTES) == 0 &&
			pread(file, &buffer, PAGE_BYTES, 0) == PAGE_BYTES,
		"cannot lengthen /data");
	require(buffer.words[1] == FIRST, "a write to the last page of a file was lost");
	require(buffer.words[511] == 0, "bytes past the end of a file were written to the disk");
}

static void pressure(void)
{
	file = open_data(LARGE_PAGES);
	pages = map_with(LARGE_PAGES, MAP_SHARED, file);
	read_then_write(0, LARGE_PAGES, DATA_TAG, FIRST);
	expect(pages, 0, LARGE_PAGES, FIRST, "a write to a shared mapping was lost in pageout");
	pages = map_with(LARGE_PAGES, MAP_PRIVATE, file);
	fill(pages, 0, LARGE_PAGES, SECOND);
	expect(pages, 0, LARGE_PAGES, SECOND, "a private copy did not come back from swap");
}

const struct workload_case cases[] = {
	{"tour", tour},     {"reading", reading}, {"in-flight", in_flight}, {"private", private},
	{"rights", rights}, {"shared", shared},   {"sparing", sparing},     {"waiting", waiting},
	{"holes", holes},   {"tail", tail},       {"pressure", pressure},   {0},
};
