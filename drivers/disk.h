/* Disks, as the rest of the kernel sees them: asynchronous scatter-gather requests. */
#pragma once

#include "lib/list.h"

#define SECTOR_SHIFT 9
#define SECTOR_SIZE (1UL << SECTOR_SHIFT)
#define SECTORS_PER_PAGE (PAGE_SIZE / SECTOR_SIZE)
#define DISK_MAX 4
#define DISK_MAX_SEGMENTS 256

struct disk_request;

struct disk {
	char name[4]; /* "hda" to "hdd", by position */
	sector_t sectors;
	uint64_t failures; /* commands that failed or timed out */
	void (*submit)(struct disk_request *request);
};

/* The ATA disks in order of position. A RAM disk comes before them, or after if it is a spare. */
extern struct disk *disks[DISK_MAX];
extern size_t disk_count;

void disk_add(struct disk *disk);
/* Add a RAM disk. The memory must not belong to the VM. */
void ramdisk_init(paddr_t start, paddr_t end);

enum disk_operation {
	DISK_READ,
	DISK_WRITE,
	DISK_FLUSH
};

/* Whole sectors of memory, within one frame, anywhere in RAM. */
struct disk_segment {
	paddr_t address;
	uint32_t length;
};

/* One ATA command. The request and its segments stay the driver's until `done`. */
struct disk_request {
	struct disk *disk;
	enum disk_operation operation;
	sector_t sector;
	struct disk_segment *segments;
	size_t segment_count;
	/* Called from an interrupt, never from inside disk_submit(), with 0, -EIO or
	 * -ETIMEDOUT. It may submit requests, this one included. */
	void (*done)(struct disk_request *request, int error);

	/* The driver's. */
	struct list link;
	uint32_t sector_count;
	uint32_t overtaken; /* how often, while it was the oldest of its kind */
};

/* Queue a request. Requests may be reordered, but a flush follows every write to
 * its disk that was submitted before it. Never sleeps and never allocates. */
void disk_submit(struct disk_request *request);

/* These wait, and return 0 or a negative errno. */

/* Submit a request that has no `done`. */
int disk_run(struct disk_request request);
/* Transfer up to a page of direct-mapped memory. */
int disk_transfer(struct disk *disk, enum disk_operation operation, sector_t sector, void *buffer,
		  size_t length);
/* Empty the disk's write cache. */
int disk_flush(struct disk *disk);
