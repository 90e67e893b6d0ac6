/* Allocating frames: the free queue and the watermarks. mm/pressure.h has the waiting. */
#pragma once

#include "mm/page/page.h"

/* Sizes in pages, which follow the amount of pageable memory. The first three are
 * levels of free + cache. */
struct vm_watermarks {
	size_t reserve; /* below this, only the kernel may allocate */
	size_t low;     /* below this, kpageout wakes */
	size_t high;    /* at this, it stops */
	size_t lead;    /* by which both are raised while victims are dirty */
	size_t cluster; /* the most in one disk transfer */
};

#define VM_CLUSTER_MAX 256
#define VM_COLOURS_MAX 64

extern struct vm_watermarks vm_watermarks;
extern uint32_t vm_allocations; /* frames handed out; a clock that wraps */
extern uint64_t vm_zeroed_pages;
extern struct list vm_free_lists[VM_COLOURS_MAX];

void vm_frames_init(void);
/* Put a frame on the free queue as it is. */
void vm_frame_add(struct vm_page *page);
void vm_watermarks_update(void);

/* What can be allocated without I/O: free + cache. */
static inline size_t vm_available_pages(void)
{
	return vm_queue_length[VM_QUEUE_FREE] + vm_queue_length[VM_QUEUE_CACHE];
}

/* Frames that neither the kernel nor mlock has taken for good. */
static inline size_t vm_pageable_pages(void)
{
	return vm_total_pages - vm_queue_length[VM_QUEUE_KERNEL] - vm_queue_length[VM_QUEUE_WIRED];
}

/* The pageable memory that the system needs to stay alive. mlock stops here; the
 * kernel's own allocations stop somewhat lower. */
static inline size_t vm_pageable_floor(void)
{
	return 2 * MIB / PAGE_SIZE + vm_total_pages / 64;
}

/* Would the kernel be too big with this many more frames? */
static inline bool vm_kernel_lacks_room(size_t frames)
{
	return vm_pageable_pages() < vm_pageable_floor() / 2 + frames;
}

enum vm_alloc_flag {
	VM_ALLOC_ZERO = 1 << 0,
	VM_ALLOC_URGENT = 1 << 1, /* may use half the reserve, and waits even if killed */
};

static inline size_t vm_reserve_for(unsigned flags)
{
	return flags & VM_ALLOC_URGENT ? vm_watermarks.reserve / 2 : vm_watermarks.reserve;
}

/* A frame, in transit, that suits this offset of this object but is not yet in it.
 * NULL if memory is short. Never sleeps. */
struct vm_page *vm_frame_alloc(const struct vm_object *object, pgoff_t offset, unsigned flags);
/* The same, and put in the object. If it takes the place of a swap slot, it keeps that. */
struct vm_page *vm_frame_alloc_in(struct vm_object *object, pgoff_t offset, unsigned flags);
/* A frame for the kernel, which may use the whole reserve. Never sleeps. It is always zeroed: while
 * any code that once ran in a frame survives, QEMU makes every store to it far slower. */
struct vm_page *vm_frame_alloc_kernel(void);
void vm_frame_free(struct vm_page *page);
/* The same for a frame that is known to be all zeros. */
void vm_frame_free_zeroed(struct vm_page *page);

/* For the idle thread: zero a few free pages. False if none needed it. */
bool vm_zero_idle(void);
/* Or else one more, free or cached, to keep the tunable zero_pool ready. */
bool vm_zero_pool_refill(void);

/* For tests: should this kernel allocation fail? See the tunable fail_allocation. */
bool vm_allocation_sabotaged(void);
