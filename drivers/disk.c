#include "drivers/disk.h"
#include "kernel/base/layout.h"
#include "kernel/base/panic.h"
#include "kernel/base/thread.h"

struct disk *disks[DISK_MAX];
size_t disk_count;

void disk_add(struct disk *disk)
{
	if (disk_count == DISK_MAX)
		boot_stop("too many disks: the limit is %d, and the RAM disk is one", DISK_MAX);
	disks[disk_count++] = disk;
}

void disk_submit(struct disk_request *request)
{
	ASSERT(request->segment_count <= DISK_MAX_SEGMENTS);
	ASSERT((request->operation == DISK_FLUSH) == (request->segment_count == 0));
	request->sector_count = 0;
	for (size_t i = 0; i < request->segment_count; i++)
		request->sector_count += request->segments[i].length / SECTOR_SIZE;
	request->disk->submit(request);
}

struct awaited_request {
	struct disk_request request;
	struct wait_queue waiter;
	bool finished;
	int error;
};

static void wake_waiter(struct disk_request *request, int error)
{
	struct awaited_request *awaited = CONTAINER_OF(request, struct awaited_request, request);

	awaited->finished = true;
	awaited->error = error;
	thread_wake_all(&awaited->waiter);
}

int disk_run(struct disk_request request)
{
	struct awaited_request awaited = {.request = request};

	thread_may_sleep();
	awaited.request.done = wake_waiter;
	wait_queue_init(&awaited.waiter);
	disk_submit(&awaited.request);
	while (!awaited.finished)
		thread_sleep(&awaited.waiter, "disk", SLEEP_UNINTERRUPTIBLE, NO_DEADLINE);
	return awaited.error;
}

int disk_transfer(struct disk *disk, enum disk_operation operation, sector_t sector, void *buffer,
		  size_t length)
{
	struct disk_segment segment = {virt_to_phys(buffer), length};

	ASSERT(length % SECTOR_SIZE == 0 && segment.address % PAGE_SIZE + length <= PAGE_SIZE);
	return disk_run((struct disk_request){.disk = disk,
					      .operation = operation,
					      .sector = sector,
					      .segments = &segment,
					      .segment_count = 1});
}

int disk_flush(struct disk *disk)
{
	return disk_run((struct disk_request){.disk = disk, .operation = DISK_FLUSH});
}
