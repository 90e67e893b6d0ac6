/* The trace port's driver against a model of a legacy virtio console, with every length of queue
 * that the specification allows. Any one QEMU offers only one. */
#pragma GCC diagnostic ignored "-Wunused-parameter"
#include <assert.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* These headers are the hardware, which the model replaces. */
#define KERNEL_BASE_CLOCK_H
#define KERNEL_BASE_CPU_H
#define KERNEL_BASE_LAYOUT_H
#define KERNEL_BASE_PANIC_H
#include "lib/types.h"

#define NS_PER_SECOND 1000000000UL
#define PORTS 0xc000
#define QUEUE_PHYSICAL 0x200000
#define kinfo(...) ((void)0)

static size_t offered;
static char *queue_memory, received[32];
static bool deaf;
static uint64_t now;

static uint64_t clock_now(void)
{
	return now += NS_PER_SECOND;
}

static uint64_t virt_to_phys(const void *address)
{
	return address == queue_memory ? QUEUE_PHYSICAL : (uintptr_t)address;
}

static uint16_t port_read16(uint16_t port)
{
	assert(port == PORTS + 12);
	return offered;
}

static void port_write8(uint16_t port, uint8_t value)
{
	assert(port == PORTS + 18);
}

static void port_write32(uint16_t port, uint32_t value)
{
	assert(port == PORTS + 8 && value == QUEUE_PHYSICAL / 4096);
}

/* A notification: take a buffer, and write every field that a device may. ASan checks the size. */
static void port_write16(uint16_t port, uint16_t value)
{
	assert(value == 1);
	if (port != PORTS + 16 || deaf)
		return;
	uint16_t *available = (void *)(queue_memory + 16 * offered);
	uint16_t *used = (void *)(queue_memory + (18 * offered + 6 + 4095) / 4096 * 4096);
	const uint64_t *head = (void *)(queue_memory + 16 * available[2 + used[1] % offered]);

	assert(available[0] == 1 && available[1] == (uint16_t)(used[1] + 1));
	memcpy(received, (void *)head[0], head[1]);
	memset(used + 2, 0xff, 8 * offered + 2);
	used[1]++;
}

#include "drivers/trace_port.c"

int pci_find(uint16_t class_and_subclass)
{
	return 0;
}

uint32_t pci_read(int function, uint8_t offset)
{
	return offset == 0 ? 0x10031af4 : PORTS | 1;
}

void pci_write(int function, uint8_t offset, uint32_t value)
{
}

int main(void)
{
	assert(trace_port_find() == 0 && !trace_port_open(NULL) && !trace_port_write("", 1));
	for (offered = 1; offered <= 32768; offered *= 2) {
		queue_memory = calloc(1, trace_port_find());
		assert(trace_port_open(queue_memory));
		deaf = false;
		for (unsigned sent = 0, got; sent < 300; sent++) {
			assert(trace_port_write(&sent, sizeof(sent)));
			memcpy(&got, received, sizeof(got));
			assert(got == sent);
		}
		deaf = true;
		assert(!trace_port_write("", 1));
		deaf = false;
		assert(!trace_port_write("", 1));
		free(queue_memory);
	}
	return 0;
}
