/* Deal records that fill memory into 64 buckets, as a pass of a radix sort does, and read them
 * back in their first order: 64 streams written at once, then read at once. */
#include "tests/bench/workload/workload.h"

#define BUCKETS 64
#define BUCKET_SHARE 60 /* a bucket has room for 1/60 of the records: its share, and some slack */

struct record {
	uint64_t key;
	char text[248];
};

static struct record *records;

static size_t record_count(const struct plan *plan)
{
	return plan->memory_pages * PAGE_BYTES / sizeof(struct record);
}

static void fill(const struct plan *plan)
{
	records = allocate(record_count(plan) * sizeof(*records));
	for (size_t i = 0; i < record_count(plan); i++)
		records[i] = (struct record){random_below(SIZE_MAX), "an order, paid and shipped"};
}

static void partition(const struct plan *plan)
{
	size_t count = record_count(plan);
	size_t room = count / BUCKET_SHARE;
	struct record *buckets = allocate(BUCKETS * room * sizeof(*buckets));
	size_t dealt[BUCKETS] = {0};
	size_t taken[BUCKETS] = {0};

	for (size_t i = 0; i < count; i++) {
		size_t bucket = records[i].key % BUCKETS;

		buckets[bucket * room + dealt[bucket]++] = records[i];
	}
	for (size_t i = 0; i < count; i++) {
		size_t bucket = records[i].key % BUCKETS;

		digest_add(buckets[bucket * room + taken[bucket]++].key);
	}
}

const struct workload workload = {.prepare = fill, .run = partition};
