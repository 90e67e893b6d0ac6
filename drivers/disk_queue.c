/* Somebody is nearly always waiting for a read, and seldom for a write, so reads go first.
 * Within each kind the head sweeps upwards and then starts again from the lowest sector
 * (C-LOOK). Both preferences are bounded, so that nothing starves. */
#include "drivers/disk_queue.h"
#include "kernel/base/counter.h"
#include "kernel/base/tunable.h"

/* The reads, or the writes, that could go now. */
struct candidates {
	struct disk_request *oldest, *nearest;
};

void disk_queue_add(struct disk_queue *queue, struct disk_request *request)
{
	request->overtaken = 0;
	list_append(&queue->requests, &request->link);
}

static void consider(const struct disk_queue *queue, struct candidates *kind,
		     struct disk_request *request)
{
	if (!kind->oldest)
		kind->oldest = kind->nearest = request;
	/* Unsigned distances: a sector behind the head is further than any ahead of it. */
	else if (request->sector - queue->head < kind->nearest->sector - queue->head)
		kind->nearest = request;
}

static struct disk_request *choose_from(const struct candidates *kind)
{
	if (kind->nearest != kind->oldest && kind->oldest->overtaken++ < DISK_OVERTAKE_LIMIT)
		return kind->nearest;
	return kind->oldest;
}

static struct disk_request *choose(struct disk_queue *queue)
{
	struct candidates reads = {0}, writes = {0};
	bool behind_flush = false;

	/* A flush is a barrier: it follows the writes before it, and precedes those after it. */
	list_for_each(request, &queue->requests, struct disk_request, link) {
		if (request->operation == DISK_READ)
			consider(queue, &reads, request);
		else if (!behind_flush && (request->operation == DISK_WRITE || !writes.oldest))
			consider(queue, &writes, request);
		behind_flush |= request->operation == DISK_FLUSH;
	}
	if (writes.oldest && (!reads.oldest || queue->reads_in_a_row >= DISK_READS_PER_WRITE)) {
		queue->reads_in_a_row = 0;
		return choose_from(&writes);
	}
	queue->reads_in_a_row += writes.oldest != NULL;
	return choose_from(&reads);
}

/* Would it change what is read, or what ends up on the disk, if these two changed places? */
static bool conflict(const struct disk_request *a, const struct disk_request *b)
{
	return a->disk == b->disk && (a->operation == DISK_WRITE || b->operation == DISK_WRITE) &&
	       a->sector < b->sector + b->sector_count && b->sector < a->sector + a->sector_count;
}

/* `chosen`, unless it must not overtake some older request: then the oldest, which never does. */
static struct disk_request *keep_order(struct disk_queue *queue, struct disk_request *chosen)
{
	bool passes_write = false;

	list_for_each(older, &queue->requests, struct disk_request, link) {
		if (older == chosen)
			break;
		if (conflict(older, chosen))
			return list_first(&queue->requests, struct disk_request, link);
		passes_write |= older->operation == DISK_WRITE;
	}
	if (passes_write && chosen->operation == DISK_READ)
		VM_COUNT(disk_reads_first);
	return chosen;
}

struct disk_request *disk_queue_take(struct disk_queue *queue)
{
	struct disk_request *request = list_first(&queue->requests, struct disk_request, link);

	if (!request)
		return NULL;
	if (tunables.disk_sort)
		request = keep_order(queue, choose(queue));
	list_remove(&request->link);
	if (request->operation != DISK_FLUSH)
		queue->head = request->sector + request->sector_count;
	return request;
}
