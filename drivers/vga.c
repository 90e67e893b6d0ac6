/* The VGA text screen, with the ECMA-48 ("ANSI") sequences that shells and viewers send. */
#include "drivers/console.h"
#include "kernel/base/cpu.h"
#include "kernel/base/layout.h"
#include "lib/string.h"

#define VGA_TEXT 0xb8000
#define COLUMNS 80
#define ROWS 25
#define TAB_WIDTH 8

#define CRTC_INDEX 0x3d4
#define CRTC_DATA 0x3d5
#define CRTC_CURSOR_HIGH 0x0e
#define CRTC_CURSOR_LOW 0x0f

#define GREY 7
#define BRIGHT 8
#define GLYPH_UNKNOWN 0xfe /* a small square */

#define ESCAPE '\033'
#define MAX_PARAMETERS 8
#define MODE_CURSOR 25
#define MODE_SECOND_SCREEN 1049

static uint16_t *cells; /* a glyph and its colours in each; NULL without a screen */
static int row, column; /* column is COLUMNS while a wrap is pending */
static bool cursor_hidden;

static struct pen {
	uint8_t foreground, background;
	bool bold, reverse;
} pen = {.foreground = GREY};

static enum {
	IN_TEXT,
	AFTER_ESCAPE,
	IN_SEQUENCE
} state;
static int parameters[MAX_PARAMETERS], last_parameter;

static uint16_t cell(uint8_t glyph)
{
	unsigned front = pen.foreground | (pen.bold ? BRIGHT : 0), back = pen.background;

	/* A bright background would blink. */
	return (pen.reverse ? (front & ~BRIGHT) << 12 | back << 8
			    : (back & ~BRIGHT) << 12 | front << 8) |
	       glyph;
}

static void erase(int from, int to)
{
	while (from < to)
		cells[from++] = cell(' ');
}

static void move_to(int new_row, int new_column)
{
	row = CLAMP(new_row, 0, ROWS - 1);
	column = CLAMP(new_column, 0, COLUMNS - 1);
}

static void line_feed(void)
{
	if (row < ROWS - 1) {
		row++;
		return;
	}
	memmove(cells, cells + COLUMNS, sizeof(*cells) * (ROWS - 1) * COLUMNS);
	erase((ROWS - 1) * COLUMNS, ROWS * COLUMNS);
}

/* ANSI numbers colours with red in the low bit, and VGA with blue. */
static uint8_t colour(int ansi)
{
	return (ansi & 1) << 2 | (ansi & 2) | (ansi & 4) >> 2;
}

static void select_rendition(int code)
{
	if (code == 0)
		pen = (struct pen){.foreground = GREY};
	else if (code == 1 || code == 22)
		pen.bold = code == 1;
	else if (code == 7 || code == 27)
		pen.reverse = code == 7;
	else if (code / 10 == 3)
		pen.foreground = code == 39 ? GREY : colour(code % 10);
	else if (code / 10 == 9)
		pen.foreground = colour(code % 10) | BRIGHT;
	else if (code / 10 == 4 || code / 10 == 10)
		pen.background = code == 49 ? 0 : colour(code % 10);
}

/* Erase the part of [start, end) after the cursor (0), up to it (1), or all (2). */
static void erase_around_cursor(int start, int end)
{
	int cursor = row * COLUMNS + MIN(column, COLUMNS - 1);

	erase(parameters[0] == 0 ? cursor : start, parameters[0] == 1 ? cursor + 1 : end);
}

static void run_sequence(char command)
{
	int count = MAX(parameters[0], 1);

	if (command == 'A' || command == 'B') {
		move_to(command == 'A' ? row - count : row + count, column);
	} else if (command == 'C' || command == 'D') {
		move_to(row, command == 'D' ? column - count : column + count);
	} else if (command == 'G') {
		move_to(row, count - 1);
	} else if (command == 'H' || command == 'f') {
		move_to(count - 1, parameters[1] - 1);
	} else if (command == 'J') {
		erase_around_cursor(0, ROWS * COLUMNS);
	} else if (command == 'K') {
		erase_around_cursor(row * COLUMNS, (row + 1) * COLUMNS);
	} else if (command == 'm') { /* 38 and 48 introduce colours that VGA lacks */
		for (int i = 0; i <= last_parameter && parameters[i] != 38 && parameters[i] != 48;
		     i++)
			select_rendition(parameters[i]);
	} else if ((command == 'h' || command == 'l') && parameters[0] == MODE_CURSOR) {
		cursor_hidden = command == 'l';
	} else if ((command == 'h' || command == 'l') && parameters[0] == MODE_SECOND_SCREEN) {
		erase(0, ROWS * COLUMNS);
		move_to(0, 0);
	}
}

static void put_sequence_byte(uint8_t byte)
{
	int *parameter = &parameters[last_parameter];

	if (byte >= '0' && byte <= '9') {
		*parameter = MIN(*parameter * 10 + byte - '0', INT16_MAX);
	} else if (byte == ';') {
		last_parameter = MIN(last_parameter + 1, MAX_PARAMETERS - 1);
	} else if (byte >= '@') {
		run_sequence((char)byte);
		state = IN_TEXT;
	}
}

static void put_text_byte(uint8_t byte)
{
	bool continues_utf8 = (byte & 0xc0) == 0x80;

	if (byte == '\n') {
		line_feed();
	} else if (byte == '\r') {
		column = 0;
	} else if (byte == '\b') {
		move_to(row, column - 1);
	} else if (byte == '\t') {
		move_to(row, ROUND_UP(column + 1, TAB_WIDTH));
	} else if (byte >= ' ' && !continues_utf8) {
		if (column == COLUMNS) {
			column = 0;
			line_feed();
		}
		cells[row * COLUMNS + column++] = cell(byte <= '~' ? byte : GLYPH_UNKNOWN);
	}
}

static void put_byte(uint8_t byte)
{
	if (byte == ESCAPE) {
		memset(parameters, 0, sizeof(parameters));
		last_parameter = 0;
		state = AFTER_ESCAPE;
	} else if (state == AFTER_ESCAPE) {
		state = byte == '[' ? IN_SEQUENCE : IN_TEXT;
	} else if (state == IN_SEQUENCE && byte >= ' ') {
		put_sequence_byte(byte);
	} else {
		put_text_byte(byte);
	}
}

static void place_cursor(unsigned position)
{
	port_write16(CRTC_INDEX, (position & 0xff00) | CRTC_CURSOR_HIGH);
	port_write16(CRTC_INDEX, (position & 0x00ff) << 8 | CRTC_CURSOR_LOW);
}

void vga_write(const char *bytes, size_t length)
{
	if (!cells)
		return;
	for (size_t i = 0; i < length; i++)
		put_byte(bytes[i]);
	place_cursor(cursor_hidden ? ROWS * COLUMNS : row * COLUMNS + MIN(column, COLUMNS - 1));
}

void vga_init(void)
{
	place_cursor(0);
	if (port_read8(CRTC_DATA) != 0) /* an absent device reads as all ones */
		return;
	cells = phys_to_virt(VGA_TEXT);
	erase(0, ROWS * COLUMNS);
}
