/* Make an array of records, sort it in place by quicksort, and read it out in order. */
#include "tests/bench/workload/workload.h"

struct record {
	uint64_t key;
	uint64_t fields[15];
};

static void quicksort(struct record *low, struct record *high)
{
	while (low < high) {
		uint64_t pivot = low[(high - low) / 2].key;
		struct record *left = low, *right = high;

		for (;; left++, right--) {
			while (left->key < pivot)
				left++;
			while (right->key > pivot)
				right--;
			if (left >= right)
				break;
			struct record held = *left;
			*left = *right;
			*right = held;
		}
		quicksort(low, right);
		low = right + 1;
	}
}

static void sort_records(const struct plan *plan)
{
	size_t count = plan->pages * PAGE_BYTES / sizeof(struct record);
	struct record *records = allocate(count * sizeof(*records));

	for (size_t i = 0; i < count; i++)
		records[i] = (struct record){random_below(SIZE_MAX), {i}};
	quicksort(records, records + count - 1);
	for (size_t i = 0; i < count; i++)
		digest_add(records[i].key + records[i].fields[0]);
}

const struct workload workload = {.run = sort_records};
