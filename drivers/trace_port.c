/* A serial port hands QEMU one byte for each exit from the guest; virtio hands it a whole
 * buffer. This is the "legacy interface" of the virtio specification, which needs only port
 * I/O, with one buffer in flight and no interrupts. */
#include "drivers/trace_port.h"

#include "drivers/pci.h"
#include "kernel/base/clock.h"
#include "kernel/base/cpu.h"
#include "kernel/base/layout.h"
#include "kernel/base/panic.h"

#define PCI_ID 0x00
#define PCI_BAR0 0x10
#define VIRTIO_CONSOLE_ID 0x10031af4 /* PCI device and vendor */
#define VIRTIO_CONSOLE_CLASS 0x0780  /* "other communications device" */

/* Registers, from the I/O address in BAR0. */
#define QUEUE_ADDRESS 8
#define QUEUE_SIZE 12
#define QUEUE_SELECT 14
#define QUEUE_NOTIFY 16
#define DEVICE_STATUS 18

#define STATUS_ACKNOWLEDGE 1
#define STATUS_DRIVER 2
#define STATUS_DRIVER_OK 4

#define VIRTQ_AVAIL_F_NO_INTERRUPT 1

#define TRANSMITQ 1
#define WRITE_TIMEOUT (10 * NS_PER_SECOND)

/* A queue is its descriptors, then the ring of those available to the device, and from the next
 * page on the ring of those that it has used. The device dictates how many there are. */
struct descriptor {
	uint64_t address;
	uint32_t length;
	uint16_t flags, next;
};

struct ring {
	uint16_t flags,
		index; /* The entries follow. Ours stay zero: we use the first descriptor. */
};

#define RING_BYTES(entry_bytes) (sizeof(struct ring) + queue_size * (entry_bytes) + 2)
#define AVAILABLE_OFFSET (queue_size * sizeof(struct descriptor))
#define USED_OFFSET ROUND_UP(AVAILABLE_OFFSET + RING_BYTES(2), PAGE_SIZE)

static uint16_t registers;
static size_t queue_size;
static volatile struct descriptor *descriptor; /* NULL unless the port works */
static volatile struct ring *available, *used;

size_t trace_port_find(void)
{
	int device = pci_find(VIRTIO_CONSOLE_CLASS);

	if (device < 0 || pci_read(device, PCI_ID) != VIRTIO_CONSOLE_ID)
		return 0;
	registers = pci_read(device, PCI_BAR0) & PCI_BAR_IO_MASK;
	pci_write(device, PCI_COMMAND, PCI_COMMAND_IO | PCI_COMMAND_MASTER);

	port_write8(registers + DEVICE_STATUS, 0);
	port_write8(registers + DEVICE_STATUS, STATUS_ACKNOWLEDGE | STATUS_DRIVER);
	port_write16(registers + QUEUE_SELECT, TRANSMITQ);
	queue_size = port_read16(registers + QUEUE_SIZE);
	kinfo("trace: virtio console with a queue of %zu\n", queue_size);
	return queue_size ? USED_OFFSET + RING_BYTES(8) : 0;
}

bool trace_port_open(void *memory)
{
	if (!queue_size)
		return false;
	descriptor = memory;
	available = memory + AVAILABLE_OFFSET;
	used = memory + USED_OFFSET;
	available->flags = VIRTQ_AVAIL_F_NO_INTERRUPT;
	port_write32(registers + QUEUE_ADDRESS, virt_to_phys(memory) >> PAGE_SHIFT);
	port_write8(registers + DEVICE_STATUS,
		    STATUS_ACKNOWLEDGE | STATUS_DRIVER | STATUS_DRIVER_OK);
	return true;
}

bool trace_port_write(const void *data, size_t size)
{
	if (!descriptor)
		return false;
	descriptor->address = virt_to_phys(data);
	descriptor->length = size;
	available->index++;
	port_write16(registers + QUEUE_NOTIFY, TRANSMITQ);

	uint64_t deadline = clock_now() + WRITE_TIMEOUT;

	while (descriptor && used->index != available->index)
		if (clock_now() > deadline)
			descriptor = NULL;
	return descriptor != NULL;
}
