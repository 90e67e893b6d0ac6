/* Memory load, and what is done to whole processes when paging alone cannot cope.
 * Only vm_load_wait_turn() sleeps. */
#ifndef MM_DAEMON_LOAD_H
#define MM_DAEMON_LOAD_H

#include "kernel/base/clock.h"
#include "mm/space/map.h"

#define VM_LOOK_NS (50 * NS_PER_MS)

/* A pass of kpageout took `reused` pages from the policy, and wrote `laundered`. */
void vm_load_after_pass(size_t reused, size_t laundered);
/* Under heavy load, trim the process to its RLIMIT_RSS. Faults do this too: between two passes
 * a process could otherwise win back all that it lost. */
void vm_load_enforce_limit(struct vm_map *map);
/* Every VM_LOOK_NS: look for idle processes and for thrashing. */
void vm_load_look(void);
/* Sleep while the map is held, or until a signal comes. */
void vm_load_wait_turn(struct vm_map *map);
/* The map is going away. */
void vm_load_forget(struct vm_map *map);

/* Throw away a quarter of all page tables, if they are a burden. */
void vm_drop_page_tables(void);
/* Kill the largest process, unless one is already dying. See oom.c. */
void vm_out_of_memory(const char *reason);

#endif
