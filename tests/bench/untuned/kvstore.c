/* A key-value cache with values of mixed sizes in malloc's heap. It is loaded, and then serves gets
 * and sets whose popularity follows Zipf's law. */
#include "tests/bench/workload/workload.h"

#include <stdlib.h>
#include <string.h>

#define LEAST_BYTES 100
#define MEAN_BYTES 1000
#define SET_ONE_IN 10
#define SCATTER_PRIME 1000003

struct entry {
	unsigned char *value;
	size_t bytes;
};

/* Each power of two is as likely as the next, which makes rank r about as likely as 1/r. */
static size_t zipf_rank(size_t count)
{
	size_t octaves = 0, rank;

	while (count >> octaves)
		octaves++;
	do {
		size_t first = (size_t)1 << random_below(octaves);

		rank = first + random_below(first);
	} while (rank > count);
	return rank - 1;
}

static void set(struct entry *entry)
{
	free(entry->value);
	entry->bytes = LEAST_BYTES + random_below((size_t)2 * (MEAN_BYTES - LEAST_BYTES));
	entry->value = malloc(entry->bytes);
	if (!entry->value)
		die("malloc");
	memset(entry->value, 'a' + (int)random_below(26), entry->bytes);
}

static void serve(const struct plan *plan)
{
	size_t count = plan->pages * PAGE_BYTES / MEAN_BYTES;
	struct entry *entries = allocate(count * sizeof(*entries));

	if (count == 0)
		die("no keys");
	for (size_t key = 0; key < count; key++)
		set(&entries[key]);
	for (size_t request = 0; request < (size_t)plan->rounds * ROUND_REFERENCES; request++) {
		struct entry *entry = &entries[zipf_rank(count) * SCATTER_PRIME % count];

		if (random_below(SET_ONE_IN) == 0)
			set(entry);
		else
			digest_add(entry->value[0] + entry->value[entry->bytes - 1]);
	}
}

const struct workload workload = {.run = serve};
