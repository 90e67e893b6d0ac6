/* Tunables: numbers set by `name=value` at boot or through /proc/sys/vm/name.
 * Each is declared once, in kernel/base/tunables.def, and read as `tunables.name`. */
#pragma once

#include "lib/types.h"

struct tunables {
#define TUNABLE(name, initial, low, high, help) uint64_t name;
#include "kernel/base/tunables.def"
#undef TUNABLE
};

struct tunable {
	const char *name, *help;
	uint64_t *value;
	uint64_t low, high;
};

extern struct tunables tunables;
extern const struct tunable tunable_table[];
extern const size_t tunable_count;

/* NULL if there is none of that name. */
const struct tunable *tunable_find(const char *name);
/* 0, or -EINVAL if `text` is not a number within the tunable's limits. */
int tunable_set(const struct tunable *tunable, const char *text);
