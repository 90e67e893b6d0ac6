/* A full-screen display that sends only the cells that changed: a serial line is slow. It
 * keeps to ASCII and the colours of VGA text. */
#ifndef USER_LIB_SCREEN_H
#define USER_LIB_SCREEN_H

#include <stdbool.h>
#include <stdint.h>

enum colour {
	BLACK,
	RED,
	GREEN,
	YELLOW,
	BLUE,
	MAGENTA,
	CYAN,
	WHITE,
	DEFAULT_COLOUR = 9,
	BRIGHT = 60, /* add to a foreground colour */
};

struct cell {
	char glyph;
	uint8_t foreground, background;
};

#define SCREEN_ROWS_MAX 200
#define SCREEN_COLUMNS_MAX 500

extern int screen_rows, screen_columns;

/* Take over the terminal. With a size of 0, find out its size. */
void screen_open(int rows, int columns);
/* Give it back, with the picture left standing and the cursor below it. */
void screen_close(void);
/* Send everything afresh at the next screen_show(), and notice a change of size. */
void screen_refresh(void);

/* Drawing off the edge is harmless. screen_print() returns the column after the text, and
 * shows anything but printable ASCII as '?'. */
void screen_clear(void);
void screen_put(int row, int column, struct cell cell);
int screen_print(int row, int column, int foreground, int background, const char *format, ...)
	__attribute__((format(printf, 5, 6)));
void screen_show(void);

enum {
	KEY_NONE = -1,
	KEY_END_OF_INPUT = 256,
	KEY_UP,
	KEY_DOWN,
	KEY_RESIZED
};

/* Read one byte of input, and return the key that it completes. */
int screen_read_key(void);

#endif
