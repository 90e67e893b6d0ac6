/* The kernel's heap. Its memory is direct-mapped, 16-byte aligned and never paged. */
#pragma once

#include "lib/types.h"

void kmalloc_init(void);

/* Zeroed memory of at most PAGE_SIZE bytes; over half a page takes a whole, aligned one.
 * May sleep until memory is free. NULL if the kernel already holds all that it may. */
void *kmalloc(size_t size);
/* The same from the reserve, without sleeping. */
void *kmalloc_nowait(size_t size);
/* Never sleeps. NULL is harmless. */
void kfree(void *memory);

/* In kernel_map.c: a stack of KSTACK_SIZE bytes above an unmapped guard, or NULL. May sleep. */
void *vm_kstack_alloc(void);
void vm_kstack_free(void *stack);
