#include "user/lib/screen.h"

#include <err.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

#define CSI "\033["
#define ROWS_DEFAULT 24
#define COLUMNS_DEFAULT 80
#define ANSWER_MS 200 /* how long a terminal may take to say where its cursor is */

static const struct cell blank = {' ', DEFAULT_COLOUR, DEFAULT_COLOUR};

int screen_rows, screen_columns;

static struct cell *wanted, *shown;
static struct termios saved_modes;
static bool size_is_fixed, answer_due;

static void resize(int rows, int columns)
{
	screen_rows = rows < SCREEN_ROWS_MAX ? rows : SCREEN_ROWS_MAX;
	screen_columns = columns < SCREEN_COLUMNS_MAX ? columns : SCREEN_COLUMNS_MAX;

	size_t cells = (size_t)screen_rows * screen_columns;

	free(wanted);
	wanted = calloc(2 * cells, sizeof(*wanted));
	if (!wanted) {
		answer_due = false;
		screen_close();
		errx(1, "no memory for a screen of %d by %d", columns, rows);
	}
	shown = wanted + cells;
	for (size_t i = 0; i < 2 * cells; i++)
		wanted[i] = blank;
	fputs(CSI "0m" CSI "2J", stdout);
}

/* The kernel cannot know the size of a terminal at the end of a serial line. So also send the
 * cursor to the far corner and ask where it is; screen_read_key() takes any answer. */
void screen_refresh(void)
{
	struct winsize size;

	if (size_is_fixed) {
		resize(screen_rows, screen_columns);
		return;
	}
	if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_row && size.ws_col)
		resize(size.ws_row, size.ws_col);
	else
		resize(ROWS_DEFAULT, COLUMNS_DEFAULT);
	fputs(CSI "999;999H" CSI "6n", stdout);
	answer_due = true;
}

void screen_open(int rows, int columns)
{
	static char buffer[BUFSIZ * 4];

	if (tcgetattr(STDIN_FILENO, &saved_modes) < 0)
		err(1, "cannot use the terminal");

	struct termios modes = saved_modes;

	modes.c_lflag &= ~(ICANON | ECHO);
	modes.c_cc[VMIN] = 1;
	modes.c_cc[VTIME] = 0;
	modes.c_cc[VSUSP] = _POSIX_VDISABLE;
	tcsetattr(STDIN_FILENO, TCSANOW, &modes);
	setvbuf(stdout, buffer, _IOFBF, sizeof(buffer));
	fputs(CSI "?25l", stdout);

	size_is_fixed = rows > 0;
	screen_rows = rows;
	screen_columns = columns;
	screen_refresh();
}

void screen_close(void)
{
	struct pollfd input = {STDIN_FILENO, POLLIN, 0};

	/* An answer that came after we had gone would be typed into the shell. */
	fflush(stdout);
	while (answer_due && poll(&input, 1, ANSWER_MS) > 0 &&
	       screen_read_key() != KEY_END_OF_INPUT)
		continue;
	printf(CSI "0m" CSI "%d;1H" CSI "K" CSI "?25h", screen_rows);
	fflush(stdout);
	tcsetattr(STDIN_FILENO, TCSANOW, &saved_modes);
}

void screen_clear(void)
{
	for (int i = 0; i < screen_rows * screen_columns; i++)
		wanted[i] = blank;
}

void screen_put(int row, int column, struct cell cell)
{
	if (row >= 0 && row < screen_rows && column >= 0 && column < screen_columns)
		wanted[row * screen_columns + column] = cell;
}

int screen_print(int row, int column, int foreground, int background, const char *format, ...)
{
	char text[SCREEN_COLUMNS_MAX + 1];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	for (char *at = text; *at; at++) {
		if (*at < ' ' || *at > '~')
			*at = '?';
		screen_put(row, column++, (struct cell){*at, foreground, background});
	}
	return column;
}

/* The last cell stays empty: writing there makes some terminals scroll. */
void screen_show(void)
{
	struct cell pen = blank;
	int cursor = -1;

	for (int i = 0; i < screen_rows * screen_columns - 1; i++) {
		struct cell cell = wanted[i];

		if (!memcmp(&cell, &shown[i], sizeof(cell)))
			continue;
		if (i != cursor || i % screen_columns == 0)
			printf(CSI "%d;%dH", i / screen_columns + 1, i % screen_columns + 1);
		if (cell.foreground != pen.foreground || cell.background != pen.background)
			printf(CSI "%d;%dm", 30 + cell.foreground, 40 + cell.background);
		putchar(cell.glyph);
		pen = shown[i] = cell;
		cursor = i + 1;
	}
	fputs(CSI "0m", stdout);
	fflush(stdout);
}

static int key_of_sequence(char final, int first, int second)
{
	if (final == 'R' && first > 0 && second > 0 && !size_is_fixed) {
		answer_due = false;
		if (first != screen_rows || second != screen_columns)
			resize(first, second);
		return KEY_RESIZED;
	}
	return final == 'A' ? KEY_UP : final == 'B' ? KEY_DOWN : KEY_NONE;
}

int screen_read_key(void)
{
	static enum {
		IN_TEXT,
		AFTER_ESCAPE,
		IN_SEQUENCE
	} state;
	static int first, second;
	static int *number;
	unsigned char byte;

	if (read(STDIN_FILENO, &byte, 1) <= 0)
		return KEY_END_OF_INPUT;
	if (byte == '\033') {
		state = AFTER_ESCAPE;
		first = second = 0;
		number = &first;
	} else if (state == AFTER_ESCAPE && (byte == '[' || byte == 'O')) {
		state = IN_SEQUENCE;
	} else if (state != IN_SEQUENCE) {
		state = IN_TEXT;
		return byte;
	} else if (byte >= '@') {
		state = IN_TEXT;
		return key_of_sequence((char)byte, first, second);
	} else if (byte == ';') {
		number = &second;
	} else if (byte >= '0' && byte <= '9' && *number <= SCREEN_COLUMNS_MAX) {
		*number = *number * 10 + byte - '0';
	}
	return KEY_NONE;
}
