#include "kernel/fs/proc_frames.h"

#include "kernel/base/thread.h"
#include "kernel/fs/proc.h"
#include "mm/page/pte.h"
#include "mm/page/rmap.h"
#include "mm/space/map.h"

#define BATCH 128 /* records on the stack at once */

static struct proc_frame describe(const struct vm_page *page)
{
	struct proc_frame record = {.queue = page->queue};

	if (!page->object)
		return record;
	record.weight = page->policy.weight;
	record.flags = (vm_page_is_file(page) ? PROC_FRAME_FILE : PROC_FRAME_ANONYMOUS) |
		       (rmap_is_shared(page) ? PROC_FRAME_SHARED : 0);
	if (rmap_is_mapped(page))
		record.pid = CONTAINER_OF(pte_pmap(page->pte), struct vm_map, pmap)->pid;
	return record;
}

/* Allocates nothing, so a reader that is locked in memory never waits for kpageout. */
static int read_frames(struct file *file, struct io *io)
{
	struct proc_frame records[BATCH];
	int error = 0;

	while (!error && io->remaining > 0 && io->position / sizeof(*records) < vm_frame_count) {
		pfn_t first = io->position / sizeof(*records);
		size_t count = MIN(vm_frame_count - first, BATCH);
		size_t skipped = io->position % sizeof(*records);

		for (size_t i = 0; i < count; i++)
			records[i] = describe(&vm_pages[first + i]);
		error = io_put(io, (char *)records + skipped,
			       MIN(count * sizeof(*records) - skipped, io->remaining));
		thread_preempt_point();
	}
	return error;
}

const struct inode_operations proc_frames_operations = {.read = read_frames};
