/* Which page a word stands for, and why it stands for none. */
#include <ctype.h>
#include <string.h>

#include "tools/pagesim/parse.h"

#define QUOTED_MAX 40     /* characters of a bad word to show */
#define LARGE_NUMBER 1000 /* read as a hex address, this is the first beyond page 0 */

_Noreturn void reject(const struct parser *parser, struct word word, const char *cause)
{
	char shown[QUOTED_MAX + 1] = "";

	for (size_t i = 0; i < MIN(length_of(word), QUOTED_MAX); i++)
		shown[i] = isprint((unsigned char)word.start[i]) ? word.start[i] : '?';
	die("%s: line %zu: '%s%s' %s%s", parser->trace->source, parser->lines.number, shown,
	    length_of(word) > QUOTED_MAX ? "..." : "", cause, parser->advice ? parser->advice : "");
}

/* These would pass for a comment. */
void reject_spreadsheet_error(const struct parser *parser, const char *text)
{
	static const char *const errors[] = {"#N/A",    "#REF!",  "#VALUE!",
					     "#DIV/0!", "#NAME?", "#NUM!"};

	for (size_t i = 0; *text == '#' && i < ARRAY_SIZE(errors); i++)
		if (!strncmp(text, errors[i], strlen(errors[i])))
			reject(parser, (struct word){text, text + strlen(errors[i])},
			       "is a spreadsheet's error, not a page");
}

uint64_t value_of(const struct parser *parser, struct word digits, unsigned base)
{
	uint64_t value;

	if (!number_value(digits, base, &value))
		reject(parser, digits, "does not fit in 64 bits, which is the limit");
	return value;
}

void use_notation(struct parser *parser, struct word word, enum notation notation)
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
	uint64_t value;
	enum decimal decimal = decimal_value(word, &value);

	if (word.start[0] == '-' && isdigit((unsigned char)word.start[1]))
		reject(parser, word, "is negative, and page numbers start at 0");
	if (decimal == DECIMAL_ROUNDED)
		reject(parser, word,
		       "may have been rounded; save the numbers with all their digits");
	if (decimal == DECIMAL_GROUPED)
		reject(parser, word, "may or may not be thousands; write it without a separator");
	if (isdigit((unsigned char)word.start[0]) && memchr(word.start, '.', length_of(word)))
		reject(parser, word, "is not a whole number");
	if (is_alphabetic(word) && parser->trace->notation == NOTATION_LETTERS)
		reject(parser, word, "is not one letter; if each is a page, give --format letters");
	if (is_number(word, 16))
		reject(parser, word, "is not a decimal page number; for hex, give --numbers hex");
	if (parser->trace->length == 0 && parser->syntax.format == FORMAT_LIST && !parser->advice)
		reject(parser, word,
		       "is not a page number, an address or an R/W mark; if the line is a "
		       "heading, put # before it");
	reject(parser, word, "is not a page number, an address or an R/W mark");
}

static uint64_t page_at(struct parser *parser, struct word word, uint64_t value, bool is_hex)
{
	bool is_address = is_hex || parser->syntax.numbers == NUMBERS_ADDRESSES;

	if (parser->heading == HEADING_PAGE && parser->syntax.numbers != NUMBERS_ADDRESSES)
		is_address = false;
	if (value == 0 && parser->trace->notation == NOTATION_ADDRESSES)
		return 0; /* as %#x prints it */
	if (!is_hex) {
		parser->saw_short_number |= length_of(word) < BARE_ADDRESS_DIGITS;
		parser->saw_padding |= *word.start == '0';
		parser->saw_large_number |= value >= LARGE_NUMBER;
	}
	use_notation(parser, word, is_address ? NOTATION_ADDRESSES : NOTATION_IDS);
	return is_address ? value / parser->syntax.page_size : value;
}

uint64_t page_of(struct parser *parser, struct word word)
{
	struct word digits = without_0x(word);
	unsigned base =
		digits.start != word.start || parser->syntax.numbers == NUMBERS_HEX ? 16 : 10;
	uint64_t value;

	if (is_number(digits, base))
		return page_at(parser, word, value_of(parser, digits, base), base == 16);
	if (length_of(word) == 1 && is_alphabetic(word)) {
		use_notation(parser, word, NOTATION_LETTERS);
		return (uint64_t)*word.start;
	}
	if (base == 10 && decimal_value(word, &value) == DECIMAL_WHOLE) {
		parser->saw_short_number = true;
		return page_at(parser, word, value, false);
	}
	bool may_be_hex = parser->heading == HEADING_ADDRESS ||
			  (length_of(word) >= BARE_ADDRESS_DIGITS && !parser->saw_short_number);
	if (parser->syntax.numbers != NUMBERS_AUTO || !may_be_hex || !is_number(word, 16))
		reject_page(parser, word);
	parser->found_hex = true;
	return 0;
}
