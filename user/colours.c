/* Page colouring, judged from real physical addresses. QEMU has no caches, so nothing here runs
 * faster: the program counts the conflicts that a physically indexed cache would have. */
#include "user/lib/probe.h"

#include <err.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#define MAX_COLOURS 64
#define PAGEMAP_PRESENT (UINT64_C(1) << 63)
#define PAGEMAP_FRAME ((UINT64_C(1) << 55) - 1)

static uint64_t size = 2 * STRESS_MIB, shuffle_size = 8 * STRESS_MIB, colours = 16;

static const struct stress_option options[] = {
	{"size", STRESS_SIZE, &size, "memory to examine"},
	{"shuffle", STRESS_SIZE, &shuffle_size, "memory first used and freed in random order"},
	{"colours", STRESS_COUNT, &colours, "pages in one way of the cache"},
	{0},
};

static void fill_at_random(struct arena *arena, uint64_t *seed)
{
	for (size_t i = 0; i < arena->pages; i++)
		arena_write(arena, stress_random(seed, arena->pages));
	arena_fill(arena, "filling");
}

static uint64_t frame_of(int pagemap, const struct arena *arena, size_t page)
{
	uint64_t entry, number = (uintptr_t)arena->words / STRESS_PAGE_SIZE + page;

	if (pread(pagemap, &entry, sizeof(entry), (off_t)(number * sizeof(entry))) != sizeof(entry))
		err(1, "/proc/self/pagemap");
	if (!(entry & PAGEMAP_PRESENT) || !(entry & PAGEMAP_FRAME))
		errx(1, "no frame is shown for page %zu; is --size larger than memory?", page);
	return entry & PAGEMAP_FRAME;
}

/* Take the arena one cache way at a time. A page conflicts if an earlier one has its colour. */
static uint64_t count_conflicts(const struct arena *arena)
{
	int pagemap = open("/proc/self/pagemap", O_RDONLY);
	uint64_t conflicts = 0, taken = 0;

	if (pagemap < 0)
		err(1, "/proc/self/pagemap");
	for (size_t page = 0; page < arena->pages; page++) {
		uint64_t colour = UINT64_C(1) << (frame_of(pagemap, arena, page) % colours);

		if (page % colours == 0)
			taken = 0;
		conflicts += (taken & colour) != 0;
		taken |= colour;
	}
	close(pagemap);
	return conflicts;
}

int main(int argc, char **argv)
{
	uint64_t seed = 1;

	stress_parse(argc, argv, "Count cache conflicts between neighbouring pages.", options);
	if (colours == 0 || colours > MAX_COLOURS)
		errx(2, "--colours must be from 1 to %d", MAX_COLOURS);

	/* Just after boot the free frames are in order, and any allocator looks good. */
	struct arena shuffled = arena_create(shuffle_size, NULL);
	fill_at_random(&shuffled, &seed);
	munmap(shuffled.words, shuffle_size);

	struct arena arena = arena_create(size, stress_file);
	probe_begin();
	fill_at_random(&arena, &seed);
	uint64_t conflicts = count_conflicts(&arena);
	arena_check_all(&arena, "checking");
	probe_end();
	probe_report("pages", arena.pages);
	probe_report("conflicts", conflicts);
	return 0;
}
