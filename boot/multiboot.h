/* What the boot loader tells us, copied out of memory that the VM is about to take over. */
#pragma once

#include "mm/vm.h"

#define BOOT_RAM_RANGES 32
#define BOOT_LINE_SIZE 4096

struct boot_info {
	struct vm_ram ram[BOOT_RAM_RANGES];
	size_t ram_count;
	paddr_t ram_top;
	/* A root file system, if one was loaded. A spare, for when no disk can be the root, is
	 * on loan from `ram`. Any other is no part of it. */
	struct vm_ram module;
	bool line_names_kernel; /* the command line starts with the kernel's file name */
	char line[BOOT_LINE_SIZE];
};

/* Stops the boot if the loader's information is unusable. */
void multiboot_read(paddr_t address, struct boot_info *boot);
/* Keep `size` bytes below 4 GiB from the VM, and return their address. */
paddr_t boot_reserve(struct boot_info *boot, size_t size);
