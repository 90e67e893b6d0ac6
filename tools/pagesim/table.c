/* Tables: a page in one column of each row, and perhaps an R/W mark in another. */
#include <ctype.h>
#include <string.h>

#include "tools/pagesim/parse.h"

#define MAX_COLUMNS 256
#define MAX_TITLES 10 /* lines above a heading */
#define NAME_SIZE 64
#define NO_COLUMN SIZE_MAX

/* Headings, less everything but their letters and digits. */
static const char *const page_headings[] = {
	[HEADING_VAGUE] = "reference references ref refs referencestring id key",
	[HEADING_ADDRESS] =
		"address addresses addr va vaddr virtaddr virtualaddress logicaladdress "
		"memoryaddress pageaddress paddr physicaladdress",
	[HEADING_PAGE] = "page pages pageno pagenr pagenum pagenumber pageid pageref pagereference "
			 "pagereferences virtualpage virtualpagenumber vpage vpn pfn block blockno "
			 "blocknumber blockid lba startblock firstblock",
};
static const char op_headings[] = "op operation rw readwrite";
static const char flag_headings[] = "write iswrite";
static const char count_headings[] = "count blocks nblocks numblocks blockcount sectors npages "
				     "numpages pagecount";

struct row {
	struct word cells[MAX_COLUMNS];
	size_t count; /* up to the last that is not empty */
};

struct table {
	struct word heading_line; /* empty if there is none */
	struct row heading;
	char delimiter; /* a space stands for any run of blanks */
	size_t page_column, op_column;
};

/* Commas come last, since beside the others they are decimal points. */
static char delimiter_of(struct word line)
{
	while (is_blank(*line.start))
		line.start++;
	for (const char *delimiter = "\t;|,"; *delimiter; delimiter++) {
		bool is_quoted = false;

		for (const char *at = line.start; at < line.end; at++) {
			is_quoted ^= *at == '"';
			if (!is_quoted && *at == *delimiter)
				return *delimiter;
		}
	}
	return ' ';
}

static struct word trim(struct word cell)
{
	while (cell.start < cell.end && (is_blank(*cell.start) || *cell.start == '"'))
		cell.start++;
	while (cell.start < cell.end && (is_blank(cell.end[-1]) || cell.end[-1] == '"'))
		cell.end--;
	return cell;
}

static void split(struct row *row, struct word line, char delimiter)
{
	const char *at = line.start;

	row->count = 0;
	for (size_t column = 0; at < line.end && column < MAX_COLUMNS; column++) {
		while (delimiter == ' ' && is_blank(*at))
			at++;
		const char *start = at;
		for (bool is_quoted = false; at < line.end; at++) {
			is_quoted ^= *at == '"';
			if (!is_quoted && (delimiter == ' ' ? is_blank(*at) : *at == delimiter))
				break;
		}
		row->cells[column] = trim((struct word){start, at});
		if (length_of(row->cells[column]) > 0)
			row->count = column + 1;
		at += at < line.end;
	}
}

static struct word cell_at(const struct row *row, size_t column)
{
	return column < row->count ? row->cells[column] : (struct word){"", ""};
}

/* Like next_line(), but keeps the tabs of empty first cells, and skips empty rows and rules. */
static bool next_row(struct lines *lines, struct word *line)
{
	for (const char *before = lines->rest; next_line(lines, line); before = lines->rest) {
		if (line->start + strspn(line->start, " \t,;|\"-=+:") >= line->end)
			continue;
		while (line->start > before && is_blank(line->start[-1]))
			line->start--;
		return true;
	}
	return false;
}

static struct word without_comment(struct word line)
{
	bool is_quoted = false;

	for (const char *at = line.start; at < line.end; at++) {
		is_quoted ^= *at == '"';
		if (!is_quoted && starts_comment(at) && (at == line.start || at[-1] == ' '))
			return (struct word){line.start, at};
	}
	return line;
}

/* Headings. */

/* "Page No." and "page_no (hex)" are both "pageno". */
static struct word plain_name(struct word cell, char *name)
{
	char *end = name;

	for (const char *at = cell.start; at < cell.end && end < name + NAME_SIZE - 1; at++) {
		if (*at == '(' && end > name)
			break;
		if (isalnum((unsigned char)*at) || *at & 0x80)
			*end++ = *at;
	}
	*end = '\0';
	return (struct word){name, end};
}

/* The first column from `first` on that has one of these headings. */
static size_t find_heading(const struct row *row, const char *names, size_t first)
{
	char name[NAME_SIZE];

	for (size_t column = first; column < row->count; column++)
		if (is_one_of(plain_name(row->cells[column], name), names))
			return column;
	return NO_COLUMN;
}

static struct word word_of(const char *text)
{
	return (struct word){text, text + strlen(text)};
}

static bool is_by_name(const char *column)
{
	return column && !is_number(word_of(column), 10);
}

static size_t find_named(const struct row *row, const char *column)
{
	char name[NAME_SIZE];

	return find_heading(row, plain_name(word_of(column), name).start, 0);
}

static bool names_pages(const struct row *row)
{
	for (size_t kind = 0; kind < ARRAY_SIZE(page_headings); kind++)
		if (find_heading(row, page_headings[kind], 0) != NO_COLUMN)
			return true;
	return false;
}

static bool may_be_page(struct word cell)
{
	strip_mark(&cell);
	return length_of(cell) == 1 ||
	       (length_of(cell) > 0 &&
		(isdigit((unsigned char)cell.end[-1]) || isdigit((unsigned char)*cell.start) ||
		 is_number(cell, 16)));
}

static bool has_number(const struct row *row)
{
	for (size_t column = 0; column < row->count; column++)
		if (length_of(row->cells[column]) > 0 &&
		    isdigit((unsigned char)*row->cells[column].start))
			return true;
	return false;
}

static bool is_heading(const struct row *row, const char *column)
{
	if (is_by_name(column))
		return find_named(row, column) != NO_COLUMN;
	if (has_number(row))
		return false;
	for (size_t i = 0; column && i < row->count; i++)
		if (length_of(row->cells[i]) > 0 && !may_be_page(row->cells[i]) &&
		    !mark_of(row->cells[i]))
			return true;
	return names_pages(row);
}

/* A title begins with a word, and no reference may be mistaken for one. */
static bool is_title(struct word line)
{
	struct word first = next_word(&line);

	return length_of(first) == 0 || (!may_be_page(first) && !mark_of(first));
}

/* Find the heading among the first lines, and step past it. A comment is a heading only if it
 * has the name that the user gave. */
static bool take_heading(struct table *table, struct lines *lines, const char *column)
{
	struct lines ahead = *lines;
	struct word line;
	struct row row;

	for (int titles = 0; titles <= MAX_TITLES && next_row(&ahead, &line);) {
		bool is_comment = starts_comment(trim(line).start);
		char delimiter = delimiter_of(line);

		if (is_comment && !is_by_name(column))
			continue;
		if (is_comment)
			line.start += strspn(line.start, "#/ ");
		split(&row, line, delimiter);
		if (is_heading(&row, column)) {
			*table = (struct table){line, row, delimiter, NO_COLUMN, NO_COLUMN};
			*lines = ahead;
		} else if (!is_comment && (table->heading.count > 0 || !is_title(line))) {
			break;
		}
		titles += !is_comment;
	}
	return table->heading.count > 0;
}

bool has_heading(const char *text)
{
	struct table table = {0};

	return take_heading(&table, &(struct lines){text, 0}, NULL);
}

/* Choosing the columns. */

static size_t chosen_column(const struct parser *parser, const struct table *table,
			    const char *option, const char *column)
{
	uint64_t number;

	if (!is_by_name(column)) {
		if (!number_value(word_of(column), 10, &number) || number < 1 ||
		    number > MAX_COLUMNS)
			die("%s: columns are numbered from 1 to %d, not %s", option, MAX_COLUMNS,
			    column);
		return number - 1;
	}
	size_t found = find_named(&table->heading, column);
	if (found == NO_COLUMN)
		die("%s: %s: no column is headed '%s'; give its number, counting from 1",
		    parser->trace->source, option, column);
	return found;
}

static size_t guess_page_column(const struct parser *parser, const struct table *table)
{
	const struct row *heading = &table->heading;
	size_t counts = find_heading(heading, count_headings, 0);

	if (counts != NO_COLUMN)
		reject(parser, heading->cells[counts],
		       "may make each row a run of pages; give --format arc if rows begin with a "
		       "first page and a count, or --column to read one page a row");
	for (size_t kind = ARRAY_SIZE(page_headings); kind-- > 0;) {
		size_t column = find_heading(heading, page_headings[kind], 0);

		if (column == NO_COLUMN)
			continue;
		/* Beside other columns, an "id" or a "ref" may only number the rows. */
		size_t marks = find_heading(heading, op_headings, 0) != NO_COLUMN;
		if (find_heading(heading, page_headings[kind], column + 1) != NO_COLUMN ||
		    (kind == HEADING_VAGUE && heading->count > 1 + marks))
			reject(parser, table->heading_line,
			       "has several columns that may hold the pages; choose with --column");
		return column;
	}
	die("%s: no heading says where the pages are; give --column", parser->trace->source);
}

static enum mark operation_of(struct word cell)
{
	if (is_one_of(cell, "i ifetch fetch get rd"))
		return MARK_READ;
	return is_one_of(cell, "m modify put set wr") ? MARK_WRITE : mark_of(cell);
}

static size_t guess_op_column(const struct table *table, const struct row *first)
{
	size_t named = find_heading(&table->heading, op_headings, 0);
	size_t flag = find_heading(&table->heading, flag_headings, 0);

	if (named != NO_COLUMN || flag != NO_COLUMN)
		return MIN(named, flag);
	for (size_t column = 0; column < first->count; column++)
		if (column != table->page_column && operation_of(first->cells[column]))
			return column;
	return NO_COLUMN;
}

/* With blanks between cells, "Page number" was split in two. It is one heading if that is a
 * known one, or if there is only one column. */
static void fit_heading(struct table *table, const struct row *first)
{
	struct row whole = {{trim(table->heading_line)}, 1};

	if (table->delimiter == ' ' && table->heading.count > 1 &&
	    (first->count == 1 || names_pages(&whole)))
		table->heading = whole;
}

static void choose_columns(struct parser *parser, struct table *table, const struct row *first)
{
	const struct syntax *syntax = &parser->syntax;

	fit_heading(table, first);
	table->page_column = syntax->column
				     ? chosen_column(parser, table, "--column", syntax->column)
				     : guess_page_column(parser, table);
	if (!syntax->op_column)
		table->op_column = guess_op_column(table, first);
	else if (strcmp(syntax->op_column, "none") != 0)
		table->op_column = chosen_column(parser, table, "--op-column", syntax->op_column);
	for (size_t kind = 0; kind < ARRAY_SIZE(page_headings); kind++)
		if (find_heading(&table->heading, page_headings[kind], table->page_column) ==
		    table->page_column)
			parser->heading = kind;
}

/* Rows. */

static bool is_write(const struct parser *parser, const struct table *table, struct word cell)
{
	if (length_of(cell) == 0 || operation_of(cell))
		return operation_of(cell) == MARK_WRITE;
	if (!is_one_of(cell, "0 1 false true no yes") ||
	    (!parser->syntax.op_column &&
	     find_heading(&table->heading, flag_headings, 0) != table->op_column))
		reject(parser, cell,
		       "is not an R/W mark; give --op-column none to take every row for a read, or "
		       "--op-column with this column if 1 means a write");
	return is_one_of(cell, "1 true yes");
}

static void read_row(struct parser *parser, const struct table *table, struct word line,
		     const struct row *row)
{
	struct word cell = cell_at(row, table->page_column);
	bool by_heading = !parser->syntax.column || is_by_name(parser->syntax.column);

	if (by_heading && (table->delimiter == ' ' ? row->count != table->heading.count
						   : row->count > table->heading.count))
		reject(parser, line,
		       "does not have one cell for each heading; mend it, or give "
		       "--column a number");
	if (length_of(cell) == 0)
		reject(parser, line, "has nothing in the pages' column");
	reject_spreadsheet_error(parser, cell.start);
	enum mark joined = strip_mark(&cell);
	uint64_t page = page_of(parser, cell);

	trace_append(parser->trace, page,
		     is_write(parser, table, cell_at(row, table->op_column)) ||
			     joined == MARK_WRITE);
}

/* Files that were joined repeat their heading. */
static bool repeats_heading(const struct table *table, struct word line)
{
	return table->heading_line.start && length_of(line) == length_of(table->heading_line) &&
	       !memcmp(line.start, table->heading_line.start, length_of(line));
}

void read_table(struct parser *parser)
{
	struct table table = {.page_column = NO_COLUMN, .op_column = NO_COLUMN};
	struct row row;

	take_heading(&table, &parser->lines, parser->syntax.column);
	size_t heading_number = parser->lines.number;

	for (struct word line; !parser->found_hex && next_row(&parser->lines, &line);) {
		reject_spreadsheet_error(parser, line.start);
		if (starts_comment(trim(line).start) || repeats_heading(&table, line))
			continue;
		line = without_comment(line);
		if (!table.delimiter)
			table.delimiter = delimiter_of(line);
		split(&row, line, table.delimiter);
		if (table.page_column == NO_COLUMN) {
			size_t number = parser->lines.number;

			parser->lines.number = heading_number; /* for complaints about it */
			choose_columns(parser, &table, &row);
			parser->lines.number = number;
		}
		read_row(parser, &table, line, &row);
	}
}
