/* Gathers scattered pieces of memory into as few disk commands as their sectors allow. One batch is
 * built at a time. Any call may sleep, but never for memory, so paging out can rely on it. */
#pragma once

#include "drivers/disk.h"

/* None of these sleeps. A read's segments may include some of the batch's own: see read_through. */
struct disk_batch_user {
	void *(*alloc)(size_t bytes); /* may fail */
	void (*free)(void *memory);
	void (*starting)(const struct disk_request *request);
	/* From an interrupt. Each segment is in one such call; a failed one is alone in it, unless
	 * the disk timed out. */
	void (*finished)(const struct disk_request *request, int error);
};

void disk_batch_begin(const struct disk_batch_user *user, struct disk *disk,
		      enum disk_operation operation);
/* Add whole sectors within one frame. False if they only lengthen the last segment. */
bool disk_batch_add(paddr_t address, size_t length, sector_t sector);
/* Submit what is left. False if nothing was added. */
bool disk_batch_end(void);
