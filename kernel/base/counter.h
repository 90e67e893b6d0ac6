/* Counters and gauges. Each is declared once, in kernel/base/counters.def, and shown in
 * /proc/vmstat. */
#ifndef KERNEL_BASE_COUNTER_H
#define KERNEL_BASE_COUNTER_H

#include "lib/types.h"

struct vm_counters {
#define GAUGE(name, value, help)
#define COUNTER(name, help) uint64_t name;
#include "kernel/base/counters.def"
#undef COUNTER
#undef GAUGE
};

struct vm_statistic {
	const char *name;
	const uint64_t *value;
};

extern struct vm_counters vm_counters;
extern const struct vm_statistic vm_statistics[]; /* gauges and counters alike */
extern const size_t vm_statistic_count;

#define VM_COUNT(name) (vm_counters.name++)
#define VM_COUNT_BY(name, amount) (vm_counters.name += (amount))

#endif
