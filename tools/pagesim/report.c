/* Results as text. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "tools/pagesim/pagesim.h"

#define NAME_SIZE 24     /* a 64-bit number and a mark */
#define TABLE_WIDTH 100  /* characters, after which a frame table continues below */
#define HEADING_WIDTH 10 /* its first column */
#define FIGURE_WIDTH 9   /* the least for a column of results */

static double hit_percent(const struct trace *trace, const struct result *result)
{
	return 100.0 * (trace->length - result->misses) / trace->length;
}

void report_tsv(const struct sweep *sweep)
{
	puts("policy\tframes\treferences\tmisses\thit_percent");
	for (size_t i = 0; i < sweep->algorithms * sweep->sizes; i++) {
		const struct result *result = &sweep->results[i];

		printf("%s\t%u\t%u\t%u\t%.2f\n", result->algorithm->name, result->frames,
		       sweep->trace->length, result->misses, hit_percent(sweep->trace, result));
	}
}

enum figure {
	HITS,
	MISSES,
	WRITES
};

static int column_width(const struct algorithm *algorithm)
{
	return MAX((int)strlen(algorithm->name), FIGURE_WIDTH);
}

/* One figure, with a row for each size and a column for each algorithm. */
static void print_grid(const struct sweep *sweep, const char *title, enum figure figure)
{
	printf("\n%s\n%10s", title, "frames");
	for (size_t column = 0; column < sweep->algorithms; column++) {
		const struct algorithm *algorithm = sweep->results[column * sweep->sizes].algorithm;

		printf(" %*s", column_width(algorithm), algorithm->name);
	}
	for (size_t row = 0; row < sweep->sizes; row++) {
		printf("\n%10u", sweep->results[row].frames);
		for (size_t column = 0; column < sweep->algorithms; column++) {
			const struct result *result = &sweep->results[column * sweep->sizes + row];
			int width = column_width(result->algorithm);

			if (figure == HITS)
				printf(" %*.2f", width, hit_percent(sweep->trace, result));
			else
				printf(" %*u", width,
				       figure == MISSES ? result->misses : result->writes);
		}
	}
	putchar('\n');
}

void report_summary(const struct sweep *sweep)
{
	const struct trace *trace = sweep->trace;
	bool has_writes = false;

	for (size_t i = 0; i < sweep->algorithms * sweep->sizes; i++)
		has_writes |= sweep->results[i].writes > 0;
	printf("%s: %u references to %u pages\n", trace->source, trace->length, trace->pages);
	print_grid(sweep, "Misses", MISSES);
	print_grid(sweep, "Hits, in percent", HITS);
	if (has_writes)
		print_grid(sweep, "Dirty pages evicted", WRITES);
}

/* Write a page's name as the input had it, and return its length. */
static int name_page(char *name, const struct trace *trace, uint32_t page, bool is_write)
{
	const char *mark = is_write ? "w" : "";

	if (page == NONE)
		return snprintf(name, NAME_SIZE, ".");
	if (trace->notation == NOTATION_LETTERS)
		return snprintf(name, NAME_SIZE, "%c", (int)trace->ids[page]);
	if (trace->notation == NOTATION_ADDRESSES)
		return snprintf(name, NAME_SIZE, "%#" PRIx64 "%s", trace->ids[page], mark);
	return snprintf(name, NAME_SIZE, "%" PRIu64 "%s", trace->ids[page], mark);
}

struct frame_table {
	const struct trace *trace;
	uint32_t *loaded;  /* by position: the frame that was filled */
	uint32_t *page_in; /* by frame, as far as the table has been printed */
	uint32_t rows;
	int width; /* of a column */
};

/* Print the columns for references `first` to `end` - 1. */
static void print_columns(struct frame_table *table, uint32_t first, uint32_t end)
{
	const struct reference *references = table->trace->references;
	char name[NAME_SIZE];

	printf("%-*s", HEADING_WIDTH, "reference");
	for (uint32_t i = first; i < end; i++) {
		name_page(name, table->trace, references[i].page, references[i].is_write);
		printf("%*s", table->width, name);
	}
	for (uint32_t frame = 0; frame < table->rows; frame++) {
		printf("\nframe %-*u", HEADING_WIDTH - (int)strlen("frame "), frame);
		for (uint32_t i = first; i < end; i++) {
			if (table->loaded[i] == frame)
				table->page_in[frame] = references[i].page;
			name_page(name, table->trace, table->page_in[frame], false);
			printf("%*s", table->width, name);
		}
	}
	printf("\n%-*s", HEADING_WIDTH, "miss");
	for (uint32_t i = first; i < end; i++)
		printf("%*s", table->width, table->loaded[i] != NONE ? "*" : ".");
	puts("\n");
}

void report_frames(const struct trace *trace, const struct algorithm *algorithm, uint32_t frames)
{
	struct frame_table table = {.trace = trace, .rows = MIN(frames, trace->pages)};
	char name[NAME_SIZE];

	table.loaded = allocate(trace->length, sizeof(*table.loaded));
	table.page_in = allocate(table.rows, sizeof(*table.page_in));
	memset(table.page_in, 0xff, table.rows * sizeof(*table.page_in));
	for (uint32_t i = 0; i < trace->length; i++) {
		struct reference reference = trace->references[i];
		int length = name_page(name, trace, reference.page, reference.is_write);

		table.width = MAX(table.width, length + 2);
	}

	struct result result = simulate(trace, algorithm, frames, table.loaded);
	uint32_t columns = (TABLE_WIDTH - HEADING_WIDTH) / MAX(table.width, 1);
	printf("%s, %u frames: %u misses\n", algorithm->name, frames, result.misses);
	if (algorithm->caveat)
		puts(algorithm->caveat);
	for (uint32_t first = 0; first < trace->length; first += columns)
		print_columns(&table, first, MIN(first + columns, trace->length));
	free(table.page_in);
	free(table.loaded);
}
