/* The command line, and the handshake that lets the host count I/O around the measured part. */
#include "tests/bench/workload/workload.h"

#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MEMORY_PAGES (64 * PAGES_PER_MIB)
#define LINE_BYTES 128

static _Noreturn void usage(void)
{
	fputs("usage: workload MODE PATTERN MIB ROUNDS\n"
	      "       workload MODE job PROGRAM [ARG...]\n"
	      "       workload create MIB     make the file `" DATA_FILE "` that patterns read\n"
	      "modes: run         just run\n"
	      "       measure     leave 64 MiB free, and wait for a line before and after\n"
	      "       references  print the number of each page referenced\n"
	      "patterns:",
	      stderr);
	for (const struct workload *workload = workloads; workload->name; workload++)
		fprintf(stderr, " %s", workload->name);
	fputc('\n', stderr);
	exit(2);
}

static size_t parse_count(const char *text)
{
	char *end;
	long count = strtol(text, &end, 10);

	if (*end || count <= 0)
		usage();
	return (size_t)count;
}

static const struct workload *find_workload(const char *name)
{
	for (const struct workload *workload = workloads; workload->name; workload++)
		if (strcmp(workload->name, name) == 0)
			return workload;
	usage();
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

/* Run a program with its output going to a file. */
static void job_run(char **command)
{
	static char *const environment[] = {"LC_ALL=C", "HOME=/nonexistent", NULL};
	pid_t child = fork_or_die();

	if (child == 0) {
		dup2(file_open("/dev/null", O_RDONLY), STDIN_FILENO);
		dup2(file_open(OUTPUT_FILE, O_WRONLY | O_CREAT | O_TRUNC), STDOUT_FILENO);
		execve(command[0], command, environment);
		die(command[0]);
	}
	wait_for_success(child);
}

/* Print the output's FNV-1a hash, for the host to compare with that of its own run. */
static void job_print_digest(void)
{
	static unsigned char buffer[CHUNK_PAGES * PAGE_BYTES];
	int fd = file_open(OUTPUT_FILE, O_RDONLY);
	uint32_t digest = 0x811c9dc5;
	ssize_t bytes;

	while ((bytes = read(fd, buffer, sizeof(buffer))) > 0)
		for (ssize_t i = 0; i < bytes; i++)
			digest = (digest ^ buffer[i]) * 0x01000193;
	if (bytes < 0)
		die(OUTPUT_FILE);
	close(fd);
	printf("bench: digest %u\n", (unsigned)digest);
}

static pid_t measure_begin(void)
{
	sync();
	pid_t balloon = balloon_inflate(MEMORY_PAGES);
	print_counters("before");
	handshake("ready");
	return balloon;
}

/* Dirty file data is work left undone, so writing it is part of what is measured. */
static void measure_end(pid_t balloon)
{
	sync();
	handshake("done");
	print_counters("after");
	kill(balloon, SIGKILL);
}

/* Run the pattern or job that `words` describe. */
static void run(int count, char **words, bool measured)
{
	const struct workload *workload = NULL;
	struct plan plan = {.memory_pages = MEMORY_PAGES};

	if (strcmp(words[0], "job") != 0) {
		if (count != 3)
			usage();
		workload = find_workload(words[0]);
		plan.pages = parse_count(words[1]) * PAGES_PER_MIB;
		plan.rounds = (unsigned)parse_count(words[2]);
	}
	pid_t balloon = measured ? measure_begin() : 0;
	if (workload)
		workload->run(&plan);
	else
		job_run(words + 1);
	if (measured)
		measure_end(balloon);
	if (!workload)
		job_print_digest();
	else if (workload->check && !reference_log)
		workload->check(&plan);
}

int main(int argc, char **argv)
{
	if (argc == 3 && strcmp(argv[1], "create") == 0) {
		file_write(DATA_FILE, parse_count(argv[2]) * PAGES_PER_MIB);
		return 0;
	}
	if (argc < 4)
		usage();
	bool measured = strcmp(argv[1], "measure") == 0;
	if (strcmp(argv[1], "references") == 0)
		reference_log = stdout;
	else if (!measured && strcmp(argv[1], "run") != 0)
		usage();
	run(argc - 2, argv + 2, measured);
	if (!reference_log)
		puts("bench: verified");
	return 0;
}
