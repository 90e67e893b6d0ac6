/* Part of a second kernel, build/labs/cow.elf, in which a rare event is certain.
 *
 * Any allocation may take a page off the cache queue. There, each takes those that its caller would
 * miss most: the ones at the offset that it is asked for. The linker sends the calls here. */
#include "lib/string.h"
#include "mm/page/frame.h"

#define JUNK_BYTE 0xdb

typedef struct vm_page *allocator(struct vm_object *object, pgoff_t offset, unsigned flags);

allocator __real_vm_frame_alloc, __wrap_vm_frame_alloc;
allocator __real_vm_frame_alloc_in, __wrap_vm_frame_alloc_in;

static void take_cached_at(pgoff_t offset)
{
	list_for_each(page, &vm_queues[VM_QUEUE_CACHE], struct vm_page, policy.link) {
		if (page->offset == offset) {
			vm_page_evict(page);
			memset(vm_page_data(page), JUNK_BYTE, PAGE_SIZE);
			vm_frame_free(page);
		}
	}
}

struct vm_page *__wrap_vm_frame_alloc(struct vm_object *object, pgoff_t offset, unsigned flags)
{
	take_cached_at(offset);
	return __real_vm_frame_alloc(object, offset, flags);
}

struct vm_page *__wrap_vm_frame_alloc_in(struct vm_object *object, pgoff_t offset, unsigned flags)
{
	take_cached_at(offset);
	return __real_vm_frame_alloc_in(object, offset, flags);
}
