/* What the labs' workloads are written with. A workload is a table of cases, each of which runs as
 * init on a machine of 8 MiB. A case checks its own data; the grader does the measuring. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/mman.h>
#include <unistd.h>

#define PAGE_BYTES 4096
#define MEMORY_PAGES 2048 /* of which programs get about three quarters */
#define ZEROS 0           /* the tag of a page that holds nothing else */
#define DATA_TAG 1        /* the tag of the pages of /data */

#ifndef MADV_PAGEOUT
#define MADV_COLD 20
#define MADV_PAGEOUT 21
#endif

struct page {
	uint64_t words[PAGE_BYTES / sizeof(uint64_t)];
};

struct workload_case {
	const char *name;
	void (*run)(void);
};

/* Each workload defines this, ending with an empty entry. */
extern const struct workload_case cases[];

/* End the case with this message unless the condition holds. */
void require(bool condition, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Readable and writable pages: private and anonymous, or as `flags` say, of a file or of -1. */
struct page *map_pages(size_t count);
struct page *map_with(size_t count, int flags, int file);
/* Open /data, of `count` pages, none of them in memory. Without the grader, write it first. */
int open_data(size_t count);
void advise(struct page *pages, size_t count, int advice);

/* What a replacement policy chooses depends on the moments at which transfers end, if the program
 * runs meanwhile. So a case that measures its choices keeps to clean pages that come one by one.
 * lock_program() keeps all that is mapped so far out of it. map_singly() maps a file, or with -1
 * new memory, that is never read ahead. read_holes() brings in so many new pages, with no transfer
 * at all and with no PTE, and so no accessed bit. */
void lock_program(void);
struct page *map_singly(size_t count, int file);
void read_holes(size_t count);

/* Write pages [first, first + count) so that each word tells the tag and the page's index. */
void fill(struct page *pages, size_t first, size_t count, uint32_t tag);
/* Read them, and fail with `what` unless that is what they hold. */
void expect(const struct page *pages, size_t first, size_t count, uint32_t tag, const char *what);

/* The same numbers in every run. */
size_t random_below(size_t limit);
/* The numbers below `count`, in random order. Free the result. */
unsigned *shuffled(size_t count);

struct child {
	pid_t pid;
	int go, done; /* pipes */
};

/* Fork a child that waits for release(), and then runs the function. release() fails the case
 * unless the child gets to the end of it. in_child() does both. */
struct child held_child(void (*function)(void));
void release(struct child child);
void in_child(void (*function)(void));
/* Before its release, let a held child run until it calls hand_back(). */
void let_run(struct child child);
void hand_back(void);
/* Run the function in a child, which this signal must kill. */
void require_signal(int signal, void (*function)(void), const char *complaint);

void set_tunable(const char *name, unsigned value);
/* The value in /proc/vmstat that follows `name`, which ends in a space. */
long counter(const char *name);
/* Sleep for long enough that the idle thread and the disks finish what they have to do. */
void rest(void);
/* Make the CPU forget its translations, so that it sets accessed bits again. */
void flush_tlb(void);

/* The grader counts disk transfers from begin() to end(), reads physical memory at look(), and
 * reads the disks' images for /data at look_at_file() and for swap at look_at_swap(). Without the
 * grader, end() prints how the kernel's counters moved. */
void begin(const char *phase);
void end(const char *phase);
void look(const char *name);
void look_at_file(const char *name);
void look_at_swap(const char *name);

/* Does nothing. A place for a breakpoint, with the pages that the handout talks about. */
void stop_here(struct page *pages);
