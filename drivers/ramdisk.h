/* A disk in memory: the root file system that GRUB loads when the ISO boots without one. */
#ifndef DRIVERS_RAMDISK_H
#define DRIVERS_RAMDISK_H

#include "lib/types.h"

/* Add it to disks[]. The memory must not belong to the VM. */
void ramdisk_init(paddr_t start, size_t size);
/* Callers count on hearing of completion later, so a thread stands in for the interrupt. */
_Noreturn void ramdisk_thread(void *unused);

#endif
