/* Write a sorted table to a file, map it, and answer queries by binary search. Most ask for one
 * row, and some for a range. The later a row, the more it is asked for. */
#include "tests/bench/workload/workload.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#define KEY_GAP 16
#define RANGE_ONE_IN 20
#define LONGEST_RANGE 2000

struct row {
	uint64_t key;
	uint64_t value;
	char note[48];
};

#define BATCH_ROWS (CHUNK_PAGES * PAGE_BYTES / sizeof(struct row))

static const struct row *make_table(size_t count)
{
	static struct row batch[BATCH_ROWS];
	int fd = file_open(OUTPUT_FILE, O_RDWR | O_CREAT | O_TRUNC);

	for (size_t first = 0; first < count; first += BATCH_ROWS) {
		for (size_t i = 0; i < BATCH_ROWS; i++)
			batch[i] = (struct row){(first + i) * KEY_GAP + random_below(KEY_GAP),
						first ^ i, "reading"};
		if (write(fd, batch, sizeof(batch)) != sizeof(batch))
			die("write");
	}
	const struct row *rows = mmap(NULL, count * sizeof(*rows), PROT_READ, MAP_SHARED, fd, 0);
	if (rows == MAP_FAILED)
		die("mmap");
	close(fd);
	return rows;
}

static size_t lower_bound(const struct row *rows, size_t count, uint64_t key)
{
	size_t low = 0, high = count;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (rows[middle].key < key)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static void serve(const struct plan *plan)
{
	size_t count = plan->pages * PAGE_BYTES / sizeof(struct row);
	const struct row *rows = make_table(count);

	for (size_t query = 0; query < (size_t)plan->rounds * ROUND_REFERENCES; query++) {
		size_t age = random_below(random_below(count) + 1);
		size_t first = lower_bound(rows, count, (count - 1 - age) * KEY_GAP);
		size_t length = random_below(RANGE_ONE_IN) ? 1 : random_below(LONGEST_RANGE);

		for (size_t i = first; i < first + length && i < count; i++)
			digest_add(rows[i].value);
	}
}

const struct workload workload = {.run = serve};
