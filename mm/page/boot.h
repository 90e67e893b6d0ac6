/* Memory before the frame allocator runs. */
#pragma once

#include "lib/types.h"

/* RAM that the boot loader reported as usable, the kernel's image included. */
struct vm_ram {
	paddr_t start, end;
	bool on_loan; /* the VM plans for it, but leaves it alone until vm_boot_add() */
};

/* Map all of RAM, and return how many frames it has. */
size_t vm_boot_init(const struct vm_ram *ram, size_t count);
/* In between: zeroed whole pages, for good. */
void *vm_boot_alloc(size_t bytes);
/* Make the page records, and free what is left. */
void vm_boot_finish(const struct vm_ram *ram, size_t count);
/* Free a piece of RAM that was on loan. */
void vm_boot_add(const struct vm_ram *ram);

/* Replace the boot code's page tables. The new ones come from vm_boot_alloc(). */
void kernel_map_init(paddr_t ram_end);
