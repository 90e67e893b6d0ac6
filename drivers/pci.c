#include "drivers/pci.h"
#include "kernel/base/cpu.h"

#define CONFIG_ADDRESS 0xcf8
#define CONFIG_DATA 0xcfc
#define CONFIG_ENABLE 0x80000000U
#define FUNCTIONS_PER_BUS 256 /* 32 devices of 8 */
#define BRIDGE_BUSES 0x18     /* primary, secondary and subordinate bus number */
#define CLASS_BRIDGE 0x0604
#define CLASS_ABSENT 0xffff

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

int pci_next(int function)
{
	static unsigned last_bus; /* the firmware has numbered those behind each bridge */

	while (++function < (int)(last_bus + 1) * FUNCTIONS_PER_BUS) {
		uint16_t class = pci_class(function);

		if (class == CLASS_BRIDGE)
			last_bus = MAX(last_bus, pci_read(function, BRIDGE_BUSES) >> 16 & 0xff);
		if (class != CLASS_ABSENT)
			return function;
	}
	return -1;
}

int pci_find(uint16_t class_and_subclass)
{
	int function = pci_next(-1);

	while (function >= 0 && pci_class(function) != class_and_subclass)
		function = pci_next(function);
	return function;
}
