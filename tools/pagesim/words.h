/* The pieces of a trace's text: lines, words, numbers and marks. */
#ifndef TOOLS_PAGESIM_WORDS_H
#define TOOLS_PAGESIM_WORDS_H

#include "tools/pagesim/pagesim.h"

/* Part of a string that ends with a zero byte somewhere at or after `end`. */
struct word {
	const char *start, *end;
};

struct lines {
	const char *rest;
	size_t number; /* of the line last taken, from 1 */
};

enum mark {
	NO_MARK,
	MARK_READ,
	MARK_WRITE
};

static inline size_t length_of(struct word word)
{
	return (size_t)(word.end - word.start);
}

static inline bool is_blank(char character)
{
	return character == ' ' || character == '\t' || character == '\f';
}

static inline bool starts_comment(const char *text)
{
	return text[0] == '#' || (text[0] == '/' && text[1] == '/');
}

/* Take the next line, less its indentation. Empty lines and other tools' remarks are skipped. */
bool next_line(struct lines *lines, struct word *line);

/* The next word of a line, which is left holding the rest. Empty when there is none. */
struct word next_word(struct word *line);

/* Whether it is one of the names in a string such as "read load", in either case. */
bool is_one_of(struct word word, const char *names);

bool is_alphabetic(struct word word);
bool is_number(struct word word, unsigned base);
struct word without_0x(struct word word);

/* False if the digits do not fit in 64 bits. */
bool number_value(struct word digits, unsigned base, uint64_t *value);

/* How a spreadsheet may write a page number: 17.0 or 1.7E+01. */
enum decimal {
	NOT_DECIMAL,
	DECIMAL_WHOLE, /* and *value is set */
	DECIMAL_FRACTION,
	DECIMAL_ROUNDED, /* 1.2E+07 */
	DECIMAL_GROUPED  /* 1.000, which is a thousand in much of the world */
};

enum decimal decimal_value(struct word word, uint64_t *value);

enum mark mark_of(struct word word);

/* Take off a mark that is joined to its page, as in W7, w:7 or 7w. */
enum mark strip_mark(struct word *word);

#endif
