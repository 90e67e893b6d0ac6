#include "kernel/base/tunable.h"
#include "lib/errno.h"
#include "lib/string.h"

struct tunables tunables = {
#define TUNABLE(name, initial, low, high, help) .name = (initial),
#include "kernel/base/tunables.def"
#undef TUNABLE
};

const struct tunable tunable_table[] = {
#define TUNABLE(name, initial, low, high, help) {#name, help, &tunables.name, low, high},
#include "kernel/base/tunables.def"
#undef TUNABLE
};

const size_t tunable_count = ARRAY_SIZE(tunable_table);

const struct tunable *tunable_find(const char *name)
{
	for (size_t i = 0; i < tunable_count; i++)
		if (!strcmp(tunable_table[i].name, name))
			return &tunable_table[i];
	return NULL;
}

int tunable_set(const struct tunable *tunable, const char *text)
{
	uint64_t value;

	if (!parse_number(text, &value) || value < tunable->low || value > tunable->high)
		return -EINVAL;
	*tunable->value = value;
	return 0;
}
