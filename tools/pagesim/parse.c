/* The syntax of traces, which docs/pagesim.md describes. What could mean two things is refused. */
#include <ctype.h>
#include <string.h>
#include <strings.h>

#include "tools/pagesim/pagesim.h"

#define BARE_ADDRESS_DIGITS 5   /* fewer hex digits than this, without 0x, are more likely a typo */
#define LACKEY_MAX_ACCESS 65536 /* bytes; no instruction touches more */
#define QUOTED_MAX 40           /* characters of a bad word to show */

struct word {
	const char *start, *end;
};

enum mark {
	NO_MARK,
	MARK_READ,
	MARK_WRITE
};

struct parser {
	struct trace *trace;
	enum numbers numbers;
	uint64_t page_size;
	size_t line;
	bool saw_short_number; /* so numbers without 0x are not hex addresses */
	bool found_hex;        /* they are after all: start again */

	/* The line so far. Its marks go before their pages if it begins with one, else after. */
	bool marks_lead, can_mark_last, has_words;
	enum mark waiting_mark;
};

static size_t length_of(struct word word)
{
	return (size_t)(word.end - word.start);
}

static _Noreturn void reject(const struct parser *parser, struct word word, const char *cause)
{
	char shown[QUOTED_MAX + 1] = "";

	for (size_t i = 0; i < MIN(length_of(word), QUOTED_MAX); i++)
		shown[i] = isprint((unsigned char)word.start[i]) ? word.start[i] : '?';
	die("%s: line %zu: '%s%s' %s", parser->trace->source, parser->line, shown,
	    length_of(word) > QUOTED_MAX ? "..." : "", cause);
}

static bool is_blank(char character)
{
	return character == ' ' || character == '\t' || character == '\f';
}

static bool is_separator(char character)
{
	return is_blank(character) || character == ',' || character == ';' || character == '"' ||
	       character == '[' || character == ']';
}

static bool starts_comment(const char *text)
{
	return text[0] == '#' || (text[0] == '/' && text[1] == '/');
}

/* The next word of a line, which is left holding the rest. Empty when there is none. */
static struct word next_word(struct word *line)
{
	const char *next = line->start;

	while (next < line->end && is_separator(*next))
		next++;
	const char *start = next;
	while (next < line->end && !is_separator(*next) && !starts_comment(next))
		next++;
	line->start = next;
	return (struct word){start, next};
}

static bool is_number(struct word word, unsigned base)
{
	for (const char *digit = word.start; digit < word.end; digit++)
		if (base == 16 ? !isxdigit((unsigned char)*digit) : !isdigit((unsigned char)*digit))
			return false;
	return length_of(word) > 0;
}

static uint64_t value_of(const struct parser *parser, struct word word, unsigned base)
{
	uint64_t value = 0;

	for (const char *digit = word.start; digit < word.end; digit++)
		if (__builtin_mul_overflow(value, base, &value) ||
		    __builtin_add_overflow(value, *digit <= '9' ? *digit - '0' : (*digit & 7) + 9,
					   &value))
			reject(parser, word, "does not fit in 64 bits, which is the limit");
	return value;
}

static void use_notation(struct parser *parser, struct word word, enum notation notation)
{
	static const char *const causes[] = {
		[NOTATION_IDS] = "is a page number, unlike the references before it; keep to one "
				 "notation, or say with --numbers that it is an address",
		[NOTATION_ADDRESSES] = "is an address, unlike the references before it; keep to "
				       "one notation, or say with --numbers that they are too",
		[NOTATION_LETTERS] = "is a letter, but the pages before it are numbers",
	};

	if (parser->trace->notation != NOTATION_UNKNOWN && parser->trace->notation != notation)
		reject(parser, word, causes[notation]);
	parser->trace->notation = notation;
}

static _Noreturn void reject_page(const struct parser *parser, struct word word)
{
	if (word.start[0] == '-' && isdigit((unsigned char)word.start[1]))
		reject(parser, word, "is negative, and page numbers start at 0");
	if (isdigit((unsigned char)word.start[0]) && memchr(word.start, '.', length_of(word)))
		reject(parser, word, "is not a whole number");
	if (is_number(word, 16))
		reject(parser, word, "is not a decimal page number; for hex, give --numbers hex");
	if (parser->trace->length == 0)
		reject(parser, word,
		       "is not a page number, an address or an R/W mark; if the line is a "
		       "heading, put # before it");
	reject(parser, word, "is not a page number, an address or an R/W mark");
}

/* The id of the page that a word names. */
static uint64_t page_of(struct parser *parser, struct word word)
{
	bool has_0x = length_of(word) > 2 && word.start[0] == '0' && (word.start[1] | ' ') == 'x';
	struct word digits = {word.start + (has_0x ? 2 : 0), word.end};
	unsigned base = has_0x || parser->numbers == NUMBERS_HEX ? 16 : 10;
	bool is_short = length_of(word) < BARE_ADDRESS_DIGITS;

	if (is_number(digits, base)) {
		bool is_address = base == 16 || parser->numbers == NUMBERS_ADDRESSES;
		uint64_t value = value_of(parser, digits, base);

		if (value == 0 && parser->trace->notation == NOTATION_ADDRESSES)
			return 0; /* as %#x prints it */
		parser->saw_short_number |= is_short && !has_0x;
		use_notation(parser, word, is_address ? NOTATION_ADDRESSES : NOTATION_IDS);
		return is_address ? value / parser->page_size : value;
	}
	if (length_of(word) == 1 && isalpha((unsigned char)*word.start)) {
		use_notation(parser, word, NOTATION_LETTERS);
		return (uint64_t)*word.start;
	}
	if (parser->numbers != NUMBERS_AUTO || is_short || parser->saw_short_number ||
	    !is_number(word, 16))
		reject_page(parser, word);
	parser->found_hex = true;
	return 0;
}

static enum mark mark_of(struct word word)
{
	size_t length = length_of(word);

	if (isdigit((unsigned char)*word.start) || (length != 1 && length != 4 && length != 5))
		return NO_MARK;
	if (!strncasecmp(word.start, "read", length))
		return MARK_READ;
	return length != 4 && !strncasecmp(word.start, "write", length) ? MARK_WRITE : NO_MARK;
}

/* Take off a mark that is joined to its page, as in W7, w:7 or 7w. */
static enum mark strip_mark(struct word *word)
{
	if (length_of(*word) < 2)
		return NO_MARK;
	struct word rest = *word;
	enum mark mark = mark_of((struct word){rest.start, rest.start + 1});

	if (mark) {
		rest.start += rest.start[1] == ':' ? 2 : 1;
	} else {
		mark = mark_of((struct word){rest.end - 1, rest.end});
		rest.end -= rest.end[-2] == ':' ? 2 : 1;
	}
	if (!mark || length_of(rest) == 0 || !isxdigit((unsigned char)rest.end[-1]) ||
	    (!isdigit((unsigned char)*rest.start) && !is_number(rest, 16)))
		return NO_MARK;
	*word = rest;
	return mark;
}

static void take_mark(struct parser *parser, struct word word, enum mark mark)
{
	struct trace *trace = parser->trace;

	parser->marks_lead |= !parser->has_words;
	if (parser->marks_lead ? parser->waiting_mark != NO_MARK : !parser->can_mark_last)
		reject(parser, word, "is a second R/W mark for one page");
	if (parser->marks_lead)
		parser->waiting_mark = mark;
	else
		trace->references[trace->length - 1].is_write = mark == MARK_WRITE;
	parser->can_mark_last = false;
}

static void take_page(struct parser *parser, struct word word)
{
	enum mark mark = strip_mark(&word);

	if (mark && parser->waiting_mark)
		reject(parser, word, "has two R/W marks");
	mark = mark ? mark : parser->waiting_mark;
	trace_append(parser->trace, page_of(parser, word), mark == MARK_WRITE);
	parser->waiting_mark = NO_MARK;
	parser->can_mark_last = mark == NO_MARK;
}

/* Spreadsheets write things that would pass for a comment, or for two pages: #N/A, "1,500" and,
 * between semicolons, 1 500. */
static void check_cell(const struct parser *parser, struct word line, struct word word)
{
	static const char *const errors[] = {"#N/A",    "#REF!",  "#VALUE!",
					     "#DIV/0!", "#NAME?", "#NUM!"};
	const char *after = word.end;

	for (size_t i = 0; *after == '#' && i < ARRAY_SIZE(errors); i++)
		if (!strncmp(after, errors[i], strlen(errors[i])))
			reject(parser, (struct word){after, after + strlen(errors[i])},
			       "is a spreadsheet's error, not a page");
	if (length_of(word) > 3 || line.end - after < 4 || !is_number(word, 10) ||
	    !is_number((struct word){after + 1, after + 4}, 10))
		return;
	bool is_quoted = word.start > line.start && word.start[-1] == '"' && after[4] == '"';
	if (is_quoted || (*after == ' ' && after[4] == ';'))
		reject(parser, (struct word){word.start, after + 4},
		       "may be one page or two; write numbers without thousands separators");
}

static void parse_words(struct parser *parser, struct word line)
{
	struct word rest = line;
	struct word last = line;

	parser->marks_lead = parser->can_mark_last = parser->has_words = false;
	for (;;) {
		struct word word = next_word(&rest);

		check_cell(parser, line, word);
		if (length_of(word) == 0)
			break;
		/* Where pages are letters, R and W are pages like any other. */
		bool has_marks = parser->trace->notation != NOTATION_LETTERS;
		enum mark mark = has_marks ? mark_of(word) : NO_MARK;

		if (mark)
			take_mark(parser, word, mark);
		else
			take_page(parser, word);
		parser->has_words = true;
		last = word;
	}
	if (parser->waiting_mark)
		reject(parser, last, "is an R/W mark with no page on its line");
}

/* Take a line of valgrind's lackey, such as " S 04f6b868,8". False if it is not one. */
static bool parse_lackey(struct parser *parser, struct word line)
{
	struct word rest = line;
	char kind = *line.start;

	if (!strchr("ILSM", kind) || !is_blank(line.start[1]))
		return false;
	next_word(&rest);
	struct word address = next_word(&rest);
	struct word size = next_word(&rest);
	if (parser->trace->notation != NOTATION_ADDRESSES &&
	    (length_of(address) < 2 || !is_number(address, 16)))
		return false;
	if (!is_number(address, 16) || !is_number(size, 10) || length_of(next_word(&rest)) > 0)
		reject(parser, line, "is not a whole line of lackey's, such as ' L 04f6b868,8'");

	uint64_t first = value_of(parser, address, 16);
	uint64_t bytes = MAX(value_of(parser, size, 10), 1);
	if (bytes > LACKEY_MAX_ACCESS || first + (bytes - 1) < first)
		reject(parser, size, "is too large for the size of one access");
	use_notation(parser, address, NOTATION_ADDRESSES);
	uint64_t page = first / parser->page_size;
	do
		trace_append(parser->trace, page, kind == 'S' || kind == 'M');
	while (page++ < (first + (bytes - 1)) / parser->page_size);
	return true;
}

/* A checkpoint of the LIRS traces, or valgrind's own "==123== ..." or "--123-- ...". */
static bool is_remark(const char *line)
{
	return line[0] == '*' || ((line[0] == '=' || line[0] == '-') && line[1] == line[0] &&
				  isdigit((unsigned char)line[2]));
}

static void parse_lines(struct parser *parser, const char *text)
{
	for (parser->line = 1; *text && !parser->found_hex; parser->line++) {
		while (is_blank(*text))
			text++;
		struct word line = {text, text};

		while (*line.end && *line.end != '\n')
			line.end++;
		if (length_of(line) > 0 && !is_remark(text) && !parse_lackey(parser, line))
			parse_words(parser, line);
		text = line.end + (*line.end == '\n');
	}
}

void trace_parse(struct trace *trace, const char *text, enum numbers numbers, uint64_t page_size)
{
	struct parser parser = {.trace = trace, .numbers = numbers, .page_size = page_size};

	parse_lines(&parser, text);
	if (parser.found_hex) {
		trace_free(trace);
		parser = (struct parser){
			.trace = trace, .numbers = NUMBERS_HEX, .page_size = page_size};
		parse_lines(&parser, text);
	}
	if (trace->length == 0)
		die("%s holds no references", trace->source);
	if (trace->notation == NOTATION_ADDRESSES && trace->pages == 1 && trace->ids[0] == 0)
		fprintf(stderr, "pagesim: every address is in page 0; if they are page numbers, "
				"give --page-size 1\n");
}
