#include "kernel/base/counter.h"

struct vm_counters vm_counters;
