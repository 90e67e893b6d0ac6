/* Ways for a stress program to see what the kernel did, and a file that checks itself. */
#include "user/lib/probe.h"

#include <ctype.h>
#include <err.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define CHUNK_BYTES ((size_t)64 * 1024)
#define VERSION_SHIFT 56 /* a word holds its version in the top byte and its offset below */

uint64_t probe_pauses;

static uint64_t chunk[CHUNK_BYTES / sizeof(uint64_t)];

static void pause_for_host(const char *name)
{
	char byte;

	if (!probe_pauses)
		return;
	printf("@sync %s\n", name);
	fflush(stdout);
	while (read(STDIN_FILENO, &byte, 1) == 1 && byte != '\n')
		continue;
}

void probe_begin(void)
{
	stress_measure();
	pause_for_host("begin");
}

void probe_end(void)
{
	pause_for_host("end");
	stress_summary();
}

void probe_report(const char *name, uint64_t value)
{
	printf("  %-18s %9" PRIu64 "\n", name, value);
	fflush(stdout);
}

/* The number after `label` on a line of a file in /proc. */
static uint64_t labelled_number(const char *path, const char *label)
{
	FILE *file = fopen(path, "r");
	size_t length = strlen(label);
	char line[128];

	while (file && fgets(line, sizeof(line), file)) {
		if (strncmp(line, label, length) == 0 && isblank((unsigned char)line[length])) {
			fclose(file);
			return strtoull(line + length, NULL, 10);
		}
	}
	errx(1, "%s has no %s", path, label);
}

uint64_t probe_counter(const char *name)
{
	return labelled_number("/proc/vmstat", name);
}

size_t probe_resident_pages(void)
{
	return labelled_number("/proc/self/status", "VmRSS:") * 1024 / STRESS_PAGE_SIZE;
}

uint64_t probe_microseconds(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (uint64_t)now.tv_sec * 1000000 + (uint64_t)now.tv_nsec / 1000;
}

pid_t probe_fork(void)
{
	fflush(stdout);
	pid_t child = fork();
	if (child < 0)
		err(1, "fork");
	return child;
}

void probe_wait(pid_t child)
{
	int status;

	if (waitpid(child, &status, 0) < 0)
		err(1, "waitpid");
	if (status != 0)
		errx(1, "process %d ended with wait status %#x", child, (unsigned)status);
}

static uint64_t pattern_word(uint64_t offset, uint64_t version)
{
	return ~(offset + (version << VERSION_SHIFT));
}

void pattern_fill(void *data, uint64_t offset, size_t bytes, uint64_t version)
{
	volatile uint64_t *word = data;

	for (uint64_t end = offset + bytes; offset < end; offset += sizeof(*word))
		*word++ = pattern_word(offset, version);
}

void pattern_check(const void *data, uint64_t offset, size_t bytes, uint64_t version)
{
	const uint64_t *word = data;

	arena_checks += (bytes + STRESS_PAGE_SIZE - 1) / STRESS_PAGE_SIZE;
	for (uint64_t end = offset + bytes; offset < end; offset += sizeof(*word), word++) {
		if (*word != pattern_word(offset, version))
			errx(1,
			     "WRONG DATA at offset %" PRIu64 ": found %#" PRIx64
			     ", expected %#" PRIx64,
			     offset, *word, pattern_word(offset, version));
	}
}

static size_t chunk_length(uint64_t offset, uint64_t end)
{
	return end - offset < CHUNK_BYTES ? end - offset : CHUNK_BYTES;
}

int pattern_create(const char *path, uint64_t bytes)
{
	int file = open(path, O_RDWR | O_CREAT | O_EXCL, 0600);

	if (file < 0)
		err(1, "cannot create %s", path);
	for (uint64_t offset = 0; offset < bytes; offset += CHUNK_BYTES) {
		size_t length = chunk_length(offset, bytes);

		pattern_fill(chunk, offset, length, 0);
		if (pwrite(file, chunk, length, (off_t)offset) != (ssize_t)length)
			err(1, "cannot write %s", path);
	}
	if (fsync(file) < 0)
		err(1, "cannot write %s", path);
	return file;
}

int pattern_create_temporary(const char *path, uint64_t bytes)
{
	int file = pattern_create(path, bytes);

	if (unlink(path) < 0)
		err(1, "cannot remove %s", path);
	return file;
}

void pattern_check_file(int file, uint64_t bytes, uint64_t version)
{
	for (uint64_t offset = 0; offset < bytes; offset += CHUNK_BYTES) {
		size_t length = chunk_length(offset, bytes);

		if (pread(file, chunk, length, (off_t)offset) != (ssize_t)length)
			err(1, "read");
		pattern_check(chunk, offset, length, version);
	}
}

void pattern_evict(int file)
{
	if (fsync(file) < 0 || posix_fadvise(file, 0, 0, POSIX_FADV_DONTNEED) != 0)
		errx(1, "cannot drop the file from memory");
}
