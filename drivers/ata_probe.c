/* Finding the ATA disks. This polls, with the drives' interrupts off. */
#include "drivers/ata_channel.h"
#include "drivers/irq.h"
#include "drivers/pci.h"
#include "kernel/base/cpu.h"
#include "kernel/base/panic.h"
#include "kernel/base/tunable.h"
#include "lib/string.h"

#define PRIMARY_PORTS 0x1f0
#define SECONDARY_PORTS 0x170

#define PCI_CLASS_STORAGE 0x01
#define PCI_CLASS_IDE 0x0101
#define PCI_CLASS_SATA 0x0106
#define PCI_CLASS_NVME 0x0108
#define PCI_IDE_NATIVE 0x0500 /* its channels are not at the legacy ports */
#define PCI_IDE_BUS_MASTER 0x8000
#define BUS_MASTER_PORTS 8 /* for each channel */

#define IDENTIFY_DEVICE 0xec
#define IDENTIFY_PATIENCE (5 * NS_PER_SECOND)
#define STATUS_FLOATING 0xff /* nothing drives the bus */

/* Words of the answer to IDENTIFY DEVICE, and bits in them. */
#define ID_CAPABILITIES 49
#define ID_HAS_DMA 0x0100
#define ID_HAS_LBA 0x0200
#define ID_MULTIPLE 59
#define ID_MULTIPLE_VALID 0x0100
#define ID_LBA28_SECTORS 60
#define ID_COMMAND_SETS 83
#define ID_HAS_LBA48 0x0400
#define ID_LBA48_SECTORS 100

static struct ata_channel channels[ATA_CHANNELS];
/* Aligned, because a table must not cross a 64 KiB boundary. */
static _Alignas(PAGE_SIZE) struct ata_prd prd_tables[ATA_CHANNELS][DISK_MAX_SEGMENTS];

/* Enable the controller's DMA engine and return its ports, or 0 if there is none. */
static uint16_t find_bus_master(void)
{
	int function = pci_find(PCI_CLASS_IDE);

	if (function < 0)
		return 0;
	uint32_t interface = pci_read(function, PCI_CLASS), bar = pci_read(function, PCI_BAR4);

	if (!(interface & PCI_IDE_BUS_MASTER) || interface & PCI_IDE_NATIVE || !(bar & PCI_BAR_IO))
		return 0;
	pci_write(function, PCI_COMMAND,
		  pci_read(function, PCI_COMMAND) | PCI_COMMAND_IO | PCI_COMMAND_MASTER);
	return bar & PCI_BAR_IO_MASK;
}

/* Whoever has put a disk behind one of these would otherwise wonder where their swap went. */
static void report_other_controllers(void)
{
	int ours = pci_find(PCI_CLASS_IDE);

	for (int function = pci_next(-1); function >= 0; function = pci_next(function)) {
		uint16_t class = pci_class(function);

		if (class >> 8 != PCI_CLASS_STORAGE ||
		    (function == ours && !(pci_read(function, PCI_CLASS) & PCI_IDE_NATIVE)))
			continue;
		kprintf("warning: disks on the %s controller at PCI %02x:%02x.%x cannot be root or "
			"swap; only legacy IDE is driven (in QEMU: -M pc, if=ide)\n",
			class == PCI_CLASS_SATA   ? "AHCI"
			: class == PCI_CLASS_NVME ? "NVMe"
			: class == PCI_CLASS_IDE  ? "IDE"
						  : "virtio, SCSI or RAID",
			function >> 8, function >> 3 & 31, function & 7);
	}
}

/* False for an empty position, and for a CD drive, which refuses the command. */
static bool identify(struct ata_channel *channel, unsigned unit, uint16_t *words)
{
	ata_select(channel, unit);
	if (port_read8(channel->ports + ATA_STATUS) == STATUS_FLOATING)
		return false;
	port_write8(channel->ports + ATA_COMMAND, IDENTIFY_DEVICE);
	if ((ata_await(channel, IDENTIFY_PATIENCE) & (STATUS_BSY | STATUS_DRQ | STATUS_FAILED)) !=
	    STATUS_DRQ)
		return false;
	ata_move_sector(channel, DISK_READ, words);
	return words[ID_CAPABILITIES] & ID_HAS_LBA;
}

static void probe_drive(struct ata_channel *channel, unsigned unit)
{
	struct ata_drive *drive = &channel->drives[unit];
	struct disk *disk = &drive->disk;
	uint16_t words[SECTOR_SIZE / sizeof(uint16_t)];

	if (!identify(channel, unit, words))
		return;
	drive->channel = channel;
	drive->unit = unit;
	drive->lba48 = words[ID_COMMAND_SETS] & ID_HAS_LBA48;
	drive->dma = channel->bus_master && words[ID_CAPABILITIES] & ID_HAS_DMA;
	drive->pio_block =
		words[ID_MULTIPLE] & ID_MULTIPLE_VALID ? MAX(words[ID_MULTIPLE] & 0xff, 1) : 1;
	if (drive->lba48)
		memcpy(&disk->sectors, &words[ID_LBA48_SECTORS], 3 * sizeof(*words));
	else
		memcpy(&disk->sectors, &words[ID_LBA28_SECTORS], 2 * sizeof(*words));
	disk->submit = ata_submit;
	snprintf(disk->name, sizeof(disk->name), "hd%c",
		 (int)('a' + (channel - channels) * 2 + unit));
	disk_add(disk);
	kinfo("%s: %lu MiB, %s\n", disk->name, disk->sectors * SECTOR_SIZE / MIB,
	      drive->dma ? "DMA" : "PIO");
}

void ata_init(paddr_t bounce)
{
	uint16_t bus_master = tunables.disk_dma ? find_bus_master() : 0;

	report_other_controllers();
	for (size_t i = 0; i < ATA_CHANNELS; i++) {
		struct ata_channel *channel = &channels[i];

		channel->ports = i == 0 ? PRIMARY_PORTS : SECONDARY_PORTS;
		channel->bus_master = bus_master ? bus_master + i * BUS_MASTER_PORTS : 0;
		channel->prds = prd_tables[i];
		channel->bounce = bounce + i * (ATA_BOUNCE_SIZE / ATA_CHANNELS);
		list_init(&channel->queue.requests);

		port_write8(channel->ports + ATA_DEVICE_CONTROL, CONTROL_NIEN);
		probe_drive(channel, 0);
		probe_drive(channel, 1);
		port_read8(channel->ports + ATA_STATUS);
		port_write8(channel->ports + ATA_DEVICE_CONTROL, 0);
		irq_attach(i == 0 ? IRQ_ATA_PRIMARY : IRQ_ATA_SECONDARY, ata_interrupt, channel);
	}
}
