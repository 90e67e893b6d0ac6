/* The access patterns. Each runs whole inside the measured part, its first writes included. */
#include "tests/bench/workload/workload.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define ROUND_REFERENCES 1000 /* one round of a random pattern */
#define WRITE_ONE_IN 4        /* of the references of a random pattern to anonymous memory */
#define SCATTER_PRIME 7919    /* multiplying by it spreads neighbouring ranks over an area */

pid_t fork_or_die(void)
{
	fflush(NULL);
	pid_t child = fork();
	if (child < 0)
		die("fork");
	return child;
}

void wait_for_success(pid_t child)
{
	int status;

	if (waitpid(child, &status, 0) != child)
		die("waitpid");
	if (status != 0) {
		fprintf(stderr, "a child ended with wait status %#x\n", (unsigned)status);
		exit(1);
	}
}

static void read_passes(const struct area *area, unsigned passes)
{
	for (unsigned pass = 0; pass < passes; pass++)
		for (size_t page = 0; page < area->pages; page++)
			area_read(area, page);
}

static void rewrite_passes(struct area *area, unsigned passes)
{
	for (unsigned pass = 0; pass < passes; pass++)
		for (size_t page = 0; page < area->pages; page++)
			area_rewrite(area, page);
}

static void read_or_rewrite(struct area *area, size_t page)
{
	if (random_below(WRITE_ONE_IN) == 0)
		area_rewrite(area, page);
	else
		area_read(area, page);
}

static void loop(const struct plan *plan)
{
	struct area area;

	area_anonymous(&area, plan->pages);
	read_passes(&area, plan->rounds);
}

static void rewrite(const struct plan *plan)
{
	struct area area;

	area_anonymous(&area, plan->pages);
	rewrite_passes(&area, plan->rounds);
}

/* A rank below `count`, four fifths of them in the first fifth, and so on within that fifth. */
static size_t skewed_rank(size_t count)
{
	enum {
		FIFTHS = 5,
		LEVELS = 3
	};

	for (int level = 0; level < LEVELS; level++) {
		size_t hot = count / FIFTHS;

		if (random_below(FIFTHS) == 0)
			return hot + random_below(count - hot);
		count = hot;
	}
	return random_below(count);
}

/* Skewed random access; the popular pages are scattered among the others. */
static void skewed(const struct plan *plan)
{
	struct area area;

	area_anonymous(&area, plan->pages);
	for (size_t i = 0; i < (size_t)plan->rounds * ROUND_REFERENCES; i++)
		read_or_rewrite(&area, skewed_rank(area.pages) * SCATTER_PRIME % area.pages);
}

/* Random access to a working set inside twice memory. Each round it moves by half its size. */
static void moving(const struct plan *plan)
{
	enum {
		REFERENCES_PER_PAGE = 6
	};
	struct area area;

	area_anonymous(&area, 2 * plan->memory_pages);
	for (unsigned round = 0; round < plan->rounds; round++) {
		size_t start = round * plan->pages / 2;

		for (size_t i = 0; i < REFERENCES_PER_PAGE * plan->pages; i++)
			read_or_rewrite(&area, (start + random_below(plan->pages)) % area.pages);
	}
}

/* A hot set in random use while a file of `rounds` times memory is read once. */
static void hot_stream(const struct plan *plan)
{
	enum {
		HOT_REFERENCES_PER_CHUNK = 128
	};
	int fd = file_open(DATA_FILE, O_RDONLY);
	struct area hot;

	area_anonymous(&hot, plan->pages);
	for (size_t page = 0; page < plan->rounds * plan->memory_pages; page += CHUNK_PAGES) {
		file_read_chunk(fd, page, 0);
		for (int i = 0; i < HOT_REFERENCES_PER_CHUNK; i++)
			read_or_rewrite(&hot, random_below(hot.pages));
	}
	close(fd);
}

static void reread(const struct plan *plan)
{
	for (unsigned round = 0; round < plan->rounds; round++)
		file_read(DATA_FILE, plan->pages, 0);
}

static void write_stream(const struct plan *plan)
{
	for (unsigned round = 0; round < plan->rounds; round++)
		file_write(OUTPUT_FILE, plan->pages);
}

static void write_stream_check(const struct plan *plan)
{
	file_read(OUTPUT_FILE, plan->pages, 0);
}

static void map_forward(const struct plan *plan)
{
	struct area area;

	area_file(&area, plan->pages, false);
	read_passes(&area, plan->rounds);
}

static void map_backward(const struct plan *plan)
{
	struct area area;

	area_file(&area, plan->pages, false);
	for (unsigned round = 0; round < plan->rounds; round++)
		for (size_t page = area.pages; page-- > 0;)
			area_read(&area, page);
}

static void map_random(const struct plan *plan)
{
	struct area area;

	area_file(&area, plan->pages, false);
	for (size_t i = 0; i < (size_t)plan->rounds * ROUND_REFERENCES; i++)
		area_read(&area, random_below(area.pages));
}

static void map_dirty(const struct plan *plan)
{
	struct area area;

	area_file(&area, plan->pages, true);
	rewrite_passes(&area, plan->rounds);
	if (msync(area.base, area.pages * PAGE_BYTES, MS_SYNC) != 0)
		die("msync");
	area_release(&area);
}

static void map_dirty_check(const struct plan *plan)
{
	file_read(DATA_FILE, plan->pages, (uint8_t)plan->rounds);
}

static void zero_fill(const struct plan *plan)
{
	for (unsigned round = 0; round < plan->rounds; round++) {
		struct area area;

		area_anonymous(&area, plan->pages);
		read_passes(&area, 1);
		area_release(&area);
	}
}

/* Each child reads all it inherits and rewrites half; the parent must see none of that. */
static void fork_cow(const struct plan *plan)
{
	enum {
		PARENT_STRIDE = 8
	};
	struct area area;

	area_anonymous(&area, plan->pages);
	for (unsigned round = 0; round < plan->rounds; round++) {
		pid_t child = fork_or_die();

		if (child == 0) {
			for (size_t page = round % 2; page < area.pages; page += 2)
				area_rewrite(&area, page);
			read_passes(&area, 1);
			_exit(0);
		}
		wait_for_success(child);
		for (size_t page = round % PARENT_STRIDE; page < area.pages; page += PARENT_STRIDE)
			area_rewrite(&area, page);
	}
	read_passes(&area, 1);
}

/* Four processes at once, each with a quarter of the size. */
static void mix(const struct plan *plan)
{
	enum {
		MEMBERS = 4
	};
	static const struct {
		void (*run)(const struct plan *plan);
		unsigned rounds; /* for each of the mix's, so that all run about as long */
	} members[MEMBERS] = {{loop, 4}, {rewrite, 2}, {skewed, 25}, {reread, 1}};
	pid_t children[MEMBERS];

	for (int i = 0; i < MEMBERS; i++) {
		struct plan share = {plan->memory_pages, plan->pages / MEMBERS,
				     plan->rounds * members[i].rounds};

		children[i] = fork_or_die();
		if (children[i] == 0) {
			members[i].run(&share);
			_exit(0);
		}
	}
	for (int i = 0; i < MEMBERS; i++)
		wait_for_success(children[i]);
}

/* A check of the balloon: the most pages that the kernel really lets a program keep. */
static void capacity(const struct plan *plan)
{
	unsigned char *resident = malloc(plan->pages);
	size_t most = 0;

	if (!resident)
		die("malloc");
	for (size_t pages = plan->pages / 2; pages <= plan->pages; pages += plan->pages / 16) {
		struct area area;
		size_t count = 0;

		area_anonymous(&area, pages);
		if (mincore(area.base, pages * PAGE_BYTES, resident) != 0)
			die("mincore");
		for (size_t page = 0; page < pages; page++)
			count += resident[page] & 1;
		most = count > most ? count : most;
		area_release(&area);
	}
	free(resident);
	printf("bench: capacity %zu\n", most);
}

const struct workload workloads[] = {
	{"loop", loop, NULL},
	{"rewrite", rewrite, NULL},
	{"skewed", skewed, NULL},
	{"moving", moving, NULL},
	{"hot-stream", hot_stream, NULL},
	{"reread", reread, NULL},
	{"write", write_stream, write_stream_check},
	{"map-forward", map_forward, NULL},
	{"map-backward", map_backward, NULL},
	{"map-random", map_random, NULL},
	{"map-dirty", map_dirty, map_dirty_check},
	{"zero-fill", zero_fill, NULL},
	{"fork", fork_cow, NULL},
	{"mix", mix, NULL},
	{"capacity", capacity, NULL},
	{NULL, NULL, NULL},
};
