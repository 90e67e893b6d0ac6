/* Pages that can be checked, in memory and in files. */
#include "tests/bench/workload/workload.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

/* One word is stamped in every sector, so that a transfer that is short or misplaced shows, while
 * the program's own work stays small beside the kernel's. */
#define SECTOR_WORDS (512 / sizeof(uint64_t))
#define CHUNK_BYTES (CHUNK_PAGES * PAGE_BYTES)

/* File pages are numbered from here, in stamps and in the reference string. */
#define FIRST_FILE_PAGE ((size_t)1 << 24)

FILE *reference_log;

static _Alignas(PAGE_BYTES) char chunk[CHUNK_BYTES];

void die(const char *what)
{
	perror(what);
	exit(1);
}

/* The finaliser of SplitMix64 (Steele, Lea and Flood): every input bit affects every output bit. */
static uint64_t scramble(uint64_t value)
{
	value = (value ^ (value >> 30)) * 0xbf58476d1ce4e5b9;
	value = (value ^ (value >> 27)) * 0x94d049bb133111eb;
	return value ^ (value >> 31);
}

/* The same sequence on every run and every kernel. */
size_t random_below(size_t limit)
{
	static uint64_t state;

	state += 0x9e3779b97f4a7c15;
	return scramble(state) % limit;
}

static uint64_t stamp_of(size_t number, uint8_t version)
{
	return scramble(((number + 1) << 8) | version);
}

static void page_stamp(void *page, size_t number, uint8_t version)
{
	volatile uint64_t *words = page;
	uint64_t stamp = stamp_of(number, version);

	for (size_t i = 0; i < PAGE_WORDS; i += SECTOR_WORDS)
		words[i] = stamp + i;
}

static void page_check(const void *page, size_t number, uint8_t version)
{
	const volatile uint64_t *words = page;
	uint64_t stamp = stamp_of(number, version);

	for (size_t i = 0; i < PAGE_WORDS; i += SECTOR_WORDS) {
		if (words[i] != stamp + i) {
			fprintf(stderr, "wrong data in page %#zx, word %zu, version %u\n", number,
				i, version);
			exit(1);
		}
	}
}

static void log_reference(size_t number)
{
	if (reference_log)
		fprintf(reference_log, "%zu\n", number);
}

static size_t area_number(const struct area *area, size_t page)
{
	return area->is_file ? FIRST_FILE_PAGE + page : page;
}

static void area_map(struct area *area, size_t pages, int protection, int flags, int fd)
{
	area->base = mmap(NULL, pages * PAGE_BYTES, protection, flags, fd, 0);
	area->versions = calloc(pages, sizeof(*area->versions));
	if (area->base == MAP_FAILED || !area->versions)
		die("mmap");
	area->pages = pages;
	area->is_file = fd >= 0;
}

/* Map anonymous memory and write every page once, in address order. */
void area_anonymous(struct area *area, size_t pages)
{
	area_map(area, pages, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1);
	for (size_t page = 0; page < pages; page++) {
		volatile uint64_t *words = (void *)(area->base + page * PAGE_BYTES);

		log_reference(page);
		page_stamp((void *)words, page, 0);
		if (words[1] != 0 || words[PAGE_WORDS - 1] != 0) {
			fprintf(stderr, "new page %#zx is not zero\n", page);
			exit(1);
		}
	}
}

/* Map the start of the data file, shared. */
void area_file(struct area *area, size_t pages, bool writable)
{
	int fd = file_open(DATA_FILE, writable ? O_RDWR : O_RDONLY);

	area_map(area, pages, writable ? PROT_READ | PROT_WRITE : PROT_READ, MAP_SHARED, fd);
	close(fd);
}

void area_release(struct area *area)
{
	if (munmap(area->base, area->pages * PAGE_BYTES) != 0)
		die("munmap");
	free(area->versions);
}

void area_read(const struct area *area, size_t page)
{
	log_reference(area_number(area, page));
	page_check(area->base + page * PAGE_BYTES, area_number(area, page), area->versions[page]);
}

void area_rewrite(struct area *area, size_t page)
{
	area_read(area, page);
	page_stamp(area->base + page * PAGE_BYTES, area_number(area, page), ++area->versions[page]);
}

int file_open(const char *path, int flags)
{
	int fd = open(path, flags, 0644);

	if (fd < 0)
		die(path);
	return fd;
}

/* Read and check the next chunk of a file, which starts at `first_page`. */
void file_read_chunk(int fd, size_t first_page, uint8_t version)
{
	if (read(fd, chunk, CHUNK_BYTES) != (ssize_t)CHUNK_BYTES)
		die("read");
	for (size_t i = 0; i < CHUNK_PAGES; i++) {
		log_reference(FIRST_FILE_PAGE + first_page + i);
		page_check(chunk + i * PAGE_BYTES, FIRST_FILE_PAGE + first_page + i, version);
	}
}

void file_read(const char *path, size_t pages, uint8_t version)
{
	int fd = file_open(path, O_RDONLY);

	for (size_t page = 0; page < pages; page += CHUNK_PAGES)
		file_read_chunk(fd, page, version);
	close(fd);
}

/* Create a file with every page at version 0. */
void file_write(const char *path, size_t pages)
{
	int fd = file_open(path, O_WRONLY | O_CREAT | O_TRUNC);

	for (size_t page = 0; page < pages; page += CHUNK_PAGES) {
		for (size_t i = 0; i < CHUNK_PAGES; i++)
			page_stamp(chunk + i * PAGE_BYTES, FIRST_FILE_PAGE + page + i, 0);
		if (write(fd, chunk, CHUNK_BYTES) != (ssize_t)CHUNK_BYTES)
			die("write");
	}
	close(fd);
}
