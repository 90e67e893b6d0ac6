/* A hash join: build a chained table of customers, then probe it with a stream of orders. */
#include "tests/bench/workload/workload.h"

#define GOLDEN_RATIO 0x9e3779b97f4a7c15

struct customer {
	struct customer *next;
	uint64_t key;
	uint64_t region;
	char address[232];
};

static uint64_t key_of(size_t customer)
{
	return customer * customer + customer;
}

static size_t bucket_of(uint64_t key, size_t buckets)
{
	return (key * GOLDEN_RATIO >> 32) % buckets;
}

static void join(const struct plan *plan)
{
	size_t count = plan->pages * PAGE_BYTES / sizeof(struct customer);
	size_t buckets = 2 * count;
	struct customer *customers = allocate(count * sizeof(*customers));
	struct customer **table = allocate(buckets * sizeof(struct customer *));

	if (buckets == 0)
		die("no customers");
	for (size_t i = 0; i < count; i++) {
		struct customer **head = &table[bucket_of(key_of(i), buckets)];

		customers[i] =
			(struct customer){*head, key_of(i), random_below(100), "1 High Street"};
		*head = &customers[i];
	}
	for (size_t order = 0; order < (size_t)plan->rounds * ROUND_REFERENCES; order++) {
		uint64_t key = key_of(random_below(count));
		const struct customer *match = table[bucket_of(key, buckets)];

		while (match->key != key)
			match = match->next;
		digest_add(match->region);
	}
}

const struct workload workload = {.run = join};
