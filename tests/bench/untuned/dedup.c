/* Long-range compression of an archive in memory: a block that was seen before, however long ago,
 * becomes a reference, and the others are copied to the output. */
#include "tests/bench/workload/workload.h"

#include <string.h>

#define BLOCK_WORDS 64
#define LONGEST_FILE 200 /* blocks */
#define COPY_ONE_IN 3    /* files */
#define HASH_PRIME 0x100000001b3

struct block {
	uint64_t words[BLOCK_WORDS];
};

static struct block *make_archive(size_t count)
{
	struct block *archive = allocate(count * sizeof(*archive));

	for (size_t at = 0; at < count;) {
		size_t end = at + 1 + random_below(LONGEST_FILE);
		bool is_copy = at > 0 && random_below(COPY_ONE_IN) == 0;
		size_t source = is_copy ? random_below(at) : 0;

		for (; at < end && at < count; at++) {
			if (is_copy)
				archive[at] = archive[source++];
			else
				for (int i = 0; i < BLOCK_WORDS; i++)
					archive[at].words[i] = at * BLOCK_WORDS + i;
		}
	}
	return archive;
}

static uint64_t hash_of(const struct block *block)
{
	uint64_t hash = 0;

	for (int i = 0; i < BLOCK_WORDS; i++)
		hash = (hash ^ block->words[i]) * HASH_PRIME + (hash >> 32);
	return hash;
}

static void compress(const struct plan *plan)
{
	/* The archive is three fifths of the size, and the output most of the rest. */
	size_t count = plan->pages * PAGE_BYTES * 3 / 5 / sizeof(struct block);
	const struct block *archive = make_archive(count);
	const struct block **seen = allocate(2 * count * sizeof(struct block *));
	struct block *output = allocate(count * sizeof(*output));
	size_t literals = 0;

	for (const struct block *block = archive; block < archive + count; block++) {
		const struct block **slot = &seen[hash_of(block) % (2 * count)];

		if (*slot && memcmp(*slot, block, sizeof(*block)) == 0)
			digest_add((uint64_t)(block - *slot));
		else
			output[literals++] = *block;
		*slot = block;
	}
	for (size_t i = 0; i < literals; i++)
		digest_add(hash_of(&output[i]));
}

const struct workload workload = {.run = compress};
