/* Memory that checks itself. */
#include "user/lib/stress.h"

#include <err.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#define PAGE_WORDS (STRESS_PAGE_SIZE / sizeof(uint64_t))
#define GOLDEN_RATIO UINT64_C(0x9e3779b97f4a7c15)

uint64_t arena_checks;

/* The output function of SplitMix64 (Steele, Lea and Flood): a bijection that mixes all bits. */
static uint64_t mix(uint64_t value)
{
	value = (value ^ (value >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
	value = (value ^ (value >> 27)) * UINT64_C(0x94d049bb133111eb);
	return value ^ (value >> 31);
}

uint64_t stress_random(uint64_t *state, uint64_t limit)
{
	*state += GOLDEN_RATIO;
	return mix(*state) % limit;
}

/* Word i of a page holds (i + 1) times this: zero until the page is written, and odd after. */
static uint64_t page_key(const struct arena *arena, size_t page)
{
	uint64_t version = arena->versions[page];

	return version ? mix(mix(page) + (version << 32) + arena->salt) | 1 : 0;
}

static int create_file(const char *path, uint64_t bytes)
{
	int file = open(path, O_RDWR | O_CREAT | O_EXCL, 0600);

	if (file < 0 || unlink(path) < 0 || ftruncate(file, (off_t)bytes) < 0)
		err(1, "cannot create %s", path);
	return file;
}

static void map_arena(struct arena *arena, int flags)
{
	arena->words = mmap(arena->words, arena->pages * STRESS_PAGE_SIZE, PROT_READ | PROT_WRITE,
			    flags, arena->file, 0);
	if (arena->words == MAP_FAILED)
		err(1, "cannot map %zu pages", arena->pages);
}

struct arena arena_create(uint64_t bytes, const char *path)
{
	static uint32_t arenas_made;
	struct arena arena = {
		.pages = bytes / STRESS_PAGE_SIZE,
		.file = path ? create_file(path, bytes) : -1,
		.salt = ((uint32_t)getpid() << 8) + arenas_made++,
	};

	map_arena(&arena, path ? MAP_SHARED : MAP_PRIVATE | MAP_ANONYMOUS);
	arena.versions = calloc(arena.pages, sizeof(*arena.versions));
	if (!arena.versions)
		err(1, "cannot keep track of %zu pages", arena.pages);
	return arena;
}

void arena_make_private(struct arena *arena)
{
	if (arena->file >= 0)
		map_arena(arena, MAP_PRIVATE | MAP_FIXED);
}

void arena_check(const struct arena *arena, size_t page)
{
	const uint64_t *words = arena->words + page * PAGE_WORDS;
	uint64_t key = page_key(arena, page), expected = key;

	for (size_t i = 0; i < PAGE_WORDS; i++, expected += key) {
		if (words[i] != expected)
			errx(1,
			     "WRONG DATA at %p (page %zu, version %" PRIu32 ", word %zu): "
			     "found %#" PRIx64 ", expected %#" PRIx64,
			     (const void *)&words[i], page, arena->versions[page], i, words[i],
			     expected);
	}
	arena_checks++;
}

void arena_write_ahead(struct arena *arena, size_t page, uint32_t steps)
{
	/* Volatile keeps the stores scalar: an emulator is slower at vector instructions. */
	volatile uint64_t *words = arena->words + page * PAGE_WORDS;

	if (arena->versions[page] != 0)
		arena_check(arena, page);
	arena->versions[page] += steps;

	uint64_t key = page_key(arena, page), value = key;
	for (size_t i = 0; i < PAGE_WORDS; i++, value += key)
		words[i] = value;
}

void arena_write(struct arena *arena, size_t page)
{
	arena_write_ahead(arena, page, 1);
}

void arena_fill(struct arena *arena, const char *label)
{
	for (size_t page = 0; page < arena->pages; page++) {
		arena_write(arena, page);
		stress_progress(label, page + 1, arena->pages);
	}
}

void arena_check_all(const struct arena *arena, const char *label)
{
	for (size_t page = 0; page < arena->pages; page++) {
		arena_check(arena, page);
		stress_progress(label, page + 1, arena->pages);
	}
}
