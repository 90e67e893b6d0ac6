/* kpageout, and what is done to whole processes when paging alone cannot cope.
 * Of the calls, only vm_load_before_fault() sleeps. */
#pragma once

#include "mm/space/map.h"

#define VM_LOOK_NS (50 * NS_PER_MS)

extern uint64_t vm_load; /* an enum vm_load */
extern uint64_t vm_held_maps;

_Noreturn void vm_pageout_thread(void *unused);

/* A pass of kpageout took `reused` pages from the policy, and wrote `laundered`. */
void vm_load_after_pass(size_t reused, size_t laundered);
/* Every VM_LOOK_NS: look for idle processes and for thrashing. */
void vm_load_look(void);
/* At a fault in user mode: sleep while the map is held. Then trim it to its RLIMIT_RSS, or
 * between two passes a process could win back all that it lost. */
void vm_load_before_fault(struct vm_map *map);

/* Throw away a quarter of all page tables, if they are a burden. False if none could go. */
bool vm_drop_page_tables(void);
/* Have mlock and the kernel left too few frames for a fault? Paging cannot mend that. */
bool vm_unpageable_is_short(void);
/* Kill the largest process, unless one is already dying. See oom.c. */
void vm_out_of_memory(enum vm_why why);
/* Do that if paging can make no more room. */
void vm_check_for_exhaustion(void);
