/* Which format a trace is in, when the user has not said. */
#include <string.h>
#include <strings.h>

#include "tools/pagesim/parse.h"

#define MAX_COLUMNS 32 /* longer rows are a list */
#define MAX_ROWS 10000 /* enough to judge by */

/* A list that is wrapped over lines has a constant or rising column now and then by chance, the
 * more often the fewer and longer its lines are. These say when chance is no longer believed. */
#define NARROW 4       /* columns */
#define FEW_ROWS 4     /* suffice if they are narrow */
#define SEVERAL_ROWS 8 /* suffice anyway */
#define MANY_ROWS 20   /* suffice even if the last is cut short */
#define SECTOR 512     /* a constant multiple of this is a size, even in two rows */

/* Letters. */

/* Judged by the first word that cannot be a mark, so that R, W, L and S can begin the string. */
bool pages_are_letters(const char *text)
{
	struct lines lines = {text, 0};
	size_t marks = 0;

	for (struct word line; next_line(&lines, &line);) {
		if (is_lackey(line))
			return false;
		for (struct word word; length_of(word = next_word(&line)) > 0; marks++)
			if (length_of(word) > 1 || !mark_of(word))
				return length_of(word) == 1 && is_alphabetic(word);
	}
	return marks > 1;
}

struct spelling {
	size_t words, shortest, longest;   /* not counting marks */
	size_t marks, lines, marked_pairs; /* lines of two words, one of them R or W */
	bool all_hex;
	uint64_t letters; /* a bit for each that is used, from 'A' */
};

/* False unless the text is nothing but letters. */
static bool spell(const char *text, struct spelling *spelling)
{
	struct lines lines = {text, 0};

	*spelling = (struct spelling){.shortest = SIZE_MAX, .all_hex = true};
	for (struct word line; next_line(&lines, &line);) {
		size_t words = 0;
		bool has_rw = false;

		for (struct word word; length_of(word = next_word(&line)) > 0; words++) {
			if (!is_alphabetic(word))
				return false;
			has_rw |= is_one_of(word, "r w");
			if (mark_of(word)) {
				spelling->marks++;
				continue;
			}
			spelling->words++;
			spelling->shortest = MIN(spelling->shortest, length_of(word));
			spelling->longest = MAX(spelling->longest, length_of(word));
			spelling->all_hex &= is_number(word, 16);
			for (const char *letter = word.start; letter < word.end; letter++)
				spelling->letters |= 1ULL << (*letter - 'A');
		}
		spelling->lines += words > 0;
		spelling->marked_pairs += words == 2 && has_rw;
	}
	return spelling->words > 0;
}

/* An exercise names its pages with neighbouring letters. Prose is spread over the alphabet. */
static bool is_exercise(const struct spelling *spelling)
{
	uint64_t letters = spelling->letters;
	int span = 64 - __builtin_clzll(letters) - __builtin_ctzll(letters);

	return span <= 2 * __builtin_popcountll(letters) ||
	       (spelling->words == 1 && letters < 1ULL << ('a' - 'A'));
}

static enum format guess_letters(const struct spelling *spelling, const char *source)
{
	if (spelling->longest == 1) {
		if (spelling->lines > 1 && spelling->marked_pairs == spelling->lines)
			die("%s: every line has an R or a W, which may be a mark or a page; name "
			    "the pages' column with --column, or give --format list",
			    source);
		return FORMAT_LIST;
	}
	if (spelling->all_hex && spelling->shortest >= BARE_ADDRESS_DIGITS &&
	    spelling->words + spelling->marks > 1) {
		bool has_f = spelling->letters & (1ULL << ('F' - 'A') | 1ULL << ('f' - 'A'));

		/* Such as deadbeef and ffffffff. */
		if (spelling->marks > 0 ||
		    (has_f && spelling->shortest == 8 && spelling->longest == 8))
			return FORMAT_LIST;
		die("%s: the words may be strings of pages or hex addresses; give --format letters "
		    "or --numbers hex",
		    source);
	}
	if (spelling->marks > 0 || !is_exercise(spelling))
		die("%s: there are words, but no page numbers or addresses; if each letter is a "
		    "page, give --format letters",
		    source);
	return FORMAT_LETTERS;
}

/* Rows of numbers without a heading. */

struct column {
	uint64_t first, last, least, most;
	size_t rises, steps_of_one, falls; /* from one row to the next */
};

struct shape {
	struct column columns[MAX_COLUMNS];
	size_t rows, width;
	size_t rows_with_one_mark, mark_place; /* all in that place */
	bool ever_falls;                       /* when read as one list */
	uint64_t latest;
};

/* The value of a word that is a number in any notation. */
static bool any_number(struct word word, uint64_t *value)
{
	struct word digits = without_0x(word);

	if (digits.start == word.start && is_number(word, 10))
		return number_value(word, 10, value);
	if (is_number(digits, 16) && length_of(word) > 1)
		return number_value(digits, 16, value);
	return decimal_value(word, value) == DECIMAL_WHOLE;
}

struct numbers_in_line {
	uint64_t values[MAX_COLUMNS];
	size_t count, marks;
	size_t mark_place; /* how many words it takes to reach a mark that stands alone, or 0 */
};

/* False if the line has anything but numbers and marks. */
static bool read_numbers(struct word line, struct numbers_in_line *row)
{
	for (struct word word; length_of(word = next_word(&line)) > 0;) {
		if (mark_of(word)) {
			row->mark_place = row->count + ++row->marks;
			continue;
		}
		row->marks += strip_mark(&word) != NO_MARK;
		if (row->count == MAX_COLUMNS || !any_number(word, &row->values[row->count++]))
			return false;
	}
	return true;
}

static void add_row(struct shape *shape, const uint64_t *values)
{
	for (size_t i = 0; i < shape->width; i++) {
		struct column *column = &shape->columns[i];
		uint64_t value = values[i];

		if (shape->rows == 0)
			*column = (struct column){value, value, value, value, 0, 0, 0};
		column->rises += value > column->last;
		column->steps_of_one += value == column->last + 1;
		column->falls += value < column->last;
		column->least = MIN(column->least, value);
		column->most = MAX(column->most, value);
		column->last = value;
		shape->ever_falls |= value < shape->latest;
		shape->latest = value;
	}
	shape->rows++;
}

/* False unless the text is rows of equally many numbers, two or more. */
static bool measure(const char *text, struct shape *shape)
{
	struct lines lines = {text, 0};

	for (struct word line; shape->rows < MAX_ROWS && next_line(&lines, &line);) {
		struct numbers_in_line row = {0};
		bool is_numbers = !is_lackey(line) && read_numbers(line, &row);

		if (is_numbers && row.count == 0)
			continue;
		if (shape->rows == 0) {
			shape->width = row.count;
			shape->mark_place = row.mark_place;
		}
		if (!is_numbers || row.count == 1 || row.marks == row.count ||
		    row.count != shape->width)
			return shape->rows >= MANY_ROWS && !next_line(&lines, &line);
		shape->rows_with_one_mark +=
			row.marks == 1 && row.mark_place > 0 && row.mark_place == shape->mark_place;
		add_row(shape, row.values);
	}
	return shape->rows > 0;
}

/* Whether its values lie outside the range of every other column's. */
static bool stands_apart(const struct shape *shape, const struct column *column)
{
	for (const struct column *other = shape->columns; other < shape->columns + shape->width;
	     other++)
		if (other != column && other->least <= column->most && column->least <= other->most)
			return false;
	return true;
}

/* What makes a column look like something other than pages, or NULL. */
static const char *oddity_of(const struct shape *shape, const struct column *column)
{
	size_t steps = shape->rows - 1;
	bool is_apart = stands_apart(shape, column);
	bool is_first = column == shape->columns;
	bool enough = shape->rows >= (shape->width <= NARROW ? FEW_ROWS : SEVERAL_ROWS) ||
		      (steps > 1 && (is_apart || (is_first && shape->width < FEW_ROWS)));

	if (column->least == column->most)
		return enough || (is_apart && column->least > 0 && column->least % SECTOR == 0)
			       ? "is constant"
			       : NULL;
	if (column->rises == steps &&
	    (enough || (is_first && steps > 1 && column->steps_of_one == steps)))
		return "rises";
	if (column->falls == 0 && (shape->rows >= SEVERAL_ROWS || (enough && is_apart)))
		return "rises";
	if (shape->rows >= SEVERAL_ROWS && column->most == 1)
		return "is all 0 or 1";
	return shape->rows >= SEVERAL_ROWS && is_apart ? "has a range of its own" : NULL;
}

/* A loop, one turn to a line. As a table it would be a single page. */
static bool rows_are_equal(const struct shape *shape)
{
	for (size_t i = 0; i < shape->width; i++)
		if (shape->columns[i].least != shape->columns[i].most)
			return false;
	return true;
}

/* The published traces are named *.lis. Their third field is 0, and the fourth counts requests. */
static bool is_arc(const struct shape *shape, const char *source)
{
	const char *suffix = strrchr(source, '.');
	const struct column *requests = &shape->columns[3];

	if (shape->width != ARC_FIELDS || shape->rows_with_one_mark > 0 ||
	    shape->columns[1].least == 0 || shape->columns[2].most > 0)
		return false;
	return (suffix && !strcasecmp(suffix, ".lis")) ||
	       (shape->rows > 1 && requests->first == 0 &&
		requests->steps_of_one == shape->rows - 1);
}

static void refuse_table(const struct shape *shape, const char *source)
{
	const char *arc = shape->width == ARC_FIELDS ? ", --format arc for runs of blocks" : "";

	if (shape->rows < 2)
		return;
	if (shape->rows_with_one_mark == shape->rows)
		die("%s: every line has one R/W mark but %zu numbers, so this may be a table; give "
		    "--column N for the pages' column, or --format list if every number is a page",
		    source, shape->width);
	if (!shape->ever_falls || rows_are_equal(shape))
		return;
	for (size_t i = 0; i < shape->width; i++) {
		const char *oddity = oddity_of(shape, &shape->columns[i]);

		if (oddity)
			die("%s: every line has %zu numbers and column %zu %s, so this may be a "
			    "table; give --column N for the pages' column%s, or --format list if "
			    "every number is a page",
			    source, shape->width, i + 1, oddity, arc);
	}
}

enum format guess_format(const char *text, const char *source, enum numbers numbers)
{
	struct spelling spelling;
	struct shape shape = {0};

	if (has_heading(text))
		return FORMAT_TABLE;
	if (numbers != NUMBERS_HEX && spell(text, &spelling))
		return guess_letters(&spelling, source);
	if (!measure(text, &shape))
		return FORMAT_LIST;
	if (is_arc(&shape, source))
		return FORMAT_ARC;
	refuse_table(&shape, source);
	return FORMAT_LIST;
}
