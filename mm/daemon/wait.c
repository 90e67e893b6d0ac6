/* Waiting for kpageout to free memory. */
#include "mm/daemon/daemon.h"
#include "mm/page/frame.h"
#include "mm/pressure.h"

#define FRAMES_PER_ATTEMPT 8 /* the most that one try at a fault takes for the kernel */

static struct wait_queue memory_waiters = WAIT_QUEUE_INITIALIZER(memory_waiters);

bool vm_memory_has(size_t pages)
{
	bool enough = vm_available_pages() >= vm_watermarks.reserve + pages;

	if (!enough)
		vm_pageout_wake();
	return enough;
}

static enum sleep_mode sleep_mode_for(unsigned flags)
{
	return flags & VM_ALLOC_URGENT ? SLEEP_UNINTERRUPTIBLE : SLEEP_KILLABLE;
}

bool vm_memory_wait(size_t pages, unsigned flags)
{
	thread_may_sleep();
	while (vm_available_pages() < vm_reserve_for(flags) + MIN(pages, vm_watermarks.cluster)) {
		VM_COUNT(memory_waits);
		vm_pageout_wake();
		if (thread_sleep(&memory_waiters, "free memory", sleep_mode_for(flags),
				 NO_DEADLINE))
			return false;
	}
	return true;
}

/* The failed attempt has given back the frames that it did get. Unless there is room for all of
 * them, the next would fail in just the same way, for ever. */
bool vm_unpageable_is_short(void)
{
	return vm_kernel_lacks_room(FRAMES_PER_ATTEMPT);
}

bool vm_memory_retry(unsigned flags)
{
	while (vm_unpageable_is_short() && vm_drop_page_tables())
		continue;
	if (vm_unpageable_is_short()) {
		vm_out_of_memory(VM_WHY_UNPAGEABLE);
		thread_sleep(NULL, "a killed process", sleep_mode_for(flags),
			     clock_now() + NS_PER_MS);
	}
	return vm_memory_wait(1, flags) && (!current_thread->killed || flags & VM_ALLOC_URGENT);
}

bool vm_frame_wait_kernel(void)
{
	size_t least = vm_pageable_floor() * 3 / 4;

	if (vm_pageable_pages() < least)
		vm_drop_page_tables();
	if (vm_pageable_pages() < least) {
		VM_COUNT(allocation_failures);
		return false;
	}
	/* A dying process is given the reserve, since it is about to free much more. */
	return vm_memory_wait(1, 0) || vm_available_pages() > 0;
}

void vm_memory_wake(void)
{
	if (!list_is_empty(&memory_waiters.threads))
		thread_wake_all(&memory_waiters);
}
