/* The order in which waiting requests go to a disk channel. No hardware is involved. */
#pragma once

#include "drivers/disk.h"

#define DISK_READS_PER_WRITE 4 /* reads that may go while a write waits, before one must */
#define DISK_OVERTAKE_LIMIT 16 /* times that sorting may pass over the oldest of a kind */

struct disk_queue {
	struct list requests; /* oldest first */
	sector_t head;        /* where the last transfer ended */
	unsigned reads_in_a_row;
};

void disk_queue_add(struct disk_queue *queue, struct disk_request *request);
/* Remove and return the request that should go next, or NULL. */
struct disk_request *disk_queue_take(struct disk_queue *queue);
