/* One pass over a file, by read(), write() or a mapping, in order, backwards or at random. Shows
 * read-ahead, read-around, prefaulting, write-behind, the bound on dirty data and, with --hot,
 * whether a stream pushes a working set out. */
#include "user/lib/probe.h"

#include <err.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#define HOT_WARMUP_PASSES 3

static uint64_t size = 64 * STRESS_MIB, piece = STRESS_PAGE_SIZE, random_pieces, hot_size;
static uint64_t hot_ratio = 1, writing, rewriting, mapped, backward, cached, linger;

static const struct stress_option options[] = {
	{"size", STRESS_SIZE, &size, "length of the file"},
	{"piece", STRESS_COUNT, &piece, "bytes in each step, a multiple of 8"},
	{"write", STRESS_FLAG, &writing, "write a new file, instead of reading one"},
	{"rewrite", STRESS_FLAG, &rewriting, "overwrite an existing file"},
	{"map", STRESS_FLAG, &mapped, "use a shared mapping, not read() or write()"},
	{"backward", STRESS_FLAG, &backward, "go from the end to the start"},
	{"random", STRESS_COUNT, &random_pieces, "take N pieces at random instead"},
	{"cached", STRESS_FLAG, &cached, "start with the file in memory"},
	{"linger", STRESS_COUNT, &linger, "end by sleeping N seconds, not by fsync()"},
	{"hot", STRESS_SIZE, &hot_size, "anonymous memory in use meanwhile"},
	{"ratio", STRESS_COUNT, &hot_ratio, "hot pages touched at each step"},
	PROBE_PAUSE_OPTION,
	{0},
};

static int file;
static char *mapping, *buffer;
static uint8_t *written; /* for each piece; it is also the piece's version */

static void read_piece(size_t index)
{
	uint64_t offset = index * piece;

	if (!mapping && pread(file, buffer, piece, (off_t)offset) != (ssize_t)piece)
		err(1, "read");
	pattern_check(mapping ? mapping + offset : buffer, offset, piece, written[index]);
}

static void write_piece(size_t index)
{
	uint64_t offset = index * piece;

	written[index] = 1;
	pattern_fill(mapping ? mapping + offset : buffer, offset, piece, written[index]);
	if (!mapping && pwrite(file, buffer, piece, (off_t)offset) != (ssize_t)piece)
		err(1, "write");
}

static void map_file(void)
{
	mapping = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
	if (mapping == MAP_FAILED)
		err(1, "mmap");
}

static void prepare_file(void)
{
	file = pattern_create_temporary(stress_file ? stress_file : "/tmp/stream",
					writing ? 0 : size);
	if (writing && mapped && ftruncate(file, (off_t)size) < 0)
		err(1, "ftruncate");
	if (cached && !writing)
		pattern_check_file(file, size, 0);
	else
		pattern_evict(file);
}

static struct arena prepare_hot_set(void)
{
	struct arena hot = {0};

	if (hot_size) {
		hot = arena_create(hot_size, NULL);
		arena_fill(&hot, "filling the hot set");
		for (int pass = 0; pass < HOT_WARMUP_PASSES; pass++)
			arena_check_all(&hot, "using the hot set");
	}
	return hot;
}

static void stream(size_t pieces, const struct arena *hot)
{
	uint64_t steps = random_pieces ? random_pieces : pieces, seed = 1, hot_touches = 0;

	for (uint64_t step = 0; step < steps; step++) {
		size_t index = backward ? pieces - 1 - step : step;

		if (random_pieces)
			index = stress_random(&seed, pieces);
		if (writing || rewriting)
			write_piece(index);
		else
			read_piece(index);
		for (uint64_t i = 0; hot->pages && i < hot_ratio; i++)
			arena_check(hot, hot_touches++ % hot->pages);
		stress_progress("streaming", step + 1, steps);
	}
}

/* What was written must also be on the disk. */
static void read_back(size_t pieces)
{
	if (mapping && munmap(mapping, size) < 0)
		err(1, "munmap");
	mapping = NULL;
	pattern_evict(file);
	for (size_t index = 0; index < pieces; index++) {
		if (written[index])
			read_piece(index);
		stress_progress("reading it back", index + 1, pieces);
	}
}

int main(int argc, char **argv)
{
	stress_parse(argc, argv, "Make one pass over a file, checking every word.", options);
	if (piece == 0 || piece % sizeof(uint64_t) != 0 || piece > size)
		errx(2, "--piece must be a multiple of 8, and no larger than --size");

	size_t pieces = size / piece;
	buffer = malloc(piece);
	written = calloc(pieces, 1);
	if (!buffer || !written)
		err(1, "malloc");
	prepare_file();
	struct arena hot = prepare_hot_set();

	probe_begin();
	if (mapped)
		map_file();
	stream(pieces, &hot);
	if (hot.pages)
		arena_check_all(&hot, "checking the hot set");
	if (linger)
		sleep((unsigned)linger);
	else if ((mapping && msync(mapping, size, MS_SYNC) < 0) || fsync(file) < 0)
		err(1, "cannot write the file back");
	probe_end();
	if (writing || rewriting)
		read_back(pieces);
	return 0;
}
