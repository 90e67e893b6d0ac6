/* Many small files: too short for a stream, so only their neighbours can share a command. */
#include "user/lib/probe.h"

#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#define SETTLING_ROUNDS 20
#define LONGEST 12000
#define SCATTER 7919 /* a prime */

static uint64_t files = 1000, picks, hot;
static uint64_t text[LONGEST / sizeof(uint64_t)];

static const struct stress_option options[] = {
	{"files", STRESS_COUNT, &files, "files of up to three pages"},
	{"random", STRESS_COUNT, &picks, "read this many, in scattered order, and not all"},
	{"hot", STRESS_FLAG, &hot, "keep rereading files of one page, beside a program that pages"},
	PROBE_PAUSE_OPTION,
	{0},
};

static size_t length_of(uint64_t file)
{
	return hot ? STRESS_PAGE_SIZE : (1 + file * SCATTER % (LONGEST / 8)) * 8;
}

static int open_numbered(uint64_t file, int flags)
{
	char path[48];

	snprintf(path, sizeof(path), "/tmp/%lu", (unsigned long)file / 100);
	if (flags & O_CREAT)
		mkdir(path, 0700);
	snprintf(path, sizeof(path), "/tmp/%lu/%lu", (unsigned long)file / 100,
		 (unsigned long)file);
	int descriptor = open(path, flags, 0600);

	if (descriptor < 0)
		err(1, "%s", path);
	return descriptor;
}

static void write_all(void)
{
	for (uint64_t file = 0; file < files; file++) {
		int descriptor = open_numbered(file, O_WRONLY | O_CREAT);

		pattern_fill(text, 0, length_of(file), file);
		if (write(descriptor, text, length_of(file)) != (ssize_t)length_of(file))
			err(1, "write");
		close(descriptor);
	}
	sync();
}

static void check(int descriptor, uint64_t file)
{
	if (pread(descriptor, text, sizeof(text), 0) != (ssize_t)length_of(file))
		err(1, "read");
	pattern_check(text, 0, length_of(file), file);
}

static void read_cold(void)
{
	for (uint64_t file = 0; file < files; file++) {
		int descriptor = open_numbered(file, O_RDONLY);

		pattern_evict(descriptor);
		close(descriptor);
	}
	for (uint64_t i = 0; i < (picks ? picks : files); i++) {
		uint64_t file = picks ? i * SCATTER % files : i;
		int descriptor = open_numbered(file, O_RDONLY);

		check(descriptor, file);
		close(descriptor);
	}
}

/* Looking does not count as a use. */
static bool is_resident(int descriptor)
{
	void *view = mmap(NULL, STRESS_PAGE_SIZE, PROT_NONE, MAP_SHARED, descriptor, 0);
	unsigned char resident;

	if (view == MAP_FAILED || mincore(view, STRESS_PAGE_SIZE, &resident) < 0)
		err(1, "mincore");
	munmap(view, STRESS_PAGE_SIZE);
	return resident & 1;
}

/* Every file is used more often than any page of the arena, so all should stay in memory. */
static void read_hot(void)
{
	uint64_t frames = probe_counter("nr_total_pages"), seed = 1, misses = 0;
	struct arena arena = arena_create(frames * STRESS_PAGE_SIZE * 3 / 2, NULL);
	int first = open_numbered(0, O_RDONLY);

	for (uint64_t file = 1; file < files; file++)
		open_numbered(file, O_RDONLY);
	arena_fill(&arena, "filling");
	for (int round = 0; round < 4 * SETTLING_ROUNDS; round++) {
		for (uint64_t file = 0; file < files; file++) {
			misses += round >= SETTLING_ROUNDS && !is_resident(first + (int)file);
			check(first + (int)file, file);
		}
		for (uint64_t touch = 0; touch < frames / 20; touch++)
			arena_write(&arena, stress_random(&seed, arena.pages));
	}
	probe_report("hot_misses", misses);
}

int main(int argc, char **argv)
{
	stress_parse(argc, argv, "Write small files, and read them back from the disk.", options);
	probe_begin();
	write_all();
	hot ? read_hot() : read_cold();
	probe_end();
	return 0;
}
