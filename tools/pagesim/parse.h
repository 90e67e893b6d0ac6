/* The syntax of traces, which docs/pagesim.md describes. What could mean two things is refused.
 *
 * parse.c has guess.c find the format, and list.c or table.c read it. They find the words that
 * stand for pages, and page.c says which pages those are. */
#ifndef TOOLS_PAGESIM_PARSE_H
#define TOOLS_PAGESIM_PARSE_H

#include "tools/pagesim/words.h"

#define BARE_ADDRESS_DIGITS 5 /* fewer hex digits than this, without 0x, are more likely a typo */
#define ARC_FIELDS 4          /* first block, count, and two that do not matter */

struct parser {
	struct trace *trace;
	struct syntax syntax; /* the user's, and what has been found out since */
	struct lines lines;
	const char *advice; /* to add to any complaint about this line */

	/* Evidence on numbers without 0x. */
	bool saw_short_number; /* so they are not hex addresses */
	bool found_hex;        /* they are after all: start again */
	bool saw_padding, saw_large_number;

	enum heading {
		HEADING_VAGUE,
		HEADING_ADDRESS,
		HEADING_PAGE
	} heading; /* what a table calls the column that is read */
};

/* page.c */
_Noreturn void reject(const struct parser *parser, struct word word, const char *cause);
void reject_spreadsheet_error(const struct parser *parser, const char *text);
uint64_t value_of(const struct parser *parser, struct word digits, unsigned base);
void use_notation(struct parser *parser, struct word word, enum notation notation);
uint64_t page_of(struct parser *parser, struct word word); /* its id */

/* list.c */
bool is_lackey(struct word line);
void read_list(struct parser *parser);
void read_letters(struct parser *parser);
void read_arc(struct parser *parser);

/* table.c */
bool has_heading(const char *text);
void read_table(struct parser *parser);

/* guess.c */
bool pages_are_letters(const char *text);
enum format guess_format(const char *text, const char *source, enum numbers numbers);

#endif
