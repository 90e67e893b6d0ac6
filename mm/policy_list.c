/* The table of policies, and the state that they share. */
#include "mm/policy_list.h"

#define ALLOWANCE_MAX_SHARE 2 /* half of memory */
#define ALLOWANCE_SECONDS 32  /* slow to shrink, since each rise costs protected pages */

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
size_t policy_allowance;

void policy_list_init(size_t frames)
{
	(void)frames;
	policy_allowance = 0;
	for (unsigned list = 0; list < POLICY_LISTS; list++) {
		list_init(&policy_lists[list]);
		policy_list_length[list] = 0;
	}
}

void policy_allowance_raise(size_t protected_pages)
{
	size_t capacity = policy_capacity();
	size_t needed = capacity - MIN(protected_pages, capacity) + 1;

	policy_allowance = MIN(MAX(policy_allowance, needed), capacity / ALLOWANCE_MAX_SHARE);
}

void policy_allowance_tick(void)
{
	policy_allowance -= DIV_ROUND_UP(policy_allowance, ALLOWANCE_SECONDS);
}
