/* What the benchmark's programs share. Each is one source file that defines `workload`, linked
 * with this directory into a static binary that runs unchanged on Tidemark, on Linux and on the
 * host. None gives the kernel a hint.
 *
 * A pattern checks every page it reads: a page's contents follow from its number and its version
 * (how often it has been rewritten). The other programs put their results in a checksum. */
#ifndef TESTS_BENCH_WORKLOAD_H
#define TESTS_BENCH_WORKLOAD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/types.h>

#define PAGE_BYTES ((size_t)4096)
#define PAGE_WORDS (PAGE_BYTES / sizeof(uint64_t))
#define PAGES_PER_MIB ((size_t)256)
#define CHUNK_PAGES ((size_t)16) /* one read() or write(): 64 KiB */
#define ROUND_REFERENCES 1000    /* one round of a random pattern */

#define DATA_FILE "data"     /* made beforehand by `create`; every page at version 0 */
#define OUTPUT_FILE "output" /* written by the workload */

/* How much a workload is asked to do. */
struct plan {
	size_t memory_pages; /* what the balloon leaves */
	size_t pages;        /* the workload's size */
	unsigned rounds;
	char **command; /* of a job */
};

/* Only `run` is required, and only it is measured. */
struct workload {
	void (*prepare)(const struct plan *plan);
	void (*run)(const struct plan *plan);
	void (*check)(const struct plan *plan); /* reads back what run wrote */
};

extern const struct workload workload;

/* A mapping whose pages are checked. */
struct area {
	char *base;
	size_t pages;
	uint8_t *versions;
	bool is_file;
};

/* pages.c */
extern FILE *reference_log; /* if set, receives the reference string */

_Noreturn void die(const char *what);
void area_anonymous(struct area *area, size_t pages);
void area_file(struct area *area, size_t pages, bool writable);
void area_release(struct area *area);
void area_read(const struct area *area, size_t page);
void area_rewrite(struct area *area, size_t page);
void file_read_chunk(int fd, size_t first_page, uint8_t version);
void file_write(const char *path, size_t pages);
void file_read(const char *path, size_t pages, uint8_t version);
int file_open(const char *path, int flags);
size_t random_below(size_t limit);

/* passes.c */
void read_passes(const struct area *area, unsigned passes);
void rewrite_passes(struct area *area, unsigned passes);
void read_or_rewrite(struct area *area, size_t page);
void skewed_rounds(struct area *area, unsigned rounds);

/* data.c */
extern uint64_t digest; /* must come out as it does on the host */

void digest_add(uint64_t value);
void *allocate(size_t bytes);
uint64_t *random_words(size_t count);

/* process.c */
pid_t fork_or_die(void);
void wait_for_success(pid_t child);

/* balloon.c */
pid_t balloon_inflate(size_t pages);

#endif
