/* Watch the VM: physical memory as coloured cells, or the counters as lines like vmstat's. */
#include "user/lib/vmtop.h"

#include <err.h>
#include <fcntl.h>
#include <getopt.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define STATUS_USAGE 2
#define STATUS_NOT_FOUND 127
#define SCROLL_ROWS 4
#define CONTROL_L '\f'

static const char usage[] =
	"usage: vmtop [options] [COMMAND [ARG...]]\n"
	"Show physical memory live. With a command, run it, and end when it does.\n"
	"\n"
	"  -b, --by WHAT        colour by queue, weight or owner (default: queue)\n"
	"  -p, --plain          print lines, like vmstat; the default without a terminal\n"
	"  -d, --delay SECONDS  between updates (default: 0.25, or 1 for lines)\n"
	"  -n, --count N        quit after N updates\n"
	"  -s, --size COLSxROWS the screen's size (default: ask the terminal)\n"
	"\n"
	"Keys: 1, 2, 3 or Tab choose the colours; + and - zoom; the arrows, or j and k, scroll;\n"
	"space pauses; Ctrl-L redraws; q quits. Quitting ends the command.\n";

static struct view view;
static bool plain;
static double delay;
static long count; /* 0 for no end */
static int rows, columns;

static pid_t child;           /* 0 if there is none */
static int child_status;      /* as a shell would give it */
static int child_output = -1; /* a pipe, while we have the screen */
static char output[32768];    /* the last of what came through it */
static size_t output_length, output_lost;

static volatile sig_atomic_t ending_signal, resized;
static sigset_t waiting_mask; /* signals are let in only while we wait, so none is missed */

static double parse_number(const char *option, double low, double high)
{
	char *end;
	double value = strtod(optarg, &end);

	if (end == optarg || *end || !(value >= low && value <= high))
		errx(STATUS_USAGE, "--%s wants a number from %g to %g, not '%s'", option, low, high,
		     optarg);
	return value;
}

static enum colouring parse_colouring(void)
{
	for (enum colouring colouring = 0; colouring < COLOURINGS; colouring++)
		if (!strcmp(optarg, colouring_names[colouring]))
			return colouring;
	errx(STATUS_USAGE, "--by wants queue, weight or owner, not '%s'", optarg);
}

static void parse_size(void)
{
	char *end;
	long across = strtol(optarg, &end, 10), down = *end == 'x' ? strtol(end + 1, &end, 10) : 0;

	if (*end || across < 1 || across > SCREEN_COLUMNS_MAX || down < 1 || down > SCREEN_ROWS_MAX)
		errx(STATUS_USAGE, "--size wants a size like 80x25, up to %dx%d, not '%s'",
		     SCREEN_COLUMNS_MAX, SCREEN_ROWS_MAX, optarg);
	columns = (int)across;
	rows = (int)down;
}

static void parse_options(int argc, char **argv)
{
	static const struct option options[] = {
		{"by", required_argument, NULL, 'b'},
		{"plain", no_argument, NULL, 'p'},
		{"delay", required_argument, NULL, 'd'},
		{"count", required_argument, NULL, 'n'},
		{"size", required_argument, NULL, 's'},
		{"help", no_argument, NULL, 'h'},
		{0},
	};
	int option;

	while ((option = getopt_long(argc, argv, "+b:pd:n:s:h", options, NULL)) != -1) {
		switch (option) {
		case 'b':
			view.colouring = parse_colouring();
			break;
		case 'p':
			plain = true;
			break;
		case 'd':
			delay = parse_number("delay", 0.01, 3600);
			break;
		case 'n':
			count = (long)parse_number("count", 1, 1e9);
			break;
		case 's':
			parse_size();
			break;
		case 'h':
			fputs(usage, stdout);
			exit(0);
		default:
			errx(STATUS_USAGE, "try vmtop --help");
		}
	}
	if (!plain && !(isatty(STDIN_FILENO) && isatty(STDOUT_FILENO))) {
		plain = true;
		if (!count && delay == 0 && optind == argc)
			count = 1; /* nobody may be there to stop us */
	}
	if (delay == 0)
		delay = plain ? 1 : 0.25;
}

static void note_signal(int number)
{
	if (number == SIGWINCH)
		resized = true;
	else if (number != SIGCHLD)
		ending_signal = number;
}

static void catch_signals(void)
{
	static const int numbers[] = {SIGINT, SIGQUIT, SIGTERM, SIGHUP, SIGCHLD, SIGWINCH};
	sigset_t caught;

	sigemptyset(&caught);
	for (size_t i = 0; i < ARRAY_SIZE(numbers); i++) {
		sigaddset(&caught, numbers[i]);
		sigaction(numbers[i], &(struct sigaction){.sa_handler = note_signal}, NULL);
	}
	sigprocmask(SIG_BLOCK, &caught, &waiting_mask);
}

/* While we have the screen, the command gets no input, and we keep its output. It is then in a
 * process group of its own, so that `q` can end all that it has started. */
static void start_command(char **argv)
{
	int ends[2] = {-1, -1};

	if ((!plain && pipe2(ends, O_CLOEXEC) < 0) || (child = fork()) < 0)
		err(1, "cannot start %s", argv[0]);
	if (!plain)
		setpgid(child, child);
	if (child == 0) {
		if (!plain) {
			dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
			dup2(ends[1], STDOUT_FILENO);
			dup2(ends[1], STDERR_FILENO);
		}
		sigprocmask(SIG_SETMASK, &waiting_mask, NULL);
		execvp(argv[0], argv);
		err(STATUS_NOT_FOUND, "%s", argv[0]);
	}
	if (!plain) {
		close(ends[1]);
		child_output = ends[0];
		fcntl(child_output, F_SETFL, O_NONBLOCK);
	}
}

/* Take what the command has printed, and point the view at its last line. False if none. */
static bool read_output(void)
{
	if (output_length == sizeof(output)) {
		output_length = sizeof(output) / 2;
		output_lost += output_length;
		memcpy(output, output + output_length, output_length);
	}

	ssize_t got = read(child_output, output + output_length, sizeof(output) - output_length);

	if (got == 0) {
		close(child_output);
		child_output = -1;
	}
	if (got <= 0)
		return false;
	output_length += got;

	const char *end = output + output_length;

	while (end > output && (end[-1] == '\n' || end[-1] == '\r'))
		end--;
	view.message = end;
	while (view.message > output && view.message[-1] != '\n' && view.message[-1] != '\r')
		view.message--;
	view.message_length = (int)(end - view.message);
	return true;
}

static bool command_has_ended(int wait_flags)
{
	int status;

	if (!child || waitpid(child, &status, wait_flags) != child)
		return false;
	child_status = WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
	child = 0;
	return true;
}

/* False to quit. */
static bool obey(int key)
{
	if (key == 'q' || key == KEY_END_OF_INPUT)
		return false;
	if (key == KEY_NONE)
		return true;
	view.paused = key == ' ' && !view.paused;
	if (key >= '1' && key < '1' + COLOURINGS) {
		view.colouring = key - '1';
	} else if (key == '\t') {
		view.colouring = (view.colouring + 1) % COLOURINGS;
	} else if (key == '+' || key == '=') {
		view.zoom++;
	} else if (key == '-' && view.zoom > 0) {
		view.zoom--;
	} else if (key == KEY_DOWN || key == 'j') {
		view.top_row += SCROLL_ROWS;
	} else if (key == KEY_UP || key == 'k') {
		view.top_row -= SCROLL_ROWS;
	} else if (key == CONTROL_L) {
		screen_refresh();
	}
	view_draw(&view);
	return true;
}

/* Serve keys and the command until the next update is due. False if it is time to end. */
static bool wait_for_update(void)
{
	double deadline = seconds_now() + delay, left;

	while ((left = deadline - seconds_now()) > 0) {
		struct pollfd files[] = {{plain ? -1 : STDIN_FILENO, POLLIN, 0},
					 {child_output, POLLIN, 0}};
		struct timespec timeout = {(time_t)left, (long)(left * 1e9) % 1000000000};

		ppoll(files, ARRAY_SIZE(files), &timeout, &waiting_mask);
		if (files[1].revents)
			read_output();
		if (ending_signal || command_has_ended(WNOHANG))
			return false;
		if (files[0].revents && !obey(screen_read_key()))
			return false;
		if (resized && !plain)
			obey(CONTROL_L);
		resized = false;
	}
	return true;
}

/* Give the terminal back, end the command if it still runs, and pass on what it printed. */
static void finish(void)
{
	if (!plain)
		screen_close();
	if (child) {
		kill(plain ? child : -child, SIGKILL);
		command_has_ended(0);
		child_status = 0;
	}
	while (child_output >= 0 && read_output())
		continue;
	if (output_lost)
		printf("vmtop: the command's first %zu bytes are not shown; --plain keeps them "
		       "all\n",
		       output_lost);
	fwrite(output, 1, output_length, stdout);
}

int main(int argc, char **argv)
{
	parse_options(argc, argv);
	view_init();
	catch_signals();
	stats_update();
	if (optind < argc)
		start_command(argv + optind);

	/* A viewer that is paged out shows nothing just when there is most to see. */
	if (mlockall(MCL_CURRENT | MCL_FUTURE) < 0)
		warn("cannot lock myself in memory, so I may be slow under load");
	if (!plain)
		screen_open(rows, columns);
	for (long done = 1;; done++) {
		if (plain)
			stats_print_line();
		else
			view_draw(&view);
		if (done == count || !wait_for_update())
			break;
		stats_update();
	}
	finish();
	return ending_signal ? 128 + ending_signal : child_status;
}
