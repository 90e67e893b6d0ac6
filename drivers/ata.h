/* ATA disks on the PC's two legacy channels. */
#pragma once

#include "drivers/disk.h"

#define ATA_CHANNELS 2
#define ATA_DMA_LIMIT (4 * GIB) /* the bus master has 32 address bits */
#define ATA_BOUNCE_SIZE (PAGE_SIZE * DISK_MAX_SEGMENTS * ATA_CHANNELS)

/* Find the disks and add them to disks[]. If there is RAM above ATA_DMA_LIMIT, `bounce` is
 * ATA_BOUNCE_SIZE bytes below it, through which transfers to that RAM are copied. */
void ata_init(paddr_t bounce);
