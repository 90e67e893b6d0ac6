/* The policies' common ground: the lists of active pages, with their lengths.
 * Pages join a list at its tail, so the head has waited longest. */
#pragma once

#include "mm/policy.h"

/* With no load, a scan of this share of the pages each second comes round in about a minute. */
#define POLICY_BACKGROUND_SHARE 64

extern size_t policy_list_length[POLICY_LISTS];

/* Forget the lengths. For a policy's init(), when the lists are empty. */
void policy_list_init(size_t frames);

/* For policies that protect all but a few "cold" pages. The host's reads ahead and writes in
 * progress take frames that policy_capacity() counts, and would leave none for cold pages. So
 * such a policy says when it needs a victim and has no cold page, and protects fewer from then on.
 * The allowance shrinks again with each policy_allowance_tick(). */
extern size_t policy_allowance;
void policy_allowance_raise(size_t protected_pages);
void policy_allowance_tick(void);

static inline void policy_list_append(struct policy_page *page, unsigned list)
{
	page->list = (uint8_t)list;
	list_append(&policy_lists[list], &page->link);
	policy_list_length[list]++;
}

static inline void policy_list_remove(struct policy_page *page)
{
	list_remove(&page->link);
	policy_list_length[page->list]--;
}

/* Move an active page to the tail of a list, which may be the one that it is on. */
static inline void policy_list_move(struct policy_page *page, unsigned list)
{
	policy_list_remove(page);
	policy_list_append(page, list);
}

/* The page at the head, or NULL. */
static inline struct policy_page *policy_list_oldest(unsigned list)
{
	return list_first(&policy_lists[list], struct policy_page, link);
}

/* The page after this one on its list, or NULL. */
static inline struct policy_page *policy_list_next(const struct policy_page *page)
{
	bool last = page->link.next == &policy_lists[page->list];

	return last ? NULL : CONTAINER_OF(page->link.next, struct policy_page, link);
}

/* Stamps wrap around, so only their difference can be compared. */
static inline bool policy_stamp_before(uint32_t first, uint32_t second)
{
	return (int32_t)(first - second) < 0;
}
