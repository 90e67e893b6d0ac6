/* The memory of evicted pages: a ring in order of eviction, threaded by hash chains.
 *
 * Evictions are numbered, and a chain links numbers, newest first. An entry that the ring
 * overwrites need not be unlinked: a chain simply ends at the first number that is too old. */
#include "mm/policy_history.h"

#define NO_TAG 0 /* the entry's page has come back */

struct entry {
	uint32_t tag;   /* the half of the hash that did not choose the chain */
	uint32_t older; /* the low bits of the next eviction number in the chain */
	uint32_t note;
};

size_t policy_history_length;

static struct entry *ring;
static uint32_t *chains;
static size_t slots;    /* of both arrays */
static uint64_t oldest; /* the ring holds evictions oldest to next - 1 */
static uint64_t next;

void policy_history_init(size_t frames)
{
	slots = frames * POLICY_HISTORY_PER_FRAME;
	ring = policy_alloc(slots * sizeof(*ring));
	chains = policy_alloc(slots * sizeof(*chains));
	oldest = next = 1; /* so that a chain of zeros is empty */
	policy_history_length = 0;
}

/* Return the head of the page's chain, and its tag. The mixing is that of SplitMix64. */
static uint32_t *chain_of(struct policy_page *page, uint32_t *tag)
{
	uint64_t hash = policy_page_object(page)->id * 0x9e3779b97f4a7c15;

	hash += policy_page_offset(page);
	hash = (hash ^ (hash >> 30)) * 0xbf58476d1ce4e5b9;
	hash = (hash ^ (hash >> 27)) * 0x94d049bb133111eb;
	hash ^= hash >> 31;
	*tag = (uint32_t)hash | 1; /* never NO_TAG */
	return &chains[((hash >> 32) * slots) >> 32];
}

/* Give up the ring's oldest slot. True if it still held a page. */
static bool release_slot(void)
{
	if (ring[oldest++ % slots].tag == NO_TAG)
		return false;
	policy_history_length--;
	return true;
}

bool policy_history_add(struct policy_page *page, uint32_t note)
{
	bool forgot = next - oldest == slots && release_slot();
	uint32_t tag;
	uint32_t *chain = chain_of(page, &tag);

	ring[next % slots] = (struct entry){.tag = tag, .older = *chain, .note = note};
	*chain = (uint32_t)next++;
	policy_history_length++;
	return forgot;
}

uint32_t policy_history_take(struct policy_page *page, uint32_t *note)
{
	if (!policy_history_length)
		return 0;

	uint32_t tag;
	uint32_t *link = chain_of(page, &tag);

	for (uint32_t previous_age = 0;;) {
		uint32_t age = (uint32_t)next - *link;

		/* Ages must rise: a link from before the numbers wrapped could close a circle. */
		if (age <= previous_age || age > next - oldest)
			return 0;
		struct entry *entry = &ring[(next - age) % slots];
		if (entry->tag == tag) {
			*note = entry->note;
			*link = entry->older;
			entry->tag = NO_TAG;
			policy_history_length--;
			return age;
		}
		link = &entry->older;
		previous_age = age;
	}
}

bool policy_history_forget_oldest(void)
{
	while (oldest != next)
		if (release_slot())
			return true;
	return false;
}
