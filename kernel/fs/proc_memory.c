/* The files of /proc that show memory: a process's, in Linux's formats, and the machine's frames.
 */
#include "kernel/base/layout.h"
#include "kernel/exec.h"
#include "kernel/fs/proc.h"
#include "kernel/fs/proc_frames.h"
#include "kernel/process.h"
#include "kernel/user.h"
#include "lib/errno.h"
#include "mm/page/pte.h"
#include "mm/page/rmap.h"
#include "mm/space/range.h"

#define MAPS_NAME_COLUMN 73
#define PATH_SHOWN 880       /* what a line leaves for it, beside the details of smaps */
#define SHARERS_COUNTED 1024 /* of a page: or the time would grow as the square of its mappings */
#define PSS_SHIFT 12         /* bits after the point, so that small shares still add up */

#define PAGEMAP_PRESENT (1UL << 63)
#define PAGEMAP_SWAPPED (1UL << 62)
#define PAGEMAP_SHARED (1UL << 61)
#define PAGEMAP_EXCLUSIVE (1UL << 56)
#define PAGEMAP_SLOT_SHIFT 5
#define BATCH 128 /* records on the stack at once */

/* maps and smaps. */

static const char *anonymous_name(const struct process *process, const struct vm_object *source,
				  vaddr_t start, vaddr_t end)
{
	if (source && source->type == VM_OBJECT_DEVICE)
		return "/dev/mem";
	if (source)
		return source->owner ? "/SYSV (deleted)" : "/dev/zero (deleted)";
	if (start <= process->program->stack_start && process->program->stack_start < end)
		return "[stack]";
	return start < process->brk && end > process->map->heap_start ? "[heap]" : NULL;
}

static void print_range(struct proc_text *text, const struct process *process,
			const struct vm_range *range, vaddr_t start, vaddr_t end)
{
	const struct vm_object *source = vm_range_source(range);
	const struct inode *inode = source && source->type == VM_OBJECT_FILE ? source->owner : NULL;
	const char *name = anonymous_name(process, source, start, end);
	char path[PATH_SHOWN];
	size_t line_start = text->length;
	unsigned device = inode ? inode->device : 0;

	proc_printf(text, "%08lx-%08lx %c%c%c%c %08lx %02x:%02x %lu ", start, end,
		    range->protection & VM_READ ? 'r' : '-',
		    range->protection & VM_WRITE ? 'w' : '-',
		    range->protection & VM_EXECUTE ? 'x' : '-',
		    range->flags & VM_RANGE_SHARED ? 's' : 'p',
		    source ? range->offset * PAGE_SIZE + start - range->start : 0, device >> 8,
		    device & 0xff, inode ? inode->number : 0);
	if (inode)
		name = inode_path(inode, path, sizeof(path)) < 0 ? "(path too long)" : path;
	if (name)
		proc_printf(text, "%*s%s",
			    MAX(MAPS_NAME_COLUMN - (int)(text->length - line_start), 0), "", name);
	proc_printf(text, "\n");
}

/* All in bytes. */
struct details {
	uint64_t resident, proportional, referenced, anonymous, locked;
	uint64_t by_kind[2][2]; /* shared, dirty */
};

/* Looking must not age a page, so the hardware's bits are read and left as they are. */
static void add_page(struct details *sum, const struct vm_page *page, bool locked)
{
	pte_t bits = 0;
	size_t mappings = 0;

	rmap_for_each(link, page) {
		bits |= *link.pte;
		if (++mappings == SHARERS_COUNTED)
			break;
	}
	sum->resident += PAGE_SIZE;
	sum->proportional += (PAGE_SIZE << PSS_SHIFT) / MAX(mappings, 1);
	sum->by_kind[mappings > 1][page->dirty || (bits & PTE_D)] += PAGE_SIZE;
	sum->referenced += page->referenced || (bits & PTE_A) ? PAGE_SIZE : 0;
	sum->anonymous += vm_object_is_private(page->object) ? PAGE_SIZE : 0;
	sum->locked += locked ? PAGE_SIZE : 0;
}

size_t proc_swapped_pages(const struct vm_map *map, vaddr_t start, vaddr_t end)
{
	size_t count = 0;

	vm_range_for_each(range, map, start, end)
		count += vm_shadow_count(range->object, range->offset,
					 vm_range_offset(range, range->end), true);
	return count;
}

static void print_details(struct proc_text *text, const struct vm_map *map, vaddr_t start,
			  vaddr_t end)
{
	struct details sum = {0};
	const struct vm_page *page;

	vm_range_for_each(range, map, start, end) {
		for (vaddr_t at = range->start;
		     (page = pmap_next_page(&map->pmap, &at, range->end)); at += PAGE_SIZE)
			add_page(&sum, page, range->flags & VM_RANGE_LOCKED);
	}
	proc_print_size(text, "Rss:", sum.resident);
	proc_print_size(text, "Pss:", sum.proportional >> PSS_SHIFT);
	proc_print_size(text, "Shared_Clean:", sum.by_kind[true][false]);
	proc_print_size(text, "Shared_Dirty:", sum.by_kind[true][true]);
	proc_print_size(text, "Private_Clean:", sum.by_kind[false][false]);
	proc_print_size(text, "Private_Dirty:", sum.by_kind[false][true]);
	proc_print_size(text, "Referenced:", sum.referenced);
	proc_print_size(text, "Anonymous:", sum.anonymous);
	proc_print_size(text, "Swap:", proc_swapped_pages(map, start, end) * PAGE_SIZE);
	proc_print_size(text, "Locked:", sum.locked);
}

static void print_flags(struct proc_text *text, const struct vm_range *range)
{
	/* For each bit of the protection, and then of the flags. */
	static const char *const words[] = {"rd ", "wr ", "ex ", "sh ", "",    "gd ",
					    "lo ", "rr ", "sr ", "dc ", "lf ", "wf "};
	unsigned bits = range->protection | range->flags * (2 * VM_EXECUTE);

	proc_printf(text, "VmFlags: ");
	for (size_t i = 0; i < ARRAY_SIZE(words); i++)
		proc_printf(text, "%s", bits & 1U << i ? words[i] : "");
	proc_printf(text, "\n");
}

/* The cursor is the address that has been reached. */
static void print_ranges(struct proc_text *text, const struct process *process, bool in_detail)
{
	const struct vm_range *first;

	while (process->map && (first = vm_map_find(process->map, text->cursor)) &&
	       proc_has_room(text)) {
		vaddr_t start = MAX(first->start, text->cursor),
			end = vm_range_run_end(first, USER_END);

		print_range(text, process, first, start, end);
		if (in_detail) {
			proc_print_size(text, "Size:", end - start);
			proc_print_size(text, "KernelPageSize:", PAGE_SIZE);
			proc_print_size(text, "MMUPageSize:", PAGE_SIZE);
			print_details(text, process->map, start, end);
			print_flags(text, first);
		}
		text->cursor = end;
	}
}

void proc_show_maps(struct proc_text *text, struct process *process)
{
	print_ranges(text, process, false);
}

void proc_show_smaps(struct proc_text *text, struct process *process)
{
	print_ranges(text, process, true);
}

void proc_show_smaps_rollup(struct proc_text *text, struct process *process)
{
	if (process->map) {
		proc_printf(text, "%08x-%lx ---p 00000000 00:00 0 [rollup]\n", USER_START,
			    USER_END);
		print_details(text, process->map, 0, USER_END);
	}
}

/* pagemap: eight bytes for each virtual page. */

static uint64_t pagemap_word(struct vm_map *map, vaddr_t address)
{
	const struct vm_range *range = vm_range_at(map, address);
	pfn_t frame;

	if (!range)
		return 0;

	struct vm_location at = vm_shadow_lookup(range->object, vm_range_offset(range, address));

	if (!pmap_lookup(&map->pmap, address, &frame))
		return at.slot ? PAGEMAP_SWAPPED | (uint64_t)at.slot << PAGEMAP_SLOT_SHIFT : 0;
	return PAGEMAP_PRESENT | frame |
	       (at.object && !vm_object_is_private(at.object) ? PAGEMAP_SHARED : 0) |
	       (at.page && !rmap_is_shared(at.page) ? PAGEMAP_EXCLUSIVE : 0);
}

static int read_pagemap(struct file *file, struct io *io)
{
	uint64_t words[BATCH];
	int error = io->position % sizeof(*words) || io->remaining % sizeof(*words) ? -EINVAL : 0;

	while (!error && io->remaining > 0 && !current_thread->killed) {
		const struct process *process = proc_process(proc_inode_of(file->inode));
		uint64_t page = io->position / sizeof(*words);
		size_t count = MIN(io->remaining / sizeof(*words), BATCH);

		if (!process || !process->map || page >= USER_END / PAGE_SIZE)
			break;
		count = MIN(count, USER_END / PAGE_SIZE - page);
		for (size_t i = 0; i < count; i++)
			words[i] = pagemap_word(process->map, (page + i) * PAGE_SIZE);
		error = io_put(io, words, count * sizeof(*words));
		thread_preempt_point();
	}
	return error;
}

const struct inode_operations proc_pagemap_operations = {.read = read_pagemap};

/* The kernel reaches user memory only through the current map, so this visits the other's. */
static int read_from(struct vm_map *map, void *to, vaddr_t from, size_t size)
{
	int error;

	map->references++;
	current_thread->map = map;
	error = user_read(to, from, size);
	current_thread->map = process_current()->map;
	vm_map_release(map);
	return error;
}

static int read_environment(struct file *file, struct io *io)
{
	char bytes[256];
	int error = 0;

	while (!error && io->remaining > 0) {
		const struct process *process = proc_process(proc_inode_of(file->inode));
		const struct program *program = process ? process->program : NULL;
		size_t size = program ? program->environment_end - program->environment_start : 0;

		if (io->position >= size)
			break;
		size = MIN(MIN(size - io->position, io->remaining), sizeof(bytes));
		if (read_from(process->map, bytes, program->environment_start + io->position,
			      size) < 0)
			break;
		error = io_put(io, bytes, size);
	}
	return error;
}

const struct inode_operations proc_environ_operations = {.read = read_environment};

/* /proc/frames: see proc_frames.h. */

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
		error = io_put(io, (char *)records + skipped, count * sizeof(*records) - skipped);
		thread_preempt_point();
	}
	return error;
}

const struct inode_operations proc_frames_operations = {.read = read_frames};
