/* Starting the VM, and the few calls that tie it to threads and processes. */
#ifndef MM_VM_H
#define MM_VM_H

#include "lib/types.h"

struct policy;
struct vm_map;

/* RAM that the boot loader reported as usable, the kernel's image included. */
struct vm_ram {
	paddr_t start, end;
};

/* Take over memory: build the kernel's page tables and the page records, and start
 * `policy`. Whatever the boot loader left in memory is lost. Needs no threads. */
void vm_init(const struct vm_ram *ram, size_t count, const struct policy *policy);
/* Find the swap disks and start kpageout and the update thread. Sleeps. */
void vm_start(void);
/* Once every process has ended and the file system is closed: panic if anything leaked. */
void vm_shutdown(void);

/* For the idle thread: zero a few free pages. False if none needed it. */
bool vm_zero_idle(void);

/* A kernel stack of KSTACK_SIZE bytes above an unmapped guard, or NULL. May sleep. */
void *vm_kstack_alloc(void);
void vm_kstack_free(void *stack);

/* Audit the whole VM. NULL if every rule holds, else the page and the rule. Never sleeps. */
const char *vm_check(void);

/* Provided by the process code: send SIGKILL to the processes that use `map`, and say
 * why on the console. Never sleeps. */
void process_kill_for_memory(struct vm_map *map);

#endif
