/* Plain memory, and the checksum of what a program computes in it. */
#include "tests/bench/workload/workload.h"

#include <sys/mman.h>

#define FNV_BASIS 0xcbf29ce484222325
#define FNV_PRIME 0x100000001b3
#define FILL_STRIDE 4 /* words; filling them all would only add the program's own time */
#define FILL_LIMIT ((size_t)1 << 24)

uint64_t digest = FNV_BASIS;

/* Fold a result into the checksum. The order of the results matters. */
void digest_add(uint64_t value)
{
	digest = (digest ^ value) * FNV_PRIME;
	digest ^= digest >> 32;
}

/* Untouched anonymous memory, as malloc and calloc return for a large request. */
void *allocate(size_t bytes)
{
	void *base = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (base == MAP_FAILED)
		die("mmap");
	return base;
}

/* An array with random numbers all through it, written in address order. */
uint64_t *random_words(size_t count)
{
	uint64_t *words = allocate(count * sizeof(*words));

	for (size_t i = 0; i < count; i += FILL_STRIDE)
		words[i] = random_below(FILL_LIMIT);
	return words;
}
