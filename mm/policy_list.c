/* The table of policies, and the state that they share. */
#include "mm/policy_list.h"

#define POLICY(name) extern const struct policy policy_##name;
#include "mm/policies.def"
#undef POLICY

const struct policy *const policies[] = {
#define POLICY(name) &policy_##name,
#include "mm/policies.def"
#undef POLICY
	NULL,
};

struct list policy_lists[POLICY_LISTS];
size_t policy_list_length[POLICY_LISTS];

void policy_list_init(size_t frames)
{
	(void)frames;
	for (unsigned list = 0; list < POLICY_LISTS; list++) {
		list_init(&policy_lists[list]);
		policy_list_length[list] = 0;
	}
}
