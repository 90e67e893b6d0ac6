/* /proc/PID, in Linux's formats. A process that has exited has no map, program or files. */
#include "kernel/base/layout.h"
#include "kernel/exec.h"
#include "kernel/fs/fs.h"
#include "kernel/fs/proc.h"
#include "kernel/process.h"
#include "kernel/system.h"
#include "kernel/time.h"
#include "lib/errno.h"
#include "lib/string.h"
#include "mm/page/page.h"
#include "mm/page/pmap.h"
#include "mm/space/map.h"

#define KIB_PER_PAGE (PAGE_SIZE / KIB)
#define CONSOLE_DEVICE DEVICE_NUMBER(5, 1)
#define BASE_PRIORITY 20

#define MAPS_NAME_COLUMN 73

#define PAGEMAP_PRESENT (1UL << 63)
#define PAGEMAP_SWAPPED (1UL << 62)
#define PAGEMAP_SHARED (1UL << 61)
#define PAGEMAP_SLOT_SHIFT 5
#define PAGEMAP_BATCH 64

/* A map's sizes, in pages. */
struct sizes {
	size_t total, resident, locked, code, data, stack;
};

static struct sizes measure(const struct process *process)
{
	const struct program *program = process->program;
	struct sizes sizes = {0};

	if (!program)
		return sizes;
	sizes.total = process->map->size / PAGE_SIZE;
	sizes.resident = process->map->pmap.resident;
	sizes.code = DIV_ROUND_UP(program->code_end, PAGE_SIZE) - program->code_start / PAGE_SIZE;
	vm_map_for_each(range, process->map) {
		size_t pages = (range->end - range->start) / PAGE_SIZE;

		if (range->flags & VM_RANGE_LOCKED)
			sizes.locked += pages;
		if (range->flags & VM_RANGE_STACK)
			sizes.stack += pages;
		else if ((range->protection & VM_WRITE) && !(range->flags & VM_RANGE_SHARED))
			sizes.data += pages;
	}
	return sizes;
}

/* How many of the resident pages belong to objects of this type. */
static size_t resident_in(const struct vm_map *map, enum vm_object_type type)
{
	const struct vm_page *page;
	size_t count = 0;

	for (vaddr_t at = 0; map && (page = pmap_next_page(&map->pmap, &at, USER_END));
	     at += PAGE_SIZE)
		count += page->object->type == type;
	return count;
}

static int parent_pid(const struct process *process)
{
	return process->parent ? process->parent->pid : 0;
}

/* The 52 fields of proc(5), a group at a time. */
static void show_stat(struct proc_text *text, struct process *process)
{
	static const struct program no_program;
	const struct program *program = process->program ? process->program : &no_program;
	const struct usage own = process_usage(process), *children = &process->child_usage;
	int foreground = terminal_foreground_group();
	bool has_terminal = group_session(foreground) == process->group->session;
	struct sizes sizes = measure(process);

	proc_printf(text, "%d (%s) %c %d %d %d", process->pid, process->name,
		    process_state_letter(process), parent_pid(process), process->group->id,
		    process->group->session);
	proc_printf(text, " %d %d 0", has_terminal ? CONSOLE_DEVICE : 0,
		    has_terminal ? foreground : -1);
	proc_printf(text, " %lu %lu %lu %lu", own.minor_faults, children->minor_faults,
		    own.major_faults, children->major_faults);
	proc_printf(text, " %lu %lu %lu %lu", own.user_ticks, own.kernel_ticks,
		    children->user_ticks, children->kernel_ticks);
	proc_printf(text, " %d %d 1 0 %lu", BASE_PRIORITY + process->nice, process->nice,
		    process->started / NS_PER_TICK);
	proc_printf(text, " %lu %zu %lu", sizes.total * PAGE_SIZE, sizes.resident,
		    process->limits[RLIMIT_RSS].soft);
	proc_printf(text, " %lu %lu %lu 0 0", program->code_start, program->code_end,
		    program->stack_start);
	proc_printf(text, " %lu %lu %lu %lu", process->signals.pending, process->signals.blocked,
		    signal_ignored_set(process), signal_caught_set(process));
	proc_printf(text, " 0 0 0 %d 0 0 0 0 0 0 0 0 %lu 0 0 0 0 %d\n", process->exit_signal,
		    program->heap_start, process->state == PROCESS_ZOMBIE ? process->status : 0);
}

static void show_statm(struct proc_text *text, struct process *process)
{
	struct sizes sizes = measure(process);

	proc_printf(text, "%zu %zu %zu %zu 0 %zu 0\n", sizes.total, sizes.resident,
		    sizes.resident - resident_in(process->map, VM_OBJECT_PRIVATE), sizes.code,
		    sizes.data + sizes.stack);
}

static void print_size(struct proc_text *text, const char *label, size_t pages)
{
	proc_printf(text, "%s:\t%8lu kB\n", label, pages * KIB_PER_PAGE);
}

static const char *state_word(char letter)
{
	switch (letter) {
	case 'R':
		return "running";
	case 'S':
		return "sleeping";
	case 'D':
		return "disk sleep";
	case 'T':
		return "stopped";
	default:
		return "zombie";
	}
}

static void show_status(struct proc_text *text, struct process *process)
{
	char state = process_state_letter(process);
	struct sizes sizes = measure(process);

	proc_printf(text, "Name:\t%s\nState:\t%c (%s)\n", process->name, state, state_word(state));
	proc_printf(text, "Tgid:\t%d\nPid:\t%d\nPPid:\t%d\nTracerPid:\t0\n", process->pid,
		    process->pid, parent_pid(process));
	proc_printf(text, "Uid:\t0\t0\t0\t0\nGid:\t0\t0\t0\t0\n");
	if (process->map) {
		print_size(text, "VmSize", sizes.total);
		print_size(text, "VmLck", sizes.locked);
		print_size(text, "VmHWM", MAX(process->map->peak_resident, sizes.resident));
		print_size(text, "VmRSS", sizes.resident);
		print_size(text, "RssAnon", resident_in(process->map, VM_OBJECT_PRIVATE));
		print_size(text, "RssFile", resident_in(process->map, VM_OBJECT_FILE));
		print_size(text, "RssShmem", resident_in(process->map, VM_OBJECT_SHARED));
		print_size(text, "VmData", sizes.data);
		print_size(text, "VmStk", sizes.stack);
		print_size(text, "VmExe", sizes.code);
		print_size(text, "VmPTE", process->map->pmap.tables);
		print_size(text, "VmSwap", vm_map_swapped(process->map));
	}
	proc_printf(text, "Threads:\t1\nSigPnd:\t%016lx\nShdPnd:\t%016lx\nSigBlk:\t%016lx\n", 0UL,
		    process->signals.pending, process->signals.blocked);
	proc_printf(text, "SigIgn:\t%016lx\nSigCgt:\t%016lx\n", signal_ignored_set(process),
		    signal_caught_set(process));
}

static void show_comm(struct proc_text *text, struct process *process)
{
	proc_printf(text, "%s\n", process->name);
}

static void show_cmdline(struct proc_text *text, struct process *process)
{
	if (!process->program)
		return;
	text->length = MIN(process->program->command_length, sizeof(text->bytes));
	memcpy(text->bytes, process->program->command, text->length);
}

/* What the thread is waiting for, in a word. */
static void show_wchan(struct proc_text *text, struct process *process)
{
	bool sleeping = process->thread && process->thread->state == THREAD_SLEEPING;

	proc_printf(text, "%s", sleeping ? process->thread->sleep_reason : "0");
}

/* maps. */

/* Neighbours that differ only in their private objects look like one range to a program. */
static bool continues(const struct vm_range *range, const struct vm_range *next)
{
	const struct vm_object *source = vm_range_source(range);

	return next && next->start == range->end && next->protection == range->protection &&
	       next->flags == range->flags && vm_range_source(next) == source &&
	       (!source || next->offset == range->offset + (range->end - range->start) / PAGE_SIZE);
}

static const char *anonymous_name(const struct process *process, const struct vm_object *source,
				  vaddr_t start, vaddr_t end)
{
	if (source && source->type == VM_OBJECT_DEVICE)
		return "/dev/mem";
	if (source)
		return source->owner ? "/SYSV (deleted)" : "/dev/zero (deleted)";
	if (start <= process->program->stack_start && process->program->stack_start < end)
		return "[stack]";
	return start < process->brk && end > process->program->heap_start ? "[heap]" : NULL;
}

static void print_range(struct proc_text *text, const struct process *process,
			const struct vm_range *range, vaddr_t start, vaddr_t end)
{
	const struct vm_object *source = vm_range_source(range);
	const struct inode *inode = source && source->type == VM_OBJECT_FILE ? source->owner : NULL;
	const char *name = anonymous_name(process, source, start, end);
	char path[PROC_LINE_MAX - 2 * MAPS_NAME_COLUMN];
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

/* The cursor is the address that has been reached. */
static void show_maps(struct proc_text *text, struct process *process)
{
	const struct vm_range *first;

	while (process->map && (first = vm_map_find(process->map, text->cursor)) &&
	       proc_has_room(text)) {
		const struct vm_range *last = first;

		while (continues(last, vm_range_next(last)))
			last = vm_range_next(last);
		print_range(text, process, first, MAX(first->start, text->cursor), last->end);
		text->cursor = last->end;
	}
}

/* pagemap: eight bytes for each virtual page. */

static uint64_t pagemap_word(struct vm_map *map, vaddr_t address)
{
	struct vm_address_state state;

	if (!vm_map_query(map, address, &state))
		return 0;
	if (state.mapped)
		return PAGEMAP_PRESENT | (state.shared ? PAGEMAP_SHARED : 0) | state.frame;
	return state.swapped ? PAGEMAP_SWAPPED | (uint64_t)state.swap_slot << PAGEMAP_SLOT_SHIFT
			     : 0;
}

static struct process *process_of(struct inode *inode)
{
	return process_find(proc_inode_of(inode)->pid);
}

static int read_pagemap(struct file *file, struct io *io)
{
	uint64_t words[PAGEMAP_BATCH];
	int error = io->position % sizeof(*words) || io->remaining % sizeof(*words) ? -EINVAL : 0;

	while (!error && io->remaining > 0 && !current_thread->killed) {
		const struct process *process = process_of(file->inode);
		uint64_t page = io->position / sizeof(*words);
		size_t count = MIN(io->remaining / sizeof(*words), PAGEMAP_BATCH);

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

static const struct inode_operations pagemap_operations = {.read = read_pagemap};

/* Links to what the process has open: exe, cwd and fd/N. */

static struct file *open_file(struct inode *inode, int descriptor)
{
	const struct process *process = process_of(inode);

	return process && process->files ? file_table_get(process->files, descriptor) : NULL;
}

static struct inode *link_target(struct inode *link)
{
	const struct process *process = process_of(link);
	const char *name = proc_inode_of(link)->entry->name;
	const struct file *file;

	if (!process || !process->program)
		return NULL;
	if (strcmp(name, "exe") == 0)
		return process->program->executable->inode;
	if (strcmp(name, "cwd") == 0)
		return process->files->directory;
	file = open_file(link, proc_inode_of(link)->index);
	return file ? file->inode : NULL;
}

static int read_link(struct inode *link, char *target)
{
	const struct inode *inode = link_target(link);
	long length = inode ? inode_path(inode, target, PATH_MAX) : -ENOENT;

	return length < 0 ? length : 0;
}

static int follow_link(struct inode *link, struct inode **found)
{
	struct inode *inode = link_target(link);

	if (!inode)
		return -ENOENT;
	*found = inode_hold(inode);
	return 0;
}

static const struct inode_operations link_operations = {.read_link = read_link,
							.follow_link = follow_link};
static const struct proc_entry descriptor_entry =
	PROC_SPECIAL("N", S_IFLNK | 0700, link_operations);

static int lookup_descriptor(struct inode *directory, const char *name, struct inode **found)
{
	int descriptor = proc_parse_index(name);

	if (!open_file(directory, descriptor))
		return -ENOENT;
	return proc_make_inode(directory, &descriptor_entry, descriptor, found);
}

static int list_descriptors(struct inode *directory, uint64_t *position,
			    struct directory_entry *listed)
{
	for (int descriptor = MIN(*position, DESCRIPTOR_MAX); descriptor < DESCRIPTOR_MAX;
	     descriptor++) {
		if (open_file(directory, descriptor)) {
			snprintf(listed->name, sizeof(listed->name), "%d", descriptor);
			return proc_list_item(directory, &descriptor_entry, descriptor, position,
					      listed);
		}
	}
	return 0;
}

static const struct inode_operations descriptors_operations = {.lookup = lookup_descriptor,
							       .read_directory = list_descriptors};

const struct proc_entry proc_process_entries[] = {
	PROC_TEXT("cmdline", show_cmdline),
	PROC_TEXT("comm", show_comm),
	PROC_SPECIAL("cwd", S_IFLNK | 0777, link_operations),
	PROC_SPECIAL("exe", S_IFLNK | 0777, link_operations),
	PROC_SPECIAL("fd", PROC_DIRECTORY_MODE, descriptors_operations),
	PROC_TEXT("maps", show_maps),
	PROC_SPECIAL("pagemap", S_IFREG | 0444, pagemap_operations),
	PROC_TEXT("stat", show_stat),
	PROC_TEXT("statm", show_statm),
	PROC_TEXT("status", show_status),
	PROC_TEXT("wchan", show_wchan),
	{0},
};
