/* What the stress programs share: options, memory that checks itself, progress and a summary.
 *
 * A program lists its options, calls stress_parse(), makes an arena and touches its pages in the
 * order that it is there to show. Every word of a page depends on which page it is and on how
 * often it has been written, so a lost write, a stale copy and a misplaced page all fail the next
 * check, and the program ends with status 1. */
#ifndef USER_LIB_STRESS_H
#define USER_LIB_STRESS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define STRESS_PAGE_SIZE 4096
#define STRESS_MIB (UINT64_C(1) << 20)

enum stress_option_kind {
	STRESS_FLAG,    /* takes no value */
	STRESS_COUNT,   /* a whole number */
	STRESS_PERCENT, /* 0 to 100 */
	STRESS_SIZE,    /* bytes, at least a page, written 512K, 96M or 1G; bare, in MiB */
};

struct stress_option {
	const char *name; /* NULL ends the table */
	enum stress_option_kind kind;
	uint64_t *value; /* holds the default until stress_parse() */
	const char *help;
};

/* Parse the command line, adding --file, --counters, --quiet and --help to `options`. */
void stress_parse(int argc, char **argv, const char *purpose, const struct stress_option *options);

/* The value of --file, or NULL. */
extern const char *stress_file;
extern uint64_t stress_quiet, stress_all_counters;

struct arena {
	uint64_t *words;
	uint32_t *versions; /* how many times each page has been written */
	size_t pages;
	int file;      /* the mapped file, or -1 */
	uint32_t salt; /* sets this arena's contents apart from every other's */
};

/* Map `bytes` of private anonymous memory, or a new file `path` if that is not NULL. */
struct arena arena_create(uint64_t bytes, const char *path);

/* From now on, keep writes from reaching the arena's file, if it has one. */
void arena_make_private(struct arena *arena);

/* Check every word of a page. One that was never written must be zero. */
void arena_check(const struct arena *arena, size_t page);

/* Check a page, unless this is its first use, and give it new contents. */
void arena_write(struct arena *arena, size_t page);

/* Move a page on by `steps` versions at once, so that copies of an arena can be made to differ. */
void arena_write_ahead(struct arena *arena, size_t page, uint32_t steps);

/* Write, or check, every page in ascending order, with a progress line. */
void arena_fill(struct arena *arena, const char *label);
void arena_check_all(const struct arena *arena, const char *label);

/* Checks made so far by this process. */
extern uint64_t arena_checks;

/* The next number below `limit` from the generator whose state is given. */
uint64_t stress_random(uint64_t *state, uint64_t limit);

/* Show that `done` of `total` steps are done. Cheap enough to call for every page. */
void stress_progress(const char *label, uint64_t done, uint64_t total);

/* Start, or restart, the interval that the summary covers. */
void stress_measure(void);

/* Print the verdict and how the counters of /proc/vmstat moved since stress_measure(). */
void stress_summary(void);

#endif
