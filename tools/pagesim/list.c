/* Formats without named columns: a list of references, a string of letters, and ARC's runs. */
#include <ctype.h>
#include <string.h>

#include "tools/pagesim/parse.h"

#define LACKEY_MAX_ACCESS 65536 /* bytes; no instruction touches more */
#define ARC_MAX_RUN 1000000     /* blocks; a request for more is some other number */

/* A line so far. Its marks go before their pages if it begins with one, else after. */
struct marks {
	bool lead, can_mark_last;
	enum mark waiting;
};

static void take_mark(struct parser *parser, struct marks *marks, struct word word, enum mark mark)
{
	struct trace *trace = parser->trace;

	if (marks->lead ? marks->waiting != NO_MARK : !marks->can_mark_last)
		reject(parser, word, "is a second R/W mark for one page");
	if (marks->lead)
		marks->waiting = mark;
	else
		trace->references[trace->length - 1].is_write = mark == MARK_WRITE;
	marks->can_mark_last = false;
}

static void take_page(struct parser *parser, struct marks *marks, struct word word)
{
	enum mark mark = strip_mark(&word);

	if (mark && marks->waiting)
		reject(parser, word, "has two R/W marks");
	mark = mark ? mark : marks->waiting;
	trace_append(parser->trace, page_of(parser, word), mark == MARK_WRITE);
	marks->waiting = NO_MARK;
	marks->can_mark_last = mark == NO_MARK;
}

/* Spreadsheets write things that would pass for two pages: "1,500", 7,0E+00 and, between
 * semicolons, 1 500. */
static void check_cell(const struct parser *parser, struct word line, struct word word)
{
	const char *after = word.end;

	reject_spreadsheet_error(parser, after);
	if (length_of(word) > 3 || line.end - after < 4 || !is_number(word, 10))
		return;
	const char *exponent = after + 1 + strspn(after + 1, "0123456789");
	if (*after == ',' && (*exponent | ' ') == 'e' && exponent[1] == '+')
		reject(parser, (struct word){word.start, exponent},
		       "may be one page or two; write numbers without a decimal comma");
	if (!is_number((struct word){after + 1, after + 4}, 10))
		return;
	bool is_quoted = word.start > line.start && word.start[-1] == '"' && after[4] == '"';
	if (is_quoted || (*after == ' ' && after[4] == ';'))
		reject(parser, (struct word){word.start, after + 4},
		       "may be one page or two; write numbers without thousands separators");
}

static void read_words(struct parser *parser, struct word line)
{
	/* Where pages are letters, R and W are pages like any other. */
	bool has_marks = parser->trace->notation != NOTATION_LETTERS;
	struct marks marks = {0};
	struct word rest = line;
	struct word last = {0};

	for (;;) {
		struct word word = next_word(&rest);

		check_cell(parser, line, word);
		if (length_of(word) == 0)
			break;
		enum mark mark = has_marks ? mark_of(word) : NO_MARK;

		marks.lead |= mark && !last.start;
		if (mark)
			take_mark(parser, &marks, word, mark);
		else
			take_page(parser, &marks, word);
		last = word;
	}
	if (marks.waiting)
		reject(parser, last, "is an R/W mark with no page on its line");
}

static bool begins_like_lackey(struct word line)
{
	return is_blank(line.start[1]) && strchr("ILSM", *line.start);
}

/* A whole line of valgrind's lackey, such as " S 04f6b868,8". */
bool is_lackey(struct word line)
{
	if (!begins_like_lackey(line))
		return false;
	next_word(&line);
	struct word address = next_word(&line);
	struct word size = next_word(&line);
	bool has_comma = *address.end == ',';

	return is_number(has_comma ? without_0x(address) : address, 16) &&
	       (has_comma || length_of(address) > 1) && is_number(size, 10) &&
	       length_of(next_word(&line)) == 0;
}

static void read_lackey(struct parser *parser, struct word line)
{
	char kind = *next_word(&line).start;
	struct word address = next_word(&line);
	struct word size = next_word(&line);
	uint64_t first = value_of(parser, without_0x(address), 16);
	uint64_t bytes = MAX(value_of(parser, size, 10), 1);

	if (bytes > LACKEY_MAX_ACCESS || first + (bytes - 1) < first)
		reject(parser, size, "is too large for the size of one access");
	use_notation(parser, address, NOTATION_ADDRESSES);
	uint64_t page = first / parser->syntax.page_size;
	do
		trace_append(parser->trace, page, kind == 'S' || kind == 'M');
	while (page++ < (first + (bytes - 1)) / parser->syntax.page_size);
}

/* A complaint about the first line, if it has several words, may really be about columns. */
static const char *advice_on(const struct parser *parser, struct word line)
{
	if (parser->trace->length > 0)
		return NULL;
	next_word(&line);
	if (length_of(next_word(&line)) == 0)
		return NULL;
	return "; if this is a table's heading or row, name the pages' column with --column";
}

void read_list(struct parser *parser)
{
	bool saw_lackey = false;

	if (parser->syntax.numbers != NUMBERS_HEX && pages_are_letters(parser->lines.rest))
		parser->trace->notation = NOTATION_LETTERS;
	for (struct word line; !parser->found_hex && next_line(&parser->lines, &line);) {
		parser->advice = NULL;
		if (is_lackey(line)) {
			saw_lackey = true;
			read_lackey(parser, line);
		} else if (saw_lackey && begins_like_lackey(line)) {
			reject(parser, line,
			       "is not a whole line of lackey's, such as ' L 04f6b868,8'");
		} else {
			parser->advice = advice_on(parser, line);
			read_words(parser, line);
		}
	}
}

void read_letters(struct parser *parser)
{
	parser->trace->notation = NOTATION_LETTERS;
	for (struct word line; next_line(&parser->lines, &line);) {
		for (struct word word; length_of(word = next_word(&line)) > 0;) {
			for (const char *letter = word.start; letter < word.end; letter++) {
				if (!isalnum((unsigned char)*letter))
					reject(parser, word, "is not only letters and digits");
				trace_append(parser->trace, (uint64_t)*letter, false);
			}
		}
	}
}

void read_arc(struct parser *parser)
{
	parser->trace->notation = NOTATION_IDS;
	for (struct word line; next_line(&parser->lines, &line);) {
		struct word rest = line;
		struct word block = next_word(&rest);
		struct word count = next_word(&rest);
		size_t fields = 2;

		reject_spreadsheet_error(parser, block.end);
		if (length_of(block) == 0 ||
		    (parser->trace->length == 0 && isalpha((unsigned char)*block.start)))
			continue; /* a comment or a heading */
		while (length_of(next_word(&rest)) > 0)
			fields++;
		if (!is_number(block, 10) || !is_number(count, 10) || fields > ARC_FIELDS)
			reject(parser, line,
			       "is not a line of the ARC format: a first block, a count "
			       "and up to two more fields");
		uint64_t first = value_of(parser, block, 10);
		uint64_t blocks = value_of(parser, count, 10);

		if (blocks == 0 || blocks > ARC_MAX_RUN || first + (blocks - 1) < first)
			reject(parser, count,
			       "is not a count of 1 to 1000000 blocks that all exist");
		for (uint64_t i = 0; i < blocks; i++)
			trace_append(parser->trace, first + i, false);
	}
}
