/* The command line, and the handshake that lets the host count I/O around the measured part. */
#include "tests/bench/workload/workload.h"

#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define LINE_BYTES 128

enum argument {
	MODE = 1,
	BALLOON_PAGES,
	MEMORY_MIB,
	SIZE_MIB,
	ROUNDS,
	COMMAND
};

static _Noreturn void usage(void)
{
	fputs("usage: WORKLOAD MODE BALLOON_PAGES MEMORY_MIB SIZE_MIB ROUNDS [COMMAND...]\n"
	      "modes: run         just run\n"
	      "       measure     lock the balloon, and wait for a line before and after\n"
	      "       references  print the number of each page referenced\n",
	      stderr);
	exit(2);
}

static size_t parse_count(const char *text)
{
	char *end;
	long count = strtol(text, &end, 10);

	if (end == text || *end || count < 0)
		usage();
	return (size_t)count;
}

static void print_counters(const char *when)
{
	FILE *vmstat = fopen("/proc/vmstat", "r");
	char line[LINE_BYTES];

	if (!vmstat)
		die("/proc/vmstat");
	while (fgets(line, sizeof(line), vmstat))
		if (!strstr(line, " 0\n"))
			printf("bench: %s %s", when, line);
	fclose(vmstat);
}

/* Say where we are, and stand still until the host has read the disks' counters. */
static void handshake(const char *word)
{
	char byte;

	printf("bench: %s\n", word);
	fflush(stdout);
	do {
		if (read(STDIN_FILENO, &byte, 1) != 1)
			die("no answer on the console");
	} while (byte != '\n');
}

static void run_measured(const struct plan *plan, size_t balloon_pages)
{
	sync();
	pid_t balloon = balloon_inflate(balloon_pages);
	if (workload.prepare)
		workload.prepare(plan);
	print_counters("before");
	handshake("ready");
	workload.run(plan);
	sync(); /* Dirty file data is work left undone, so writing it is measured too. */
	handshake("done");
	print_counters("after");
	kill(balloon, SIGKILL);
}

static void run_plainly(const struct plan *plan)
{
	if (workload.prepare)
		workload.prepare(plan);
	workload.run(plan);
}

int main(int argc, char **argv)
{
	if (argc < COMMAND)
		usage();
	struct plan plan = {
		.memory_pages = parse_count(argv[MEMORY_MIB]) * PAGES_PER_MIB,
		.pages = parse_count(argv[SIZE_MIB]) * PAGES_PER_MIB,
		.rounds = (unsigned)parse_count(argv[ROUNDS]),
		.command = argv + COMMAND,
	};

	if (strcmp(argv[MODE], "references") == 0) {
		reference_log = stdout;
		run_plainly(&plan);
		return 0;
	}
	if (strcmp(argv[MODE], "measure") == 0)
		run_measured(&plan, parse_count(argv[BALLOON_PAGES]));
	else if (strcmp(argv[MODE], "run") == 0)
		run_plainly(&plan);
	else
		usage();
	if (workload.check)
		workload.check(&plan);
	printf("bench: digest %" PRIu64 "\nbench: verified\n", digest);
	return 0;
}
