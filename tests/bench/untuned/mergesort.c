/* A top-down merge sort of records, between two arrays that swap roles at each level. */
#include "tests/bench/workload/workload.h"

struct record {
	uint64_t key;
	uint64_t fields[31];
};

/* Both arrays hold the same records on entry; `to` holds them sorted on return. */
static void merge_sort(struct record *from, struct record *to, size_t count)
{
	size_t half = count / 2, left = 0, right = half;

	if (count < 2)
		return;
	merge_sort(to, from, half);
	merge_sort(to + half, from + half, count - half);
	for (size_t i = 0; i < count; i++) {
		if (right == count || (left < half && from[left].key <= from[right].key))
			to[i] = from[left++];
		else
			to[i] = from[right++];
	}
}

static void sort_records(const struct plan *plan)
{
	size_t count = plan->pages * PAGE_BYTES / 2 / sizeof(struct record);
	struct record *records = allocate(count * sizeof(*records));
	struct record *copy = allocate(count * sizeof(*copy));

	for (size_t i = 0; i < count; i++)
		records[i] = (struct record){random_below(SIZE_MAX), {i}};
	for (size_t i = 0; i < count; i++)
		copy[i] = records[i];
	merge_sort(copy, records, count);
	for (size_t i = 0; i < count; i++)
		digest_add(records[i].key + records[i].fields[0]);
}

const struct workload workload = {.run = sort_records};
