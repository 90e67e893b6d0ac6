/* The VM's gauges and counters, for sysinfo, /proc and traces. Each layer keeps its own. */
#pragma once

#include "mm/daemon/daemon.h"
#include "mm/page/frame.h"
#include "mm/page/swap.h"
#include "mm/pager/io.h"
#include "mm/pager/writeback.h"

struct vm_statistic {
	const char *name;
	const uint64_t *value;
};

extern const struct vm_statistic vm_statistics[]; /* gauges and counters alike */
extern const size_t vm_statistic_count;
