/* The heap cuts each of its frames into pieces of one size, and keeps the bookkeeping in
 * the frame's page record. A frame goes back as soon as its last piece does. */
#include "mm/page/kmalloc.h"

#include "kernel/base/thread.h"
#include "lib/string.h"
#include "mm/page/frame.h"
#include "mm/pressure.h"

#define POISON_BYTE 0xdd

static const uint16_t piece_sizes[] = {16,  32,  64,  96,   128,  192,  256,
				       384, 512, 816, 1024, 1360, 2048, PAGE_SIZE};

/* For each size, the frames that have a piece to spare. */
static struct list partial[ARRAY_SIZE(piece_sizes)];

void kmalloc_init(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(partial); i++)
		list_init(&partial[i]);
	radix_use_heap(kmalloc_nowait, kfree);
}

static unsigned size_class_for(size_t size)
{
	unsigned size_class = 0;

	ASSERT(size <= PAGE_SIZE);
	while (piece_sizes[size_class] < size)
		size_class++;
	return size_class;
}

static bool is_full(const struct vm_page *page)
{
	return (page->heap.in_use + 1UL) * piece_sizes[page->heap.size_class] > PAGE_SIZE;
}

void *kmalloc_nowait(size_t size)
{
	unsigned size_class = size_class_for(size);
	struct vm_page *page = vm_list_first(&partial[size_class]);

	if (vm_allocation_sabotaged())
		return NULL;
	if (!page) {
		page = vm_frame_alloc_kernel();
		if (!page)
			return NULL;
		page->heap.size_class = size_class;
		list_prepend(&partial[size_class], &page->policy.link);
	}

	void **piece = page->heap.free_list;

	if (piece)
		page->heap.free_list = *piece;
	else
		piece = (void **)((char *)vm_page_data(page) +
				  (size_t)page->heap.carved++ * piece_sizes[size_class]);
	page->heap.in_use++;
	if (is_full(page))
		list_remove(&page->policy.link);
	return memset(piece, 0, size);
}

void *kmalloc(size_t size)
{
	thread_may_sleep();
	if (list_is_empty(&partial[size_class_for(size)]) && !vm_frame_wait_kernel())
		return NULL;
	return kmalloc_nowait(size);
}

void kfree(void *memory)
{
	if (!memory)
		return;

	struct vm_page *page = vm_page_of(memory);

	VM_ASSERT_PAGE(page, page->queue == VM_QUEUE_KERNEL && page->heap.in_use > 0);
	if (DEBUG_BUILD)
		memset(memory, POISON_BYTE, piece_sizes[page->heap.size_class]);
	if (is_full(page))
		list_prepend(&partial[page->heap.size_class], &page->policy.link);
	*(void **)memory = page->heap.free_list;
	page->heap.free_list = memory;
	if (--page->heap.in_use == 0)
		vm_frame_free(page);
}
