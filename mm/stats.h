/* The VM's sizes, in pages, for sysinfo and /proc. kernel/base/counter.h has the event counts. */
#ifndef MM_STATS_H
#define MM_STATS_H

#include "drivers/disk.h"

/* Where a frame is. docs/life-of-a-page.md has the transitions. */
enum vm_queue {
	VM_QUEUE_FREE,     /* holds nothing */
	VM_QUEUE_CACHE,    /* clean and unmapped: can be rescued, or reused at once */
	VM_QUEUE_INACTIVE, /* chosen by the policy; a reference still rescues it */
	VM_QUEUE_LAUNDRY,  /* inactive and dirty: waits to be written */
	VM_QUEUE_STUCK,    /* inactive and dirty, with no swap to go to */
	VM_QUEUE_AHEAD,    /* read ahead, and not yet seen in use */
	VM_QUEUE_ACTIVE,   /* in the policy's care */
	VM_QUEUE_WIRED,    /* locked by mlock */
	VM_QUEUE_KERNEL,   /* the kernel's own */
	VM_QUEUE_NONE,     /* in transit: being filled or laundered */
	VM_QUEUE_ABSENT,   /* not RAM */
	VM_QUEUE_COUNT
};

enum vm_load {
	VM_LOAD_NONE,
	VM_LOAD_LIGHT,
	VM_LOAD_HEAVY,
	VM_LOAD_THRASHING
};

extern uint64_t vm_total_pages, vm_queue_length[VM_QUEUE_COUNT], vm_zeroed_pages;
extern uint64_t vm_anonymous_pages, vm_file_pages, pmap_table_pages;
extern uint64_t vm_dirty_file_pages, vm_dirty_file_peak;
extern uint64_t vm_running_writes, vm_running_writes_peak;
extern uint64_t vm_swap_total, vm_swap_used;
extern uint64_t vm_object_count, vm_shadow_depth_max, vm_held_maps;
extern uint64_t vm_load; /* an enum vm_load */

/* What can be allocated without I/O: free + cache. */
static inline size_t vm_available_pages(void)
{
	return vm_queue_length[VM_QUEUE_FREE] + vm_queue_length[VM_QUEUE_CACHE];
}

struct vm_swap_disk {
	struct disk *disk;
	size_t pages;       /* with the header */
	size_t total, used; /* slots */
};

extern struct vm_swap_disk vm_swap_disks[DISK_MAX];
extern size_t vm_swap_disk_count;

#endif
