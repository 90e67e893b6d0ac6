#include "mm/stats.h"

const struct vm_statistic vm_statistics[] = {
#define GAUGE(name, value, help) {#name, &(value)},
#include "mm/gauges.def"
#define COUNTER(name, help) {#name, &vm_counters.name},
#include "kernel/base/counters.def"
};

const size_t vm_statistic_count = ARRAY_SIZE(vm_statistics);
