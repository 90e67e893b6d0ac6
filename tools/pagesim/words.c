#include "tools/pagesim/words.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

#define GROUP_DIGITS 3 /* between separators of thousands */

/* A checkpoint of the LIRS traces, valgrind's own "==123== ..." or "--123-- ...", Excel's "sep=;"
 * or a Markdown fence. */
static bool is_remark(const char *line)
{
	if (!isdigit((unsigned char)line[0]) &&
	    (!strncmp(line, "sep=", 4) || !strncmp(line, "```", 3)))
		return true;
	return line[0] == '*' || ((line[0] == '=' || line[0] == '-') && line[1] == line[0] &&
				  isdigit((unsigned char)line[2]));
}

bool next_line(struct lines *lines, struct word *line)
{
	while (*lines->rest) {
		const char *text = lines->rest;

		while (is_blank(*text))
			text++;
		*line = (struct word){text, text};
		while (*line->end && *line->end != '\n')
			line->end++;
		lines->rest = line->end + (*line->end == '\n');
		lines->number++;
		if (length_of(*line) > 0 && !is_remark(text))
			return true;
	}
	return false;
}

static bool is_separator(char character)
{
	return is_blank(character) || character == ',' || character == ';' || character == '"' ||
	       character == '[' || character == ']';
}

struct word next_word(struct word *line)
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

bool is_number(struct word word, unsigned base)
{
	for (const char *digit = word.start; digit < word.end; digit++)
		if (base == 16 ? !isxdigit((unsigned char)*digit) : !isdigit((unsigned char)*digit))
			return false;
	return length_of(word) > 0;
}

bool is_one_of(struct word word, const char *names)
{
	while (*names) {
		size_t length = strcspn(names, " ");

		if (length == length_of(word) && !strncasecmp(word.start, names, length))
			return true;
		names += length + (names[length] == ' ');
	}
	return false;
}

bool is_alphabetic(struct word word)
{
	for (const char *letter = word.start; letter < word.end; letter++)
		if (!isalpha((unsigned char)*letter))
			return false;
	return length_of(word) > 0;
}

struct word without_0x(struct word word)
{
	if (length_of(word) > 2 && word.start[0] == '0' && (word.start[1] | ' ') == 'x')
		word.start += 2;
	return word;
}

bool number_value(struct word digits, unsigned base, uint64_t *value)
{
	uint64_t sum = 0;

	for (const char *digit = digits.start; digit < digits.end; digit++)
		if (__builtin_mul_overflow(sum, base, &sum) ||
		    __builtin_add_overflow(sum, *digit <= '9' ? *digit - '0' : (*digit & 7) + 9,
					   &sum))
			return false;
	*value = sum;
	return true;
}

static struct word take_digits(struct word *rest)
{
	const char *start = rest->start;

	while (rest->start < rest->end && isdigit((unsigned char)*rest->start))
		rest->start++;
	return (struct word){start, rest->start};
}

static bool take_one_of(struct word *rest, const char *characters)
{
	bool found = rest->start < rest->end && strchr(characters, *rest->start);

	rest->start += found;
	return found;
}

enum decimal decimal_value(struct word word, uint64_t *value)
{
	struct word whole = take_digits(&word);
	struct word fraction = take_one_of(&word, ".,") ? take_digits(&word) : (struct word){0};
	bool has_exponent = take_one_of(&word, "eE");
	uint64_t exponent = 0;
	uint64_t shifted = 0;

	/* Without its sign, 1e5 would be hex. */
	if (has_exponent && (!take_one_of(&word, "+") || !is_number(word, 10) ||
			     !number_value(take_digits(&word), 10, &exponent)))
		return NOT_DECIMAL;
	if (length_of(word) > 0 || length_of(whole) == 0 || !number_value(whole, 10, value))
		return NOT_DECIMAL;
	if (!has_exponent && length_of(fraction) == GROUP_DIGITS && *whole.start != '0' &&
	    length_of(whole) <= GROUP_DIGITS)
		return DECIMAL_GROUPED;
	if (exponent > length_of(fraction))
		return DECIMAL_ROUNDED;
	for (const char *digit = fraction.start; digit != fraction.end; digit++) {
		if (shifted++ >= exponent) {
			if (*digit != '0')
				return DECIMAL_FRACTION;
		} else if (__builtin_mul_overflow(*value, 10, value) ||
			   __builtin_add_overflow(*value, *digit - '0', value)) {
			return NOT_DECIMAL;
		}
	}
	return DECIMAL_WHOLE;
}

enum mark mark_of(struct word word)
{
	if (length_of(word) == 0 || !isalpha((unsigned char)*word.start))
		return NO_MARK;
	if (is_one_of(word, "r l read load ld"))
		return MARK_READ;
	return is_one_of(word, "w s write store st") ? MARK_WRITE : NO_MARK;
}

enum mark strip_mark(struct word *word)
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
