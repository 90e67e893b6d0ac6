#include "drivers/ramdisk.h"
#include "drivers/disk.h"
#include "kernel/base/layout.h"
#include "kernel/base/panic.h"
#include "kernel/base/thread.h"
#include "lib/errno.h"
#include "lib/string.h"

static struct disk ramdisk = {.name = "ram"};
static char *contents;
static struct list requests = LIST_INITIALIZER(requests);
static struct wait_queue work = WAIT_QUEUE_INITIALIZER(work);

static int transfer(const struct disk_request *request)
{
	if (request->sector + request->sector_count > ramdisk.sectors)
		return -EIO;
	char *stored = contents + request->sector * SECTOR_SIZE;

	for (size_t i = 0; i < request->segment_count; i++) {
		const struct disk_segment *segment = &request->segments[i];

		if (request->operation == DISK_READ)
			memcpy(phys_to_virt(segment->address), stored, segment->length);
		else
			memcpy(stored, phys_to_virt(segment->address), segment->length);
		stored += segment->length;
	}
	return 0;
}

void ramdisk_thread(void *unused)
{
	for (;;) {
		struct disk_request *request = list_first(&requests, struct disk_request, link);

		if (request) {
			list_remove(&request->link);
			request->done(request, transfer(request));
		} else {
			thread_sleep(&work, "no requests", SLEEP_UNINTERRUPTIBLE, NO_DEADLINE);
		}
	}
}

static void ramdisk_submit(struct disk_request *request)
{
	list_append(&requests, &request->link);
	thread_wake_all(&work);
}

void ramdisk_init(paddr_t start, size_t size)
{
	contents = phys_to_virt(start);
	ramdisk.sectors = size / SECTOR_SIZE;
	ramdisk.submit = ramdisk_submit;
	disk_add(&ramdisk);
	kinfo("ram: %lu KiB from the boot loader; what is written to it is lost at power-off\n",
	      size / KIB);
}
