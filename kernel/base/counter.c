#include "kernel/base/counter.h"
#include "mm/stats.h"

struct vm_counters vm_counters;

const struct vm_statistic vm_statistics[] = {
#define GAUGE(name, value, help) {#name, &(value)},
#define COUNTER(name, help) {#name, &vm_counters.name},
#include "kernel/base/counters.def"
#undef COUNTER
#undef GAUGE
};

const size_t vm_statistic_count = ARRAY_SIZE(vm_statistics);
