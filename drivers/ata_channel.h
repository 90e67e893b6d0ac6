/* What the parts of the ATA driver share. Names follow ATA/ATAPI-6 and, for DMA, the
 * "Programming Interface for Bus Master IDE Controller". */
#pragma once

#include "drivers/ata.h"
#include "drivers/disk_queue.h"
#include "kernel/base/clock.h"

/* Registers, from a channel's `ports`. */
#define ATA_DATA 0
#define ATA_ERROR 1
#define ATA_SECTOR_COUNT 2
#define ATA_LBA_LOW 3
#define ATA_LBA_MID 4
#define ATA_LBA_HIGH 5
#define ATA_DEVICE 6
#define ATA_STATUS 7 /* reading it lowers the interrupt line */
#define ATA_COMMAND 7
#define ATA_ALTERNATE_STATUS 0x206
#define ATA_DEVICE_CONTROL 0x206

#define STATUS_ERR 0x01
#define STATUS_DRQ 0x08
#define STATUS_DF 0x20
#define STATUS_BSY 0x80
#define STATUS_FAILED (STATUS_ERR | STATUS_DF)
#define DEVICE_LBA 0xe0
#define DEVICE_UNIT_SHIFT 4
#define CONTROL_NIEN 0x02
#define CONTROL_SRST 0x04

/* Physical region descriptor: one piece of a scatter-gather list. */
struct ata_prd {
	uint32_t address;
	uint16_t length; /* 0 means 64 KiB */
	uint16_t flags;
};

struct ata_drive {
	struct disk disk;
	struct ata_channel *channel;
	unsigned unit; /* 0 master, 1 slave */
	bool lba48, dma;
	unsigned pio_block; /* sectors between interrupts in PIO */
};

/* A master and a slave share a channel, which runs one command at a time. */
struct ata_channel {
	uint16_t ports, bus_master;
	struct ata_drive drives[2];
	unsigned selected; /* which unit the registers belong to */
	struct disk_queue queue;
	struct ata_prd *prds;
	paddr_t bounce; /* a page for each segment */

	struct disk_request *request; /* in progress, or NULL */
	struct timer timer;
	unsigned reset_polls; /* not 0 during a reset: how many more times to look */

	/* The command in progress. It is the whole request, unless the drive lacks LBA48 and
	 * takes 256 sectors at most. */
	sector_t sector;
	const struct disk_segment *segments, *segments_end;
	unsigned sector_count;
	const struct disk_segment *pio_segment; /* how far PIO has come */
	size_t pio_offset;
};

/* Make the registers those of `unit`. */
void ata_select(struct ata_channel *channel, unsigned unit);
/* Poll until the drive is not busy, or `patience_ns` has passed. Returns its status. */
uint8_t ata_await(const struct ata_channel *channel, uint64_t patience_ns);
void ata_move_sector(const struct ata_channel *channel, enum disk_operation operation,
		     void *buffer);

void ata_submit(struct disk_request *request);
void ata_interrupt(void *context);
