/* The terminal's input: signals from keys, line editing and echo. */
#include "drivers/console.h"
#include "kernel/fs/file.h"
#include "kernel/fs/terminal.h"
#include "kernel/signal.h"
#include "lib/string.h"

#define QUEUE_SIZE 4096
#define DELETE 0x7f
#define CONTROL_BIT 0x40 /* the difference between ^A and A */
#define IS_UTF8_CONTINUATION(byte) (((byte)&0xc0) == 0x80)

/* When the queue is full, input stays in the UART, which holds the sender back. */
static uint8_t queue[QUEUE_SIZE];
static uint64_t queued, dequeued; /* bytes, ever */
static bool queue_was_full;
/* The last byte was Ctrl-V, so the next is literal. Each stage keeps track for itself. */
static bool literal_arrives, literal_is_next;

static bool has(unsigned local_flags)
{
	return (terminal.settings.local & local_flags) == local_flags;
}

static bool is_key(uint8_t byte, int key)
{
	return byte && byte == terminal.settings.keys[key];
}

static bool echoes_as_caret(uint8_t byte)
{
	return has(ECHOCTL) && (byte < ' ' || byte == DELETE) && byte != '\t' && byte != '\n';
}

static void echo(uint8_t byte)
{
	if (has(ECHO) && echoes_as_caret(byte))
		terminal_output((char[]){'^', (char)(byte ^ CONTROL_BIT)}, 2);
	else if (has(ECHO) || (byte == '\n' && has(ECHONL | ICANON)))
		terminal_output((char *)&byte, 1);
}

void terminal_discard(bool all)
{
	terminal.length = 0;
	terminal.line_complete = literal_is_next = false;
	if (all)
		dequeued = queued;
}

static int signal_of_key(uint8_t byte)
{
	if (!has(ISIG))
		return 0;
	if (is_key(byte, VINTR))
		return SIGINT;
	if (is_key(byte, VQUIT))
		return SIGQUIT;
	return is_key(byte, VSUSP) ? SIGTSTP : 0;
}

void terminal_receive(void *unused)
{
	int byte;

	while (queued - dequeued < QUEUE_SIZE && (byte = console_read()) >= 0) {
		int signal = literal_arrives ? 0 : signal_of_key(byte);

		literal_arrives = !literal_arrives && has(ICANON | IEXTEN) && is_key(byte, VLNEXT);
		if (!signal) {
			queue[queued++ % QUEUE_SIZE] = byte;
			continue;
		}
		if (!has(NOFLSH))
			terminal_discard(true);
		echo(byte);
		if (terminal.foreground)
			signal_send_group(terminal.foreground, signal);
	}
	queue_was_full = queued - dequeued == QUEUE_SIZE;
	thread_wake_all(&terminal.readers);
	poll_wake(NULL, POLL_READABLE);
}

/* A line that fills the buffer is handed over in parts, so that none of it is lost. */
static void append(uint8_t byte)
{
	terminal.line[terminal.length++] = (char)byte;
	terminal.line_complete = terminal.length == TERMINAL_LINE_SIZE;
	echo(byte);
}

static void erase_character(void)
{
	uint8_t byte;

	do
		byte = terminal.line[--terminal.length];
	while (terminal.length && (terminal.settings.input & IUTF8) && IS_UTF8_CONTINUATION(byte));
	for (int columns = 1 + echoes_as_caret(byte); has(ECHO) && columns > 0; columns--)
		terminal_output("\b \b", 3);
}

static void erase_while_blank_is(bool blank)
{
	while (terminal.length && (terminal.line[terminal.length - 1] == ' ' ||
				   terminal.line[terminal.length - 1] == '\t') == blank)
		erase_character();
}

static void reprint_line(void)
{
	echo('\n');
	for (size_t i = 0; i < terminal.length; i++)
		echo(terminal.line[i]);
}

static void edit_line(uint8_t byte)
{
	if (is_key(byte, VERASE)) {
		if (terminal.length)
			erase_character();
	} else if (is_key(byte, VKILL)) {
		while (terminal.length)
			erase_character();
	} else if (has(IEXTEN) && is_key(byte, VWERASE)) {
		erase_while_blank_is(true);
		erase_while_blank_is(false);
	} else if (has(IEXTEN) && is_key(byte, VLNEXT)) {
		literal_is_next = true;
	} else if (has(IEXTEN | ECHO) && is_key(byte, VREPRINT)) {
		reprint_line();
	} else if (is_key(byte, VEOF)) {
		terminal.line_complete = true;
	} else {
		append(byte);
		if (byte == '\n' || is_key(byte, VEOL) || is_key(byte, VEOL2))
			terminal.line_complete = true;
	}
}

static void process(uint8_t byte)
{
	uint32_t flags = terminal.settings.input;

	if (flags & ISTRIP)
		byte &= DELETE;
	if (literal_is_next) {
		literal_is_next = false;
		append(byte);
		return;
	}
	if (byte == '\r' && (flags & IGNCR))
		return;
	if (byte == '\r' && (flags & ICRNL))
		byte = '\n';
	else if (byte == '\n' && (flags & INLCR))
		byte = '\r';
	if (has(ICANON))
		edit_line(byte);
	else
		append(byte);
}

static bool is_prepared(size_t wanted)
{
	if (has(ICANON))
		return terminal.line_complete;
	return terminal.length >= MIN(wanted, TERMINAL_LINE_SIZE);
}

bool terminal_prepare(size_t wanted)
{
	do {
		while (!is_prepared(wanted) && dequeued < queued)
			process(queue[dequeued++ % QUEUE_SIZE]);
		if (queue_was_full && queued - dequeued < QUEUE_SIZE)
			terminal_receive(NULL);
	} while (!is_prepared(wanted) && dequeued < queued);
	return is_prepared(1);
}

size_t terminal_take(char *to, size_t size)
{
	size = MIN(size, terminal.length);
	memcpy(to, terminal.line, size);
	terminal.length -= size;
	memmove(terminal.line, terminal.line + size, terminal.length);
	if (terminal.length == 0)
		terminal.line_complete = false;
	return size;
}
