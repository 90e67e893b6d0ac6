/* The one terminal, on the console. terminal_input.c edits lines; terminal.c serves programs.
 *
 * Input passes two stages. As it arrives, only the keys that send signals are acted on, and the
 * rest is queued untouched. It is edited and echoed when a program asks for input, no more than a
 * line at a time, under the settings of that moment. So what was typed ahead, or piped in, is read
 * as each reader expects, however often a shell switches between raw and canonical mode. */
#pragma once

#include "kernel/base/thread.h"

#define TERMINAL_LINE_SIZE 4096

/* clang-format off */
enum { /* input flags */
	ISTRIP = 0x20, INLCR = 0x40, IGNCR = 0x80, ICRNL = 0x100, IUTF8 = 0x4000
};
enum { /* output flags */
	OPOST = 0x1, ONLCR = 0x4
};
enum { /* control flags */
	B38400 = 0xf, CS8 = 0x30, CREAD = 0x80
};
enum { /* local flags */
	ISIG = 0x1, ICANON = 0x2, ECHO = 0x8, ECHOE = 0x10, ECHOK = 0x20, ECHONL = 0x40,
	NOFLSH = 0x80, TOSTOP = 0x100, ECHOCTL = 0x200, ECHOKE = 0x800, IEXTEN = 0x8000
};
enum { /* special keys */
	VINTR, VQUIT, VERASE, VKILL, VEOF, VTIME, VMIN, VSUSP = 10, VEOL, VREPRINT, VWERASE = 14,
	VLNEXT, VEOL2, NCCS = 19
};
/* clang-format on */

struct termios {
	uint32_t input, output, control, local;
	uint8_t discipline;
	uint8_t keys[NCCS]; /* 0 turns a key off */
};

struct terminal {
	struct termios settings;
	int session, foreground; /* 0 if nobody controls the terminal */
	struct wait_queue readers;

	/* Input that has been through both stages, up to `length`. */
	char line[TERMINAL_LINE_SIZE];
	size_t length;
	bool line_complete; /* with no bytes, it is an end of file */
};

extern struct terminal terminal;

/* None of these sleeps. */

/* Write to the console, as the output flags say. */
void terminal_output(const char *bytes, size_t length);
/* Queue what the console has. Called from its interrupt. */
void terminal_receive(void *unused);
/* Process queued input until a line is complete or, in raw mode, `wanted` bytes are there.
 * Has a read something to return? */
bool terminal_prepare(size_t wanted);
/* Take up to `size` prepared bytes; how many. */
size_t terminal_take(char *to, size_t size);
/* Throw away the line and, with `all`, the queue too. */
void terminal_discard(bool all);
