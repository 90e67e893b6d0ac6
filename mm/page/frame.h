/* Allocating frames: the free queue, the watermarks, and waiting for memory. */
#ifndef MM_PAGE_FRAME_H
#define MM_PAGE_FRAME_H

#include "mm/page/page.h"

/* Sizes in pages, which follow the amount of pageable memory. The first three are
 * levels of free + cache. */
struct vm_watermarks {
	size_t reserve; /* below this, only the kernel may allocate */
	size_t low;     /* below this, kpageout wakes */
	size_t high;    /* at this, it stops */
	size_t cluster; /* the most in one disk transfer */
};

#define VM_CLUSTER_MAX 256
#define VM_COLOURS_MAX 64

extern struct vm_watermarks vm_watermarks;
extern uint32_t vm_allocations; /* frames handed out; a clock that wraps */
extern struct list vm_free_lists[VM_COLOURS_MAX];

void vm_frames_init(void);
/* Put a frame on the free queue as it is. */
void vm_frame_add(struct vm_page *page);
void vm_watermarks_update(void);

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

enum vm_alloc_flag {
	VM_ALLOC_ZERO = 1 << 0,
	VM_ALLOC_URGENT = 1 << 1, /* may use half the reserve, and waits even if killed */
};

/* A frame, in transit, that suits this offset of this object but is not yet in it.
 * NULL if memory is short. Never sleeps. */
struct vm_page *vm_frame_alloc(const struct vm_object *object, pgoff_t offset, unsigned flags);
/* The same, and put in the object. If it takes the place of a swap slot, it keeps that. */
struct vm_page *vm_frame_alloc_in(struct vm_object *object, pgoff_t offset, unsigned flags);
/* A frame for the kernel, which may use the whole reserve. Never sleeps. */
struct vm_page *vm_frame_alloc_kernel(unsigned flags);
void vm_frame_free(struct vm_page *page);

/* Could this many frames be allocated now? If not, kpageout is woken. */
bool vm_memory_has(size_t pages);
/* Sleep until `pages` frames can be allocated. False if the caller is killed first. */
bool vm_memory_wait(size_t pages, unsigned flags);
/* After any allocation without sleep failed: wait until another try makes sense, killing
 * a process if the kernel itself has grown too big. False if the caller is killed. */
bool vm_memory_retry(unsigned flags);
/* Sleep until a system call may take a frame for the kernel. False if the kernel has had
 * its share: what is left of that is for page faults, which cannot just fail. */
bool vm_frame_wait_kernel(void);
void vm_memory_wake(void);

/* For tests: should this kernel allocation fail? See the tunable fail_allocation. */
bool vm_allocation_sabotaged(void);

#endif
