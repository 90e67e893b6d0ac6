/* A serial port hands QEMU one byte for each exit from the guest; virtio hands it a whole
 * buffer. This is the "legacy interface" of the virtio specification, which needs only port
 * I/O, with one buffer in flight and no interrupts. */
#include "drivers/trace_port.h"

#include "drivers/pci.h"
#include "kernel/base/clock.h"
#include "kernel/base/cpu.h"
#include "kernel/base/layout.h"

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
#define RING_SIZE 128 /* the device chooses; this is QEMU's */
#define WRITE_TIMEOUT (10 * NS_PER_SECOND)

struct virtqueue {
	struct {
		uint64_t address;
		uint32_t length;
		uint16_t flags, next;
	} descriptors[RING_SIZE];
	struct {
		uint16_t flags, index;
		uint16_t ring[RING_SIZE]; /* stays zero: we use only the first descriptor */
	} available;
	_Alignas(PAGE_SIZE) struct {
		uint16_t flags, index;
	} used;
};

_Static_assert(sizeof(struct virtqueue) == TRACE_PORT_MEMORY, "the queue fills its memory");

static volatile struct virtqueue *queue; /* NULL unless the port works */
static uint16_t registers;

bool trace_port_open(void *memory)
{
	int device = pci_find(VIRTIO_CONSOLE_CLASS);

	if (device < 0 || pci_read(device, PCI_ID) != VIRTIO_CONSOLE_ID)
		return false;
	registers = pci_read(device, PCI_BAR0) & PCI_BAR_IO_MASK;
	pci_write(device, PCI_COMMAND, PCI_COMMAND_IO | PCI_COMMAND_MASTER);

	port_write8(registers + DEVICE_STATUS, 0);
	port_write8(registers + DEVICE_STATUS, STATUS_ACKNOWLEDGE | STATUS_DRIVER);
	port_write16(registers + QUEUE_SELECT, TRANSMITQ);
	if (port_read16(registers + QUEUE_SIZE) != RING_SIZE)
		return false;
	queue = memory;
	queue->available.flags = VIRTQ_AVAIL_F_NO_INTERRUPT;
	port_write32(registers + QUEUE_ADDRESS, virt_to_phys(memory) >> PAGE_SHIFT);
	port_write8(registers + DEVICE_STATUS,
		    STATUS_ACKNOWLEDGE | STATUS_DRIVER | STATUS_DRIVER_OK);
	return true;
}

bool trace_port_write(const void *data, size_t size)
{
	if (!queue)
		return false;
	queue->descriptors[0].address = virt_to_phys(data);
	queue->descriptors[0].length = size;
	queue->available.index++;
	port_write16(registers + QUEUE_NOTIFY, TRANSMITQ);

	uint64_t deadline = clock_now() + WRITE_TIMEOUT;

	while (queue && queue->used.index != queue->available.index)
		if (clock_now() > deadline)
			queue = NULL;
	return queue != NULL;
}
