/* The kernel's half of every address space. kernel/base/layout.h draws it. */
#ifndef MM_PAGE_KERNEL_MAP_H
#define MM_PAGE_KERNEL_MAP_H

#include "lib/types.h"

/* Replace the boot code's page tables. The new ones come from vm_boot_alloc(). */
void kernel_map_init(paddr_t ram_end);

/* A kernel stack of KSTACK_SIZE bytes above an unmapped guard, or NULL. May sleep. */
void *vm_kstack_alloc(void);
void vm_kstack_free(void *stack);

#endif
