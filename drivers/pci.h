/* PCI configuration space: just enough to find a disk controller. */
#pragma once

#include "lib/types.h"

#define PCI_COMMAND 0x04
#define PCI_COMMAND_IO 0x01
#define PCI_COMMAND_MASTER 0x04
#define PCI_CLASS 0x08 /* class, subclass, programming interface, revision */
#define PCI_BAR4 0x20
#define PCI_BAR_IO 0x01
#define PCI_BAR_IO_MASK 0xfffc

/* A function is named by its bus, device and function numbers, in 8, 5 and 3 bits. */

/* The next that is present, or -1. Start from -1. */
int pci_next(int function);
/* The first of that class and subclass, or -1. */
int pci_find(uint16_t class_and_subclass);
uint32_t pci_read(int function, uint8_t offset);
void pci_write(int function, uint8_t offset, uint32_t value);

static inline uint16_t pci_class(int function)
{
	return pci_read(function, PCI_CLASS) >> 16;
}
