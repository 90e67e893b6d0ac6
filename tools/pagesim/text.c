/* Reading a text file in whatever encoding and with whatever line ends it was saved. */
#include <errno.h>
#include <iconv.h>
#include <stdlib.h>
#include <string.h>

#include "tools/pagesim/pagesim.h"

#define END_OF_FILE_MARK '\x1a' /* Ctrl-Z, which DOS tools append */

struct bytes {
	char *data;
	size_t size;
};

#define STARTS_WITH(bytes, prefix) \
	((bytes).size >= sizeof(prefix) - 1 && !memcmp((bytes).data, prefix, sizeof(prefix) - 1))

/* Leaves room for a terminator. */
static struct bytes read_all(FILE *file, const char *source)
{
	struct bytes all = {0};
	size_t room = 0;

	while (all.size == room) {
		room = MAX(room * 2, 64 * KIB);
		all.data = reallocate(all.data, room, 1);
		all.size += fread(all.data + all.size, 1, room - all.size, file);
	}
	if (ferror(file))
		die("cannot read %s: %s", source, strerror(errno));
	return all;
}

static size_t line_at(const char *text, const char *place)
{
	size_t line = 1;

	while (text < place)
		line += *text++ == '\n';
	return line;
}

/* The name of a wide encoding, known by its byte-order mark or the zero in its first character. */
static const char *wide_encoding(struct bytes file)
{
	if (STARTS_WITH(file, "\xff\xfe\0\0"))
		return "UTF-32LE";
	if (STARTS_WITH(file, "\0\0\xfe\xff"))
		return "UTF-32BE";
	if (STARTS_WITH(file, "\xff\xfe") || (file.size >= 2 && file.data[0] && !file.data[1]))
		return "UTF-16LE";
	if (STARTS_WITH(file, "\xfe\xff") || (file.size >= 2 && !file.data[0] && file.data[1]))
		return "UTF-16BE";
	return NULL;
}

static struct bytes to_utf8(struct bytes wide, const char *encoding, const char *source)
{
	size_t room = wide.size * 2; /* two bytes become at most three */
	char *text = allocate(room, 1);
	char *in = wide.data;
	char *out = text;
	iconv_t converter = iconv_open("UTF-8", encoding);

	if ((intptr_t)converter == -1)
		die("%s: this system cannot read %s; save the trace as UTF-8", source, encoding);
	if (iconv(converter, &in, &wide.size, &out, &room) == (size_t)-1)
		die("%s: line %zu: the file begins like %s text but is cut short or is not text",
		    source, line_at(text, out), encoding);
	iconv_close(converter);
	free(wide.data);
	return (struct bytes){text, (size_t)(out - text)};
}

/* The length of a character that looks like a space or like nothing, or 0 for any other. */
static size_t blank_length(const char *text)
{
	static const char *const blanks[] = {"\ufeff", "\u00a0", "\u2009",
					     "\u200b", "\u202f", "\u3000"};

	for (size_t i = 0; i < ARRAY_SIZE(blanks); i++)
		if (!strncmp(text, blanks[i], strlen(blanks[i])))
			return strlen(blanks[i]);
	return 0;
}

/* In place: every kind of line end becomes '\n', and every invisible character a space. */
static void tidy(struct bytes text, const char *source)
{
	const char *end = text.data + text.size;
	char *out = text.data;

	if (text.size > 0 && end[-1] == END_OF_FILE_MARK)
		end--;
	text.data[text.size] = '\0';
	for (const char *in = text.data; in < end; in++) {
		size_t blank = *in & 0x80 ? blank_length(in) : 0;

		if (*in == '\0')
			die("%s: line %zu: a zero byte, so this is not a text file", source,
			    line_at(text.data, out));
		if (blank) {
			in += blank - 1;
			*out++ = ' ';
		} else if (*in != '\r') {
			*out++ = *in;
		} else if (in[1] != '\n') {
			*out++ = '\n';
		}
	}
	*out = '\0';
}

char *text_read(FILE *file, const char *source)
{
	struct bytes text = read_all(file, source);
	const char *encoding = wide_encoding(text);

	if (STARTS_WITH(text, "\x1f\x8b") || STARTS_WITH(text, "\3757zXZ") ||
	    STARTS_WITH(text, "\x28\xb5\x2f\xfd") || STARTS_WITH(text, "BZh") ||
	    STARTS_WITH(text, "PK\3\4"))
		die("%s: line 1: the file is compressed; unpack it, as in `zcat FILE | pagesim`",
		    source);
	if (encoding)
		text = to_utf8(text, encoding, source);
	tidy(text, source);
	return text.data;
}
