#include "user/lib/vmtop.h"

#include <err.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define LINES_PER_HEADING 22

const struct queue_look queue_looks[SHOWN_QUEUES] = {
	{"active", "nr_active", VM_QUEUE_ACTIVE, 'A', BLUE},
	{"inactive", "nr_inactive", VM_QUEUE_INACTIVE, 'I', YELLOW},
	{"laundry", "nr_laundry", VM_QUEUE_LAUNDRY, 'L', RED},
	{"cache", "nr_cache", VM_QUEUE_CACHE, 'C', GREEN},
	{"free", "nr_free_pages", VM_QUEUE_FREE, '.', BLACK},
	{"ahead", "nr_ahead", VM_QUEUE_AHEAD, 'R', CYAN},
	{"transit", "nr_transit", VM_QUEUE_TRANSIT, 'T', MAGENTA},
	{"stuck", "nr_stuck", VM_QUEUE_STUCK, '!', RED},
	{"wired", "nr_wired", VM_QUEUE_WIRED, 'W', WHITE},
	{"kernel", "nr_kernel", VM_QUEUE_KERNEL, 'K', WHITE},
};

const struct rate shown_rates[SHOWN_RATES] = {
	{"faults", "pgfault", NULL},           {"major", "pgmajfault", NULL},
	{"read", "pswpin", "file_pages_read"}, {"written", "pswpout", "file_pages_written"},
	{"scanned", "pages_scanned", NULL},    {"evicted", "pages_evicted", NULL},
};

static struct reading {
	double seconds;
	char text[8192]; /* /proc/vmstat, after a newline */
} latest, previous;

double seconds_now(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

int stats_open(const char *path)
{
	int file = open(path, O_RDONLY | O_CLOEXEC);

	if (file < 0)
		err(1, "this runs on Tidemark only (try: tidemark run vmtop hotcold): %s", path);
	return file;
}

/* The file stays open: opening one needs kernel memory, for which we might have to wait. */
void stats_update(void)
{
	static int file = -1;
	size_t length = 0;
	ssize_t got;

	if (file < 0)
		file = stats_open("/proc/vmstat");
	previous = latest;
	latest.seconds = seconds_now();
	latest.text[0] = '\n';
	while ((got = pread(file, latest.text + 1 + length, sizeof(latest.text) - 2 - length,
			    (off_t)length)) > 0)
		length += got;
	latest.text[1 + length] = '\0';
	if (got < 0)
		latest = previous;
}

static uint64_t value_in(const struct reading *reading, const char *name)
{
	char key[64];
	int length = snprintf(key, sizeof(key), "\n%s ", name);
	const char *line = strstr(reading->text, key);

	return line ? strtoull(line + length, NULL, 10) : 0;
}

uint64_t stats_value(const char *name)
{
	return value_in(&latest, name);
}

static uint64_t rise(const char *name)
{
	return name ? value_in(&latest, name) - value_in(&previous, name) : 0;
}

double stats_rate(const struct rate *rate)
{
	double seconds = latest.seconds - previous.seconds;

	return seconds > 0 ? (double)(rise(rate->counter) + rise(rate->other_counter)) / seconds
			   : 0;
}

const char *stats_load(void)
{
	static const char *const names[] = {"none", "light", "heavy", "thrash"};

	return names[MIN(stats_value("load"), VM_LOAD_THRASHING)];
}

void stats_print_line(void)
{
	static unsigned lines;
	const int queues = 5, rates = 5; /* the first of each, as many as fit 80 columns */

	if (isatty(STDOUT_FILENO))
		fputs("\r\033[K", stdout); /* a workload's progress line may be there */
	if (lines++ % LINES_PER_HEADING == 0) {
		puts("------------------pages------------------ ------------a second-------------");
		puts("active  inact laundry  cache   free  swap faults major   read  write   scan "
		     "load");
	}

	static const int widths[] = {6, 6, 7, 6, 6, 5, 6, 5, 6, 6, 6};
	const int *width = widths;

	for (int i = 0; i < queues; i++)
		printf("%*" PRIu64 " ", *width++, stats_value(queue_looks[i].gauge));
	printf("%*" PRIu64 " ", *width++, stats_value("nr_swap_used"));
	for (int i = 0; i < rates; i++)
		printf("%*.0f ", *width++, stats_rate(&shown_rates[i]));
	printf("%4" PRIu64 "\n", stats_value("load"));
	fflush(stdout);
}
