/* The terminal as programs see it: reading, writing, settings and job control. */
#include "kernel/fs/terminal.h"
#include "drivers/console.h"
#include "kernel/base/tunable.h"
#include "kernel/fs/file.h"
#include "kernel/fs/fs.h"
#include "kernel/process.h"
#include "kernel/user.h"
#include "lib/errno.h"
#include "lib/string.h"

#define CONTROL(letter) ((letter) ^ 0x40)
#define CHUNK_SIZE 256 /* bytes on the stack at a time */
#define NS_PER_VTIME (100 * NS_PER_MS)
#define TCOFLUSH 1
#define TCIOFLUSH 2

/* clang-format off */
enum {
	TCGETS = 0x5401, TCSETS, TCSETSW, TCSETSF, TCSBRK = 0x5409, TCFLSH = 0x540b,
	TIOCSCTTY = 0x540e, TIOCGPGRP, TIOCSPGRP, TIOCOUTQ, TIOCGWINSZ = 0x5413, TIOCSWINSZ,
	TIOCNOTTY = 0x5422, TIOCGSID = 0x5429
};
/* clang-format on */

struct terminal terminal;

static struct winsize {
	uint16_t rows, columns, width, height;
} window = {.rows = 24, .columns = 80};

void terminal_start(void)
{
	terminal.settings = (struct termios){
		.input = ICRNL | IUTF8,
		.output = OPOST | ONLCR,
		.control = B38400 | CS8 | CREAD,
		.local = ISIG | ICANON | IEXTEN | ECHOE | ECHOK | ECHOCTL | ECHOKE |
			 (tunables.console_echo ? ECHO : 0),
		.keys = {[VINTR] = CONTROL('C'),
			 [VQUIT] = CONTROL('\\'),
			 [VERASE] = CONTROL('?'),
			 [VKILL] = CONTROL('U'),
			 [VEOF] = CONTROL('D'),
			 [VMIN] = 1,
			 [VSUSP] = CONTROL('Z'),
			 [VREPRINT] = CONTROL('R'),
			 [VWERASE] = CONTROL('W'),
			 [VLNEXT] = CONTROL('V')},
	};
	terminal.session = terminal.foreground = INIT_PID;
	wait_queue_init(&terminal.readers);
	console_on_input(terminal_receive);
	terminal_receive(NULL);
}

int terminal_foreground_group(void)
{
	return terminal.foreground;
}

void terminal_output(const char *bytes, size_t length)
{
	bool translate = (terminal.settings.output & (OPOST | ONLCR)) == (OPOST | ONLCR);
	const char *newline;

	while (translate && (newline = memchr(bytes, '\n', length))) {
		console_write(bytes, newline - bytes);
		console_write("\r\n", 2);
		length -= newline + 1 - bytes;
		bytes = newline + 1;
	}
	console_write(bytes, length);
}

/* Stop a background job that touches the terminal, with SIGTTIN or SIGTTOU. */
static int check_foreground(int signal)
{
	const struct process *process = process_current();

	if (!tunables.console_tty || process->group->session != terminal.session ||
	    process->group->id == terminal.foreground)
		return 0;
	if (signal_is_refused(signal))
		return signal == SIGTTIN ? -EIO : 0;
	if (group_is_orphaned(process->group))
		return -EIO;
	signal_send_group(process->group->id, signal);
	return -ERESTART_CALL;
}

/* Give the reader what is prepared. It is taken first, because the copy may sleep. */
static int deliver(struct io *io)
{
	char chunk[CHUNK_SIZE];
	int error;

	do
		error = io_put(io, chunk, terminal_take(chunk, MIN(sizeof(chunk), io->remaining)));
	while (!error && io->remaining && terminal.length &&
	       (terminal.line_complete || !(terminal.settings.local & ICANON)));
	return error;
}

/* In canonical mode a read returns a line. In raw mode it waits for VMIN bytes, or for VTIME
 * tenths of a second: from the last byte or, if VMIN is 0, from the start. */
static int terminal_read(struct file *file, struct io *io)
{
	const uint8_t *keys = terminal.settings.keys;
	uint64_t deadline = NO_DEADLINE;

	if (!(terminal.settings.local & ICANON) && keys[VMIN] == 0)
		deadline = clock_now() + keys[VTIME] * NS_PER_VTIME;
	for (;;) {
		bool canonical = terminal.settings.local & ICANON;
		int error = check_foreground(SIGTTIN);

		if (error)
			return error;
		if (terminal_prepare(io->remaining)) {
			error = deliver(io);
			if (error || canonical || !io->remaining || io->done >= keys[VMIN])
				return error;
			deadline = keys[VTIME] ? clock_now() + keys[VTIME] * NS_PER_VTIME
					       : NO_DEADLINE;
			continue;
		}
		if (clock_now() >= deadline)
			return 0;
		if (file->flags & O_NONBLOCK)
			return -EAGAIN;
		if (thread_sleep(&terminal.readers, "terminal", SLEEP_INTERRUPTIBLE, deadline) ==
		    -EINTR)
			return -ERESTART_CALL;
	}
}

static int terminal_write(struct file *file, struct io *io)
{
	int error = terminal.settings.local & TOSTOP ? check_foreground(SIGTTOU) : 0;

	while (!error && io->remaining) {
		char chunk[CHUNK_SIZE];
		size_t before = io->done;

		error = io_get(io, chunk, sizeof(chunk));
		terminal_output(chunk, io->done - before);
		/* A page goes out whole, so that processes do not garble each other's lines. */
		if (io->done % PAGE_SIZE == 0 && thread_should_stop())
			break;
	}
	return error;
}

static unsigned terminal_poll(struct file *file)
{
	return POLL_WRITABLE | (terminal_prepare(1) ? POLL_READABLE : 0);
}

/* TCSETSF discards only what a program has begun to read: the queue may hold piped input. */
static int change_settings(vaddr_t from, bool discard)
{
	struct termios settings;
	int error = check_foreground(SIGTTOU);

	if (!error)
		error = user_read(&settings, from, sizeof(settings));
	if (error)
		return error;
	if (discard)
		terminal_discard(false);
	if ((settings.local ^ terminal.settings.local) & ICANON)
		terminal.line_complete = terminal.length > 0;
	terminal.settings = settings;
	terminal_receive(NULL); /* which wakes the readers */
	return 0;
}

static int change_window(vaddr_t from)
{
	struct winsize size;

	if (user_read(&size, from, sizeof(size)))
		return -EFAULT;
	if (memcmp(&size, &window, sizeof(size)) != 0 && terminal.foreground)
		signal_send_group(terminal.foreground, SIGWINCH);
	window = size;
	return 0;
}

static int change_foreground(vaddr_t from)
{
	int group, error = check_foreground(SIGTTOU);

	if (!error)
		error = user_read(&group, from, sizeof(group));
	if (error)
		return error;
	if (group < 0)
		return -EINVAL;
	int session = group_session(group);

	if (session != terminal.session)
		return session < 0 ? session : -EPERM;
	terminal.foreground = group;
	return 0;
}

static int put_int(vaddr_t to, int value)
{
	return user_write(to, &value, sizeof(value));
}

static int control_jobs(unsigned request, vaddr_t argument)
{
	const struct process *process = process_current();
	bool leader = process->pid == process->group->session;

	if (request == TIOCSCTTY) {
		if (leader && terminal.session != process->group->session)
			terminal.session = terminal.foreground = process->pid;
		return leader ? 0 : -EPERM;
	}
	if (process->group->session != terminal.session)
		return -ENOTTY;
	switch (request) {
	case TIOCGPGRP:
		return put_int(argument, terminal.foreground);
	case TIOCSPGRP:
		return change_foreground(argument);
	case TIOCGSID:
		return put_int(argument, terminal.session);
	case TIOCNOTTY:
		if (leader)
			terminal.session = terminal.foreground = 0;
		return 0;
	default:
		return -ENOTTY;
	}
}

static int terminal_ioctl(struct file *file, unsigned request, vaddr_t argument)
{
	if (request == FIONREAD)
		return put_int(argument,
			       terminal_prepare(TERMINAL_LINE_SIZE) ? (int)terminal.length : 0);
	if (!tunables.console_tty)
		return -ENOTTY;
	switch (request) {
	case TCGETS:
		return user_write(argument, &terminal.settings, sizeof(terminal.settings));
	case TCSETS:
	case TCSETSW:
	case TCSETSF:
		return change_settings(argument, request == TCSETSF);
	case TCSBRK: /* tcdrain(): output never waits */
		return 0;
	case TIOCOUTQ:
		return put_int(argument, 0);
	case TCFLSH:
		if (argument <= TCIOFLUSH && argument != TCOFLUSH)
			terminal_discard(true);
		return argument <= TCIOFLUSH ? 0 : -EINVAL;
	case TIOCGWINSZ:
		return user_write(argument, &window, sizeof(window));
	case TIOCSWINSZ:
		return change_window(argument);
	default:
		return control_jobs(request, argument);
	}
}

const struct inode_operations terminal_operations = {
	.read = terminal_read,
	.write = terminal_write,
	.poll = terminal_poll,
	.ioctl = terminal_ioctl,
};
