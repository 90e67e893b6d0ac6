/* A reader beside a writer that floods the same disk. On a slow disk (--throttle), the reader's
 * waits show what the running-write limit and the sorted disk queue are for. */
#include "user/lib/probe.h"

#include <err.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#define WRITE_BYTES ((size_t)64 * 1024)
#define HEAD_START_BYTES (8 * STRESS_MIB)
#define READ_FILE_PAGES 1024
#define SCATTER_STRIDE 389 /* odd, so no page is read twice; long, so none is read ahead */

static uint64_t size = 64 * STRESS_MIB, reads = 200;

static const struct stress_option options[] = {
	{"size", STRESS_SIZE, &size, "length of the file that is written over and over"},
	{"reads", STRESS_COUNT, &reads, "single pages to read meanwhile, up to 1024"},
	PROBE_PAUSE_OPTION,
	{0},
};

/* Closing `under_way` tells the reader that the flood has had time to build up. */
static _Noreturn void flood(int file, int under_way)
{
	static uint64_t buffer[WRITE_BYTES / sizeof(uint64_t)];

	for (uint64_t offset = 0;;
	     offset = offset + WRITE_BYTES < size ? offset + WRITE_BYTES : 0) {
		if (pwrite(file, buffer, WRITE_BYTES, (off_t)offset) != (ssize_t)WRITE_BYTES)
			err(1, "write");
		if (offset == HEAD_START_BYTES && under_way >= 0) {
			close(under_way);
			under_way = -1;
		}
	}
}

static pid_t start_flood(int file)
{
	int under_way[2];
	char byte;

	if (pipe(under_way) < 0)
		err(1, "pipe");
	pid_t writer = probe_fork();
	if (writer == 0)
		flood(file, under_way[1]);
	close(under_way[1]);
	if (read(under_way[0], &byte, 1) < 0)
		err(1, "pipe");
	return writer;
}

/* Read and check one page, and return how long that took. */
static uint64_t timed_read(int file, uint64_t page)
{
	uint64_t words[STRESS_PAGE_SIZE / sizeof(uint64_t)];
	uint64_t offset = page * STRESS_PAGE_SIZE, start = probe_microseconds();

	if (pread(file, words, sizeof(words), (off_t)offset) != (ssize_t)sizeof(words))
		err(1, "read");
	uint64_t wait = probe_microseconds() - start;
	pattern_check(words, offset, sizeof(words), 0);
	return wait;
}

static int compare_waits(const void *first, const void *second)
{
	uint64_t a = *(const uint64_t *)first, b = *(const uint64_t *)second;

	return (a > b) - (a < b);
}

int main(int argc, char **argv)
{
	static uint64_t waits[READ_FILE_PAGES];
	int status;

	stress_parse(argc, argv, "Time single reads while another process writes flat out.",
		     options);
	if (reads == 0 || reads > READ_FILE_PAGES)
		errx(2, "--reads must be from 1 to %d", READ_FILE_PAGES);
	if (size <= HEAD_START_BYTES)
		errx(2, "--size must be over %d MiB", (int)(HEAD_START_BYTES / STRESS_MIB));

	const char *path = stress_file ? stress_file : "/tmp/flood";
	int input = pattern_create_temporary(path, (uint64_t)READ_FILE_PAGES * STRESS_PAGE_SIZE);
	int output = pattern_create_temporary(path, 0);

	pattern_evict(input);
	pid_t writer = start_flood(output);
	probe_begin();
	for (uint64_t i = 0; i < reads; i++) {
		waits[i] = timed_read(input, (i + 1) * SCATTER_STRIDE % READ_FILE_PAGES);
		stress_progress("reading", i + 1, reads);
	}
	probe_end();
	if (kill(writer, SIGKILL) < 0 || waitpid(writer, &status, 0) < 0 || !WIFSIGNALED(status))
		errx(1, "the writer stopped early");

	qsort(waits, reads, sizeof(waits[0]), compare_waits);
	probe_report("median_wait_us", waits[reads / 2]);
	probe_report("p99_wait_us", waits[(reads * 99 + 99) / 100 - 1]);
	return 0;
}
