/* The progress line and the closing summary of the stress programs. */
#include "user/lib/stress.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define MAX_COUNTERS 512
#define PROGRESS_STEPS 25
#define PROGRESS_INTERVAL 64 /* calls between looks at whether the bar has moved */

struct vmstat {
	int count;
	struct {
		char name[64];
		int64_t value;
	} counters[MAX_COUNTERS];
};

static const struct {
	const char *name, *meaning;
} headlines[] = {
	{"pgfault", "page faults"},
	{"pgmajfault", "faults that had to start a read"},
	{"zero_fills", "pages filled with zeros"},
	{"cow_copies", "pages copied on write"},
	{"rescues_inactive", "inactive pages used again, with no I/O"},
	{"rescues_cache", "cached pages used again, with no I/O"},
	{"pswpout", "pages written to swap"},
	{"swap_writes", "commands that wrote them"},
	{"pswpin", "pages read from swap"},
	{"swap_reads", "commands that read them"},
	{"file_pages_written", "pages written to files"},
	{"file_pages_read", "pages read from files"},
};

static struct vmstat before, after;
static double start_seconds;

static double seconds_now(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static void read_vmstat(struct vmstat *vmstat)
{
	FILE *file = fopen("/proc/vmstat", "r");
	char value[32];

	vmstat->count = 0;
	if (!file)
		return;
	while (vmstat->count < MAX_COUNTERS &&
	       fscanf(file, "%63s %31s", vmstat->counters[vmstat->count].name, value) == 2)
		vmstat->counters[vmstat->count++].value = strtoll(value, NULL, 10);
	fclose(file);
}

/* How far a counter moved in the measured interval; 0 if this kernel lacks it. */
static int64_t change(const char *name)
{
	for (int i = 0; i < before.count && i < after.count; i++) {
		if (strcmp(after.counters[i].name, name) == 0)
			return after.counters[i].value - before.counters[i].value;
	}
	return 0;
}

void stress_progress(const char *label, uint64_t done, uint64_t total)
{
	static const char bar[PROGRESS_STEPS + 1] = "#########################";
	static int shown = -1;

	if (stress_quiet || (done % PROGRESS_INTERVAL != 0 && done != total))
		return;
	int step = (int)(done * PROGRESS_STEPS / total);
	if (step == shown)
		return;
	shown = done == total ? -1 : step;

	/* A terminal sees the bar grow. A log gets only the finished line. */
	bool terminal = isatty(STDOUT_FILENO);
	if (!terminal && done != total)
		return;
	printf("%s%-24s [%-*.*s] %3d%%%s", terminal ? "\r" : "", label, PROGRESS_STEPS, step, bar,
	       step * 100 / PROGRESS_STEPS, done == total ? "\n" : "");
	fflush(stdout);
}

void stress_measure(void)
{
	read_vmstat(&before);
	start_seconds = seconds_now();
}

void stress_summary(void)
{
	read_vmstat(&after);
	printf("%s: every page verified (%" PRIu64 " checks), %.2f s\n",
	       program_invocation_short_name, arena_checks, seconds_now() - start_seconds);
	if (stress_all_counters) {
		for (int i = 0; i < after.count; i++)
			printf("%s %" PRId64 "\n", after.counters[i].name,
			       change(after.counters[i].name));
		return;
	}
	for (size_t i = 0; i < sizeof(headlines) / sizeof(headlines[0]); i++) {
		if (change(headlines[i].name) != 0)
			printf("  %-18s %9" PRId64 "  %s\n", headlines[i].name,
			       change(headlines[i].name), headlines[i].meaning);
	}
}
