/* pagesim replays a string of page references under the kernel's replacement policies.
 *
 * text.c and parse.c read a trace; simulate.c replays it and asks a replacer, from exact.c or
 * host.c, which frame to reuse; report.c and chart.c show the results. */
#ifndef TOOLS_PAGESIM_PAGESIM_H
#define TOOLS_PAGESIM_PAGESIM_H

#include <stdio.h>

#include "mm/policy.h"

/* Errors end the program with a message. Memory comes zeroed from allocate(). */
_Noreturn void die(const char *format, ...) __attribute__((format(printf, 1, 2)));
void *allocate(size_t count, size_t size);
void *reallocate(void *memory, size_t count, size_t size);

/* Traces. */

#define MAX_REFERENCES 1000000000U /* so that a position or a page fits in 31 bits */
#define NONE UINT32_MAX            /* no page, frame or position */

struct reference {
	uint32_t page : 31; /* pages are numbered from 0, in order of first use */
	uint32_t is_write : 1;
};

enum notation {
	NOTATION_UNKNOWN,
	NOTATION_IDS,
	NOTATION_ADDRESSES,
	NOTATION_LETTERS
};

struct trace {
	const char *source;
	enum notation notation;
	bool is_anonymous; /* the pages start dirty and belong to no file */
	struct reference *references;
	uint64_t *ids; /* what the input calls each page */
	uint32_t length, pages;

	uint32_t *index; /* while it is built: a hash table from ids to pages */
	size_t index_size, references_size;
};

void trace_append(struct trace *trace, uint64_t id, bool is_write);
void trace_free(struct trace *trace);

/* What a number without 0x means. */
enum numbers {
	NUMBERS_AUTO,
	NUMBERS_IDS,
	NUMBERS_ADDRESSES,
	NUMBERS_HEX
};

enum format {
	FORMAT_AUTO,
	FORMAT_LIST,    /* every word is a page or a mark */
	FORMAT_LETTERS, /* every character is a page */
	FORMAT_ARC,     /* every line is a run of blocks */
	FORMAT_TABLE    /* every row has a page in one column */
};

/* How to read a trace. */
struct syntax {
	enum format format;
	enum numbers numbers;
	uint64_t page_size;
	const char *column, *op_column; /* a heading or a number from 1; NULL to find it */
};

/* All of a file as one string, in ASCII or UTF-8 with '\n' ending its lines. */
char *text_read(FILE *file, const char *source);

void trace_parse(struct trace *trace, const char *text, struct syntax syntax);

/* Simulation. */

struct memory {
	const struct trace *trace;
	const struct policy *policy; /* NULL for those of exact.c */
	uint32_t frames;
	uint32_t position; /* of the reference being replayed */
	uint32_t *page_in; /* by frame */
	bool *dirty;       /* by frame */
};

struct replacer {
	void (*start)(const struct memory *memory);
	void (*load)(uint32_t frame); /* a miss has filled the frame */
	void (*hit)(uint32_t frame);
	uint32_t (*evict)(void); /* memory is full: choose a frame and let go of its page */
	void (*finish)(void);
};

extern const struct replacer opt_replacer, lru_replacer, second_chance_replacer, policy_replacer;

struct algorithm {
	const char *name, *summary;
	const struct replacer *replacer;
	const struct policy *policy;
	const char *caveat; /* for those who compare its frame table with a textbook's, or NULL */
};

struct result {
	const struct algorithm *algorithm;
	uint32_t frames, misses, writes;
};

/* Replay the trace from empty memory. If `loaded` is not NULL it receives, for each reference,
 * the frame that its miss filled, or NONE for a hit. */
struct result simulate(const struct trace *trace, const struct algorithm *algorithm,
		       uint32_t frames, uint32_t *loaded);

/* Output. */

/* Each algorithm at each size: results[algorithm * sizes + size]. */
struct sweep {
	const struct trace *trace;
	struct result *results;
	size_t algorithms, sizes;
};

void report_tsv(const struct sweep *sweep);
void report_summary(const struct sweep *sweep);
void report_frames(const struct trace *trace, const struct algorithm *algorithm, uint32_t frames);
void chart_write(const struct sweep *sweep, const char *path);

#endif
