/* Starting and stopping the VM. */
#pragma once

#include "mm/page/boot.h"

struct policy;

/* Take over memory: build the kernel's page tables and the page records, and start
 * `policy`. Whatever the boot loader left in memory is lost. Needs no threads. */
void vm_init(const struct vm_ram *ram, size_t count, const struct policy *policy);
/* Find the swap disks. Sleeps. The caller then starts kpageout and the update thread. */
void vm_start(void);
/* Once every process has ended and the file system is closed: panic if anything leaked. */
void vm_shutdown(void);

/* Audit the whole VM. NULL if every rule holds, else the page and the rule. Never sleeps. */
const char *vm_check(void);

/* For init.c: the life of a trace, whose events are in probe.h. */
/* Set memory aside, if booted with trace=1. Call while vm_boot_alloc() still works. */
void vm_trace_init(void);
/* Begin, once the clock runs and before any process does. */
void vm_trace_start(void);
/* Send what is left, and mark the trace complete. */
void vm_trace_stop(void);
