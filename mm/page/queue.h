/* Where a frame is. docs/life-of-a-page.md has the transitions. vmtop includes this too. */
#pragma once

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
	VM_QUEUE_TRANSIT,  /* between queues: being filled or laundered */
	VM_QUEUE_ABSENT,   /* not RAM */
	VM_QUEUE_COUNT
};

/* How hard it is to keep the free and cache queues filled. See mm/daemon/load.c. */
enum vm_load {
	VM_LOAD_NONE,
	VM_LOAD_LIGHT,
	VM_LOAD_HEAVY,
	VM_LOAD_THRASHING
};
