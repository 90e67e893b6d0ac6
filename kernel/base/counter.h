/* Counters. Each is declared once, in kernel/base/counters.def, and shown in
 * /proc/vmstat. */
#pragma once

#include "lib/types.h"

struct vm_counters {
#define COUNTER(name, help) uint64_t name;
#include "kernel/base/counters.def"
#undef COUNTER
};

extern struct vm_counters vm_counters;

#define VM_COUNT(name) (vm_counters.name++)
#define VM_COUNT_BY(name, amount) (vm_counters.name += (amount))
