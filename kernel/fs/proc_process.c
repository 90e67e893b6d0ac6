/* /proc/PID, in Linux's formats. A process that has exited has no map, program or files. */
#include "kernel/base/layout.h"
#include "kernel/exec.h"
#include "kernel/fs/fs.h"
#include "kernel/fs/proc.h"
#include "kernel/process.h"
#include "kernel/system.h"
#include "lib/errno.h"
#include "lib/string.h"
#include "mm/page/page.h"
#include "mm/page/pmap.h"
#include "mm/space/map.h"

#define KIB_PER_PAGE (PAGE_SIZE / KIB)
#define CONSOLE_DEVICE DEVICE_NUMBER(5, 1)
#define BASE_PRIORITY 20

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
	sizes.data = process->map->data_size / PAGE_SIZE;
	sizes.resident = process->map->pmap.resident;
	sizes.code = DIV_ROUND_UP(program->code_end, PAGE_SIZE) - program->code_start / PAGE_SIZE;
	vm_map_for_each(range, process->map) {
		size_t pages = (range->end - range->start) / PAGE_SIZE;

		if (range->flags & VM_RANGE_LOCKED)
			sizes.locked += pages;
		if (range->flags & VM_RANGE_STACK)
			sizes.stack += pages;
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

/* The thread that a file describes: the process's first, unless its directory names one. */
static const struct task *task_shown(const struct proc_text *text, const struct process *process)
{
	static const struct task none; /* in a zombie */
	const struct task *task = task_find(text->inode->pid);

	if (!task)
		task = task_from(process, 0);
	return task ? task : &none;
}

static char state_letter(const struct task *task)
{
	return task->thread.process ? thread_state_letter(&task->thread) : 'Z';
}

static const char *name_shown(const struct proc_text *text, const struct process *process)
{
	return text->inode->pid == process->pid ? process->name
						: task_shown(text, process)->thread.name;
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
	const struct task *task = task_shown(text, process);
	const struct usage own =
		text->inode->of_thread ? task->thread.usage : process_usage(process);
	const struct usage *children = &process->child_usage;
	int foreground = terminal_foreground_group();
	bool has_terminal = group_session(foreground) == process->group->session;
	struct sizes sizes = measure(process);

	proc_printf(text, "%d (%s) %c %d %d %d", text->inode->pid, name_shown(text, process),
		    state_letter(task), parent_pid(process), process->group->id,
		    process->group->session);
	proc_printf(text, " %d %d 0", has_terminal ? CONSOLE_DEVICE : 0,
		    has_terminal ? foreground : -1);
	proc_printf(text, " %lu %lu %lu %lu", own.minor_faults, children->minor_faults,
		    own.major_faults, children->major_faults);
	proc_printf(text, " %lu %lu %lu %lu", own.user_ticks, own.kernel_ticks,
		    children->user_ticks, children->kernel_ticks);
	proc_printf(text, " %d %d %u 0 %lu", BASE_PRIORITY + process->nice, process->nice,
		    MAX(process->task_count, 1), process->started / NS_PER_TICK);
	proc_printf(text, " %lu %zu %lu", sizes.total * PAGE_SIZE, sizes.resident,
		    process->limits[RLIMIT_RSS].soft);
	proc_printf(text, " %lu %lu %lu 0 0", program->code_start, program->code_end,
		    program->stack_start);
	proc_printf(text, " %lu %lu %lu %lu", process->signals.set | task->signals.pending.set,
		    task->signals.blocked, signal_ignored_set(process), signal_caught_set(process));
	proc_printf(text, " 0 0 0 %d 0 0 0 0 0 0 0 0 %lu 0 0 0 0 %d\n", process->exit_signal,
		    process->map ? process->map->heap_start : 0,
		    process->state == PROCESS_ZOMBIE ? process->status : 0);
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

static const char *const state_words[] = {['R'] = "running",
					  ['S'] = "sleeping",
					  ['D'] = "disk sleep",
					  ['T'] = "stopped",
					  ['Z'] = "zombie"};

static void show_status(struct proc_text *text, struct process *process)
{
	const struct task *task = task_shown(text, process);
	char state = state_letter(task);
	struct sizes sizes = measure(process);

	proc_printf(text, "Name:\t%s\nState:\t%c (%s)\n", name_shown(text, process), state,
		    state_words[(int)state]);
	proc_printf(text, "Tgid:\t%d\nPid:\t%d\nPPid:\t%d\nTracerPid:\t0\n", process->pid,
		    text->inode->pid, parent_pid(process));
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
		print_size(text, "VmSwap", proc_swapped_pages(process->map, 0, USER_END));
	}
	proc_printf(text, "Threads:\t%u\nSigPnd:\t%016lx\nShdPnd:\t%016lx\nSigBlk:\t%016lx\n",
		    MAX(process->task_count, 1), task->signals.pending.set, process->signals.set,
		    task->signals.blocked);
	proc_printf(text, "SigIgn:\t%016lx\nSigCgt:\t%016lx\n", signal_ignored_set(process),
		    signal_caught_set(process));
	proc_printf(text, "voluntary_ctxt_switches:\t%lu\nnonvoluntary_ctxt_switches:\t%lu\n",
		    task->thread.usage.sleeps, task->thread.usage.preemptions);
}

static void show_comm(struct proc_text *text, struct process *process)
{
	proc_printf(text, "%s\n", name_shown(text, process));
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
	const struct thread *thread = &task_shown(text, process)->thread;

	proc_printf(text, "%s", thread->state == THREAD_SLEEPING ? thread->sleep_reason : "0");
}

static struct process *process_of(struct inode *inode)
{
	return proc_process(proc_inode_of(inode));
}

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

/* task/ID is like the process's own directory, but for the first entry. */

static const struct proc_entry thread_entry = PROC_DIRECTORY("ID", proc_process_entries + 1);

static int lookup_thread(struct inode *directory, const char *name, struct inode **found)
{
	int id = proc_parse_index(name);
	const struct task *task = task_find(id);

	if (!task || task->thread.process != process_of(directory))
		return -ENOENT;
	if (proc_make_inode(directory, &thread_entry, id, found) < 0)
		return -ENOMEM;
	proc_inode_of(*found)->pid = id;
	proc_inode_of(*found)->of_thread = true;
	return 0;
}

static int list_threads(struct inode *directory, uint64_t *position, struct directory_entry *listed)
{
	const struct process *process = process_of(directory);
	const struct task *task = process ? task_from(process, MIN(*position, PID_END)) : NULL;

	if (!task)
		return 0;
	snprintf(listed->name, sizeof(listed->name), "%d", task->thread.id);
	return proc_list_item(directory, &thread_entry, task->thread.id, position, listed);
}

static const struct inode_operations threads_operations = {.lookup = lookup_thread,
							   .read_directory = list_threads};

const struct proc_entry proc_process_entries[] = {
	PROC_SPECIAL("task", PROC_DIRECTORY_MODE, threads_operations),
	PROC_TEXT("cmdline", show_cmdline),
	PROC_TEXT("comm", show_comm),
	PROC_SPECIAL("cwd", S_IFLNK | 0777, link_operations),
	PROC_SPECIAL("environ", S_IFREG | 0400, proc_environ_operations),
	PROC_SPECIAL("exe", S_IFLNK | 0777, link_operations),
	PROC_SPECIAL("fd", PROC_DIRECTORY_MODE, descriptors_operations),
	PROC_TEXT("maps", proc_show_maps),
	PROC_TEXT("mounts", proc_show_mounts),
	PROC_SPECIAL("pagemap", S_IFREG | 0444, proc_pagemap_operations),
	PROC_TEXT("smaps", proc_show_smaps),
	PROC_TEXT("smaps_rollup", proc_show_smaps_rollup),
	PROC_TEXT("stat", show_stat),
	PROC_TEXT("statm", show_statm),
	PROC_TEXT("status", show_status),
	PROC_TEXT("wchan", show_wchan),
	{0},
};
