/* The disk queue's order: what it prefers, what it must never reorder, and that nothing starves. */
#include "drivers/disk_queue.c"
#include <assert.h>
#include <stdlib.h>

#define DEPTH 12
#define ROUNDS 200000

struct vm_counters vm_counters;
struct tunables tunables;

static struct disk two_disks[2];
static struct disk_queue queue = {.requests = LIST_INITIALIZER(queue.requests)};

struct numbered {
	struct disk_request request;
	long number; /* in order of arrival */
};

static long added, taken;

static void add(int disk, enum disk_operation operation, sector_t sector)
{
	struct numbered *entry = malloc(sizeof(*entry));
	bool flush = operation == DISK_FLUSH;

	*entry = (struct numbered){{.disk = &two_disks[disk],
				    .operation = operation,
				    .sector = flush ? 0 : sector,
				    .sector_count = flush ? 0 : 8},
				   added++};
	disk_queue_add(&queue, &entry->request);
}

static struct numbered take(void)
{
	struct numbered *entry = (struct numbered *)disk_queue_take(&queue), copy = *entry;

	taken++;
	free(entry);
	return copy;
}

static void expect_order(bool sort, const sector_t expected[5])
{
	tunables.disk_sort = sort;
	queue.head = 100;
	add(0, DISK_WRITE, 900);
	add(0, DISK_WRITE, 500);
	add(0, DISK_READ, 50);
	add(0, DISK_READ, 300);
	add(0, DISK_READ, 200);
	for (int i = 0; i < 5; i++)
		assert(take().request.sector == expected[i]);
	assert(!disk_queue_take(&queue));
}

/* Nothing that `gone` had to follow may still be waiting. */
static void check_overtaking(const struct numbered *gone)
{
	const struct disk_request *a = &gone->request;

	list_for_each(waiting, &queue.requests, struct numbered, request.link) {
		const struct disk_request *b = &waiting->request;

		if (waiting->number > gone->number || a->disk != b->disk)
			continue;
		assert(!(a->operation == DISK_FLUSH && b->operation == DISK_WRITE));
		assert(!(a->operation == DISK_WRITE && b->operation == DISK_FLUSH));
		if (a->operation != DISK_FLUSH && b->operation != DISK_FLUSH &&
		    labs((long)a->sector - (long)b->sector) < 8)
			assert(a->operation == DISK_READ && b->operation == DISK_READ);
	}
}

static void test_random_traffic(void)
{
	for (int round = 0; round < ROUNDS; round++) {
		while (added - taken < DEPTH)
			add(rand() % 2, rand() % 20 ? rand() % 2 : DISK_FLUSH, rand() % 200);
		struct numbered gone = take();

		check_overtaking(&gone);
	}
	while (taken < added)
		take();
}

/* A request behind the head, under an endless stream just ahead of it. */
static void test_no_starvation(enum disk_operation victim, enum disk_operation stream)
{
	long number = added, waited = 0;

	queue.head = 1000;
	add(0, victim, 8);
	do
		add(0, stream, queue.head);
	while (take().number != number && ++waited < 1000);
	assert(waited <= DISK_OVERTAKE_LIMIT);
	while (taken < added)
		take();
}

int main(void)
{
	srand(1);
	expect_order(false, (sector_t[]){900, 500, 50, 300, 200});
	assert(vm_counters.disk_reads_first == 0);
	expect_order(true, (sector_t[]){200, 300, 50, 500, 900});
	assert(vm_counters.disk_reads_first == 3);
	test_random_traffic();
	for (int victim = DISK_READ; victim <= DISK_FLUSH; victim++)
		for (int stream = DISK_READ; stream <= DISK_WRITE; stream++)
			test_no_starvation(victim, stream);
	return 0;
}
