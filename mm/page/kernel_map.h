/* The kernel's half of every address space. kernel/base/layout.h draws it. */
#ifndef MM_PAGE_KERNEL_MAP_H
#define MM_PAGE_KERNEL_MAP_H

#include "lib/types.h"

/* Replace the boot code's page tables. The new ones come from vm_boot_alloc(). */
void kernel_map_init(paddr_t ram_end);

/* Zeroed whole pages for good, before the frame allocator runs. See init.c. */
void *vm_boot_alloc(size_t bytes);

#endif
