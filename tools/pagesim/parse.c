/* From text to a trace: settle the format, read it, and doubt what came of it. */
#include "tools/pagesim/parse.h"

static struct parser read_as(struct trace *trace, const char *text, struct syntax syntax)
{
	static void (*const readers[])(struct parser * parser) = {
		[FORMAT_LIST] = read_list,
		[FORMAT_LETTERS] = read_letters,
		[FORMAT_ARC] = read_arc,
		[FORMAT_TABLE] = read_table,
	};
	struct parser parser = {.trace = trace, .syntax = syntax, .lines = {text}};

	readers[syntax.format](&parser);
	return parser;
}

/* Numbers that had no letter were taken for pages. Refuse if they may as well be addresses. */
static void doubt_ids(const struct parser *parser)
{
	const char *source = parser->trace->source;

	if (parser->heading == HEADING_ADDRESS)
		die("%s: the addresses have no 0x and no letter, so they may be decimal or hex; "
		    "give --numbers addresses or --numbers hex",
		    source);
	if (parser->heading == HEADING_PAGE || parser->saw_short_number)
		return;
	if (parser->saw_padding && parser->saw_large_number)
		die("%s: the numbers are padded with zeros like hex addresses, but none has a "
		    "letter; give --numbers hex, or --numbers ids if they are page numbers",
		    source);
	if (parser->trace->length == 1 && parser->saw_large_number)
		fprintf(stderr, "pagesim: that is one reference; if each digit is a page, give "
				"--format letters\n");
}

void trace_parse(struct trace *trace, const char *text, struct syntax syntax)
{
	if (syntax.format == FORMAT_AUTO)
		syntax.format = syntax.column || syntax.op_column
					? FORMAT_TABLE
					: guess_format(text, trace->source, syntax.numbers);
	struct parser parser = read_as(trace, text, syntax);

	if (parser.found_hex) {
		trace_free(trace);
		syntax.numbers = NUMBERS_HEX;
		parser = read_as(trace, text, syntax);
	}
	if (trace->length == 0)
		die("%s holds no references", trace->source);
	if (trace->notation == NOTATION_IDS && syntax.numbers == NUMBERS_AUTO)
		doubt_ids(&parser);
	if (trace->notation == NOTATION_ADDRESSES && trace->pages == 1 && trace->ids[0] == 0)
		fprintf(stderr, "pagesim: every address is in page 0; if they are page numbers, "
				"give --page-size 1\n");
}
