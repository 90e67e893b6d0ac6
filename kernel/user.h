/* Reaching user memory from the kernel, through the current process's own mapping.
 * These fault like the program would, so all but the last two may sleep. */
#pragma once

#include "lib/types.h"

/* 0 or -EFAULT. */
int user_read(void *to, vaddr_t from, size_t size);
int user_write(vaddr_t to, const void *from, size_t size);
int user_clear(vaddr_t to, size_t size);
/* Copy a string with its NUL. Its length, -EFAULT, or -ENAMETOOLONG if `size` cannot hold it. */
long user_read_string(char *to, vaddr_t from, size_t size);

/* Does the range lie in the user half of the address space? */
bool user_range_ok(vaddr_t start, size_t size);
/* For the trap handler, when a fault at kernel address `rip` cannot be served: where
 * to resume so that the copy fails, or 0 if that code has no business with user memory. */
vaddr_t user_fault_recovery(vaddr_t rip);
