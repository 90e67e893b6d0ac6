#include "drivers/pci.h"
#include "kernel/base/cpu.h"

#define CONFIG_ADDRESS 0xcf8
#define CONFIG_DATA 0xcfc
#define CONFIG_ENABLE 0x80000000U
#define FUNCTIONS_PER_BUS 256 /* 32 devices of 8 */

uint32_t pci_read(int function, uint8_t offset)
{
	port_write32(CONFIG_ADDRESS, CONFIG_ENABLE | function << 8 | offset);
	return port_read32(CONFIG_DATA);
}

void pci_write(int function, uint8_t offset, uint32_t value)
{
	port_write32(CONFIG_ADDRESS, CONFIG_ENABLE | function << 8 | offset);
	port_write32(CONFIG_DATA, value);
}

int pci_find(uint16_t class_and_subclass)
{
	for (int function = 0; function < FUNCTIONS_PER_BUS; function++)
		if (pci_read(function, PCI_CLASS) >> 16 == class_and_subclass)
			return function;
	return -1;
}
