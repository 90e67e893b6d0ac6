/* Running ATA commands. A request is started by ata_submit() if its channel is idle, and
 * otherwise by the interrupt that ends the one before. No thread waits in here. */
#include "drivers/ata_channel.h"
#include "drivers/timer.h"
#include "kernel/base/counter.h"
#include "kernel/base/cpu.h"
#include "kernel/base/layout.h"
#include "kernel/base/panic.h"
#include "kernel/base/tunable.h"
#include "lib/errno.h"
#include "lib/string.h"

/* Bus-master registers. */
#define BM_COMMAND 0
#define BM_STATUS 2
#define BM_PRD_TABLE 4
#define BM_STOP 0x00
#define BM_START 0x01
#define BM_TO_MEMORY 0x08
#define BM_ERROR 0x02 /* this and the next are cleared by writing them */
#define BM_INTERRUPT 0x04

#define PRD_LAST 0x8000
#define PRD_BOUNDARY (64 * KIB) /* no region may cross one */

#define LBA28_END (1UL << 28)
#define LBA28_MAX_SECTORS 256

#define SETTLE_READS 4                /* of the status register: the 400 ns that a drive may take */
#define RESET_PULSE_READS 50          /* likewise, 5 microseconds */
#define FAILURES_REPORTED 20          /* in full, for each disk; then as their number doubles */
#define RESET_POLLS (31 * CLOCK_HZ)   /* the standard allows a reset 31 s */
#define PIO_PATIENCE (10 * NS_PER_MS) /* for a drive to ask for the first data of a write */

/* Each command has a 28-bit and a 48-bit ("EXT") form. */
static const uint8_t READ_SECTORS[] = {0x20, 0x24}, WRITE_SECTORS[] = {0x30, 0x34};
static const uint8_t READ_MULTIPLE[] = {0xc4, 0x29}, WRITE_MULTIPLE[] = {0xc5, 0x39};
static const uint8_t READ_DMA[] = {0xc8, 0x25}, WRITE_DMA[] = {0xca, 0x35};
static const uint8_t FLUSH_CACHE[] = {0xe7, 0xea};

static void start_command(struct ata_channel *channel);
static bool serve_drive(struct ata_channel *channel);

static struct ata_drive *drive_of(const struct disk_request *request)
{
	return CONTAINER_OF(request->disk, struct ata_drive, disk);
}

static bool uses_dma(const struct disk_request *request)
{
	return drive_of(request)->dma && request->operation != DISK_FLUSH;
}

static void pause(const struct ata_channel *channel, int reads)
{
	while (reads--)
		port_read8(channel->ports + ATA_ALTERNATE_STATUS);
}

void ata_select(struct ata_channel *channel, unsigned unit)
{
	port_write8(channel->ports + ATA_DEVICE, DEVICE_LBA | unit << DEVICE_UNIT_SHIFT);
	channel->selected = unit;
	pause(channel, SETTLE_READS);
}

uint8_t ata_await(const struct ata_channel *channel, uint64_t patience_ns)
{
	uint64_t deadline = clock_now() + patience_ns;

	pause(channel, SETTLE_READS);
	while (port_read8(channel->ports + ATA_ALTERNATE_STATUS) & STATUS_BSY &&
	       clock_now() < deadline)
		continue;
	return port_read8(channel->ports + ATA_STATUS);
}

/* PIO: the CPU moves the data. */

void ata_move_sector(const struct ata_channel *channel, enum disk_operation operation, void *buffer)
{
	size_t words = SECTOR_SIZE / sizeof(uint16_t);
	uint16_t port = channel->ports + ATA_DATA;

	if (operation == DISK_READ)
		__asm__ volatile("rep insw" : "+D"(buffer), "+c"(words) : "d"(port) : "memory");
	else
		__asm__ volatile("rep outsw" : "+S"(buffer), "+c"(words) : "d"(port) : "memory");
}

static bool pio_finished(const struct ata_channel *channel)
{
	return channel->pio_segment == channel->segments_end;
}

static void pio_move_block(struct ata_channel *channel)
{
	for (unsigned i = drive_of(channel->request)->pio_block; i && !pio_finished(channel); i--) {
		void *data = phys_to_virt(channel->pio_segment->address + channel->pio_offset);

		ata_move_sector(channel, channel->request->operation, data);
		channel->pio_offset += SECTOR_SIZE;
		if (channel->pio_offset == channel->pio_segment->length) {
			channel->pio_segment++;
			channel->pio_offset = 0;
		}
	}
}

/* DMA: the controller does. */

/* Where the controller finds a segment: in place if it can reach it, else in a bounce page. */
static paddr_t dma_address(const struct ata_channel *channel, const struct disk_segment *segment)
{
	if (segment->address < ATA_DMA_LIMIT)
		return segment->address;
	return channel->bounce + (segment - channel->segments) * PAGE_SIZE;
}

/* Copy what the controller cannot reach to its bounce pages for a write, or back after a read. */
static void dma_bounce(const struct ata_channel *channel)
{
	bool bounced = false;

	for (const struct disk_segment *s = channel->segments; s < channel->segments_end; s++) {
		if (s->address < ATA_DMA_LIMIT)
			continue;
		void *high = phys_to_virt(s->address), *low = phys_to_virt(dma_address(channel, s));

		if (channel->request->operation == DISK_WRITE)
			memcpy(low, high, s->length);
		else
			memcpy(high, low, s->length);
		bounced = true;
	}
	VM_COUNT_BY(disk_bounces, bounced);
}

/* The direction may change only while the bus master is stopped. So it is set before the start,
 * and the writes that start and stop repeat it. */
static void dma_command(const struct ata_channel *channel, uint8_t start)
{
	port_write8(channel->bus_master + BM_COMMAND,
		    start | (channel->request->operation == DISK_READ ? BM_TO_MEMORY : 0));
}

/* Write the scatter-gather list, joining segments that are adjacent in memory. */
static void dma_prepare(struct ata_channel *channel)
{
	size_t count = 0;
	paddr_t end = 0;

	for (const struct disk_segment *s = channel->segments; s < channel->segments_end; s++) {
		paddr_t address = dma_address(channel, s);

		if (address != end || address % PRD_BOUNDARY == 0)
			channel->prds[count++] = (struct ata_prd){.address = address};
		channel->prds[count - 1].length += s->length;
		end = address + s->length;
	}
	channel->prds[count - 1].flags = PRD_LAST;
	if (channel->request->operation == DISK_WRITE)
		dma_bounce(channel);
	port_write32(channel->bus_master + BM_PRD_TABLE, virt_to_phys(channel->prds));
	dma_command(channel, BM_STOP);
	port_write8(channel->bus_master + BM_STATUS, BM_ERROR | BM_INTERRUPT);
}

/* Requests. */

static void start_next_request(struct ata_channel *channel)
{
	channel->request = disk_queue_take(&channel->queue);
	if (!channel->request) {
		timer_cancel(&channel->timer);
		return;
	}
	channel->sector = channel->request->sector;
	channel->segments = channel->request->segments;
	start_command(channel);
}

/* The disk gets its next command first, and works while the caller is told. */
static void finish_request(struct ata_channel *channel, int error)
{
	struct disk_request *request = channel->request;

	start_next_request(channel);
	request->done(request, error);
}

static void report_failure(const struct ata_channel *channel, const char *what)
{
	const struct disk_request *request = channel->request;
	unsigned status = port_read8(channel->ports + ATA_ALTERNATE_STATUS);
	uint64_t failures = ++request->disk->failures;

	if (failures > FAILURES_REPORTED) { /* a dead disk fails once for each of its pages */
		if ((failures & (failures - 1)) == 0)
			kprintf("%s: %lu commands have failed so far\n", request->disk->name,
				failures);
		return;
	}
	if (request->operation == DISK_FLUSH)
		kprintf("%s: cache flush", request->disk->name);
	else
		kprintf("%s: %s of %u sectors at %lu", request->disk->name,
			request->operation == DISK_READ ? "read" : "write", channel->sector_count,
			channel->sector);
	kprintf(" %s (status %#x, error %#x)\n", what, status,
		port_read8(channel->ports + ATA_ERROR));
}

static void finish_command(struct ata_channel *channel, bool failed)
{
	const struct disk_request *request = channel->request;

	if (failed) {
		report_failure(channel, "failed");
		finish_request(channel, -EIO);
	} else if (channel->sector + channel->sector_count <
		   request->sector + request->sector_count) {
		channel->sector += channel->sector_count;
		channel->segments = channel->segments_end;
		start_command(channel);
	} else {
		finish_request(channel, 0);
	}
}

/* Time-outs. A reset is the only way to take a command back. */

static void poll_reset(struct timer *timer)
{
	struct ata_channel *channel = CONTAINER_OF(timer, struct ata_channel, timer);

	if (port_read8(channel->ports + ATA_STATUS) & STATUS_BSY && --channel->reset_polls) {
		timer_start(timer, clock_now() + NS_PER_TICK, poll_reset);
		return;
	}
	channel->reset_polls = 0;
	port_write8(channel->ports + ATA_DEVICE_CONTROL, 0);
	ata_select(channel, 0);
	channel->drives[0].pio_block = channel->drives[1].pio_block = 1; /* it may have forgotten */
	finish_request(channel, -ETIMEDOUT);
}

static void command_timed_out(struct timer *timer)
{
	struct ata_channel *channel = CONTAINER_OF(timer, struct ata_channel, timer);

	if (serve_drive(channel)) /* it has answered, and the timer only got here first */
		return;
	report_failure(channel, "timed out");
	if (uses_dma(channel->request))
		dma_command(channel, BM_STOP);
	port_write8(channel->ports + ATA_DEVICE_CONTROL, CONTROL_NIEN | CONTROL_SRST);
	pause(channel, RESET_PULSE_READS);
	port_write8(channel->ports + ATA_DEVICE_CONTROL, CONTROL_NIEN);
	channel->reset_polls = RESET_POLLS;
	timer_start(timer, clock_now() + NS_PER_TICK, poll_reset);
}

static void start_timer(struct ata_channel *channel)
{
	timer_expect_device();
	timer_start(&channel->timer, clock_now() + tunables.disk_timeout_ms * NS_PER_MS,
		    command_timed_out);
}

/* Commands. */

/* Take as many of the request's remaining segments as one command can carry. */
static void gather_segments(struct ata_channel *channel)
{
	const struct disk_request *request = channel->request;
	const struct disk_segment *segment = channel->segments;
	unsigned limit = drive_of(request)->lba48 ? UINT16_MAX : LBA28_MAX_SECTORS;
	unsigned count = 0, left = request->sector + request->sector_count - channel->sector;

	for (; count < left && count + segment->length / SECTOR_SIZE <= limit; segment++)
		count += segment->length / SECTOR_SIZE;
	channel->sector_count = count;
	channel->segments_end = segment;
	channel->pio_segment = channel->segments;
	channel->pio_offset = 0;
}

static void write_address_bytes(const struct ata_channel *channel, sector_t sector, unsigned count)
{
	port_write8(channel->ports + ATA_SECTOR_COUNT, (uint8_t)count);
	port_write8(channel->ports + ATA_LBA_LOW, (uint8_t)sector);
	port_write8(channel->ports + ATA_LBA_MID, (uint8_t)(sector >> 8));
	port_write8(channel->ports + ATA_LBA_HIGH, (uint8_t)(sector >> 16));
}

/* Name the sectors and give the command, in its 28-bit form if that will do: it takes four
 * port writes fewer. The drive itself refuses sectors that it does not have. */
static void issue(struct ata_channel *channel, const uint8_t command[2])
{
	sector_t sector = channel->sector;
	unsigned count = channel->sector_count;
	bool lba48 = count > LBA28_MAX_SECTORS || sector + count >= LBA28_END;

	port_write8(channel->ports + ATA_DEVICE, DEVICE_LBA |
							 channel->selected << DEVICE_UNIT_SHIFT |
							 (lba48 ? 0 : sector >> 24));
	if (lba48)
		write_address_bytes(channel, sector >> 24, count >> 8);
	write_address_bytes(channel, sector, count);
	port_write8(channel->ports + ATA_COMMAND, command[lba48]);
}

static void start_command(struct ata_channel *channel)
{
	const struct disk_request *request = channel->request;
	const struct ata_drive *drive = drive_of(request);
	bool reading = request->operation == DISK_READ, multiple = drive->pio_block > 1;

	gather_segments(channel);
	start_timer(channel);
	if (channel->selected != drive->unit)
		ata_select(channel, drive->unit);
	if (request->operation == DISK_FLUSH) {
		port_write8(channel->ports + ATA_COMMAND, FLUSH_CACHE[drive->lba48]);
	} else if (drive->dma) {
		dma_prepare(channel);
		issue(channel, reading ? READ_DMA : WRITE_DMA);
		dma_command(channel, BM_START);
	} else if (reading) {
		issue(channel, multiple ? READ_MULTIPLE : READ_SECTORS);
	} else {
		issue(channel, multiple ? WRITE_MULTIPLE : WRITE_SECTORS);
		/* No interrupt asks for the first block. */
		if (ata_await(channel, PIO_PATIENCE) & STATUS_DRQ)
			pio_move_block(channel);
	}
}

static bool serve_dma(struct ata_channel *channel)
{
	uint8_t controller = port_read8(channel->bus_master + BM_STATUS);

	if (!(controller & BM_INTERRUPT))
		return false;
	dma_command(channel, BM_STOP);
	bool failed =
		port_read8(channel->ports + ATA_STATUS) & STATUS_FAILED || controller & BM_ERROR;

	if (!failed && channel->request->operation == DISK_READ)
		dma_bounce(channel);
	finish_command(channel, failed);
	return true;
}

/* A read interrupts before each block; a write, or a flush, when the drive has dealt with it. */
static bool serve_pio(struct ata_channel *channel)
{
	uint8_t status = port_read8(channel->ports + ATA_STATUS);

	if (status & STATUS_BSY)
		return false;
	if (status & STATUS_FAILED || !(status & STATUS_DRQ) || pio_finished(channel)) {
		finish_command(channel, status & STATUS_FAILED || !pio_finished(channel));
		return true;
	}
	pio_move_block(channel);
	if (channel->request->operation == DISK_READ && pio_finished(channel))
		finish_command(channel, false);
	else
		start_timer(channel);
	return true;
}

/* Do what the drive is waiting for. False if it is still at work. */
static bool serve_drive(struct ata_channel *channel)
{
	return uses_dma(channel->request) ? serve_dma(channel) : serve_pio(channel);
}

void ata_interrupt(void *context)
{
	struct ata_channel *channel = context;

	if (channel->request && !channel->reset_polls)
		serve_drive(channel);
}

void ata_submit(struct disk_request *request)
{
	struct ata_channel *channel = drive_of(request)->channel;

	disk_queue_add(&channel->queue, request);
	if (!channel->request)
		start_next_request(channel);
}
