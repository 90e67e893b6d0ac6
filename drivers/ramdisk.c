/* A disk in memory: the root file system that GRUB loads when the ISO boots without one. */
#include "drivers/disk.h"
#include "kernel/base/clock.h"
#include "kernel/base/layout.h"
#include "kernel/base/panic.h"
#include "lib/errno.h"
#include "lib/string.h"

static struct disk ramdisk = {.name = "ram"};
static char *contents;
static struct list requests = LIST_INITIALIZER(requests);
static struct timer timer;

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

static void serve_requests(struct timer *unused)
{
	struct disk_request *request;

	while ((request = list_first(&requests, struct disk_request, link))) {
		list_remove(&request->link);
		request->done(request, transfer(request));
	}
}

/* Callers count on hearing of completion later, so the timer lends its interrupt. */
static void ramdisk_submit(struct disk_request *request)
{
	list_append(&requests, &request->link);
	timer_start(&timer, clock_now(), serve_requests);
}

void ramdisk_init(paddr_t start, paddr_t end)
{
	contents = phys_to_virt(start);
	ramdisk.sectors = (end - start) / SECTOR_SIZE;
	ramdisk.submit = ramdisk_submit;
	disk_add(&ramdisk);
	kinfo("ram: %lu KiB from the boot loader; what is written to it is lost at power-off\n",
	      (end - start) / KIB);
}
