/* The files of /proc that describe the whole machine, in Linux's formats. */
#include "kernel/base/tunable.h"
#include "kernel/fs/proc.h"
#include "kernel/process.h"
#include "kernel/system.h"
#include "lib/errno.h"
#include "mm/page/aging.h"
#include "mm/page/page.h"
#include "mm/stats.h"
#include "mm/vm.h"

#define KIB_PER_PAGE (PAGE_SIZE / KIB)
#define TUNABLE_TEXT_MAX 32

static void print_size(struct proc_text *text, const char *label, uint64_t pages)
{
	proc_print_size(text, label, pages * PAGE_SIZE);
}

/* Sizes that only /proc wants are counted when it is read, to keep them off the fault path. */
struct census {
	size_t reclaimable; /* without swapping */
	size_t swap_cached, mapped, shared;
};

static struct census take_census(void)
{
	struct census census = {0};

	for (const struct vm_page *page = vm_pages; page < vm_pages + vm_frame_count; page++) {
		if (page->queue == VM_QUEUE_FREE || page->queue >= VM_QUEUE_KERNEL || !page->object)
			continue;
		census.reclaimable += page->queue == VM_QUEUE_CACHE ||
				      (vm_page_is_file(page) && !page->wire_count);
		census.swap_cached += !vm_page_is_file(page) && page->slot;
		census.mapped += page->pte && page->object->type != VM_OBJECT_PRIVATE;
		census.shared += page->object->type == VM_OBJECT_SHARED;
	}
	return census;
}

static void show_meminfo(struct proc_text *text, struct process *unused)
{
	const uint64_t *queue = vm_queue_length;
	struct census census = take_census();

	print_size(text, "MemTotal:", vm_total_pages);
	print_size(text, "MemFree:", queue[VM_QUEUE_FREE]);
	print_size(text, "MemAvailable:", queue[VM_QUEUE_FREE] + census.reclaimable);
	print_size(text, "Buffers:", 0); /* there is only the page cache */
	print_size(text, "Cached:", vm_file_pages + census.shared);
	print_size(text, "SwapCached:", census.swap_cached);
	print_size(text, "Active:", queue[VM_QUEUE_ACTIVE]);
	print_size(text, "Inactive:",
		   queue[VM_QUEUE_INACTIVE] + queue[VM_QUEUE_LAUNDRY] + queue[VM_QUEUE_STUCK] +
			   queue[VM_QUEUE_AHEAD] + queue[VM_QUEUE_CACHE]);
	print_size(text, "Unevictable:", queue[VM_QUEUE_WIRED]);
	print_size(text, "Mlocked:", queue[VM_QUEUE_WIRED]);
	print_size(text, "SwapTotal:", vm_swap_total);
	print_size(text, "SwapFree:", vm_swap_total - vm_swap_used);
	print_size(text, "Dirty:", vm_dirty_file_pages);
	print_size(text, "Writeback:", vm_running_writes);
	print_size(text, "AnonPages:", vm_anonymous_pages - census.shared);
	print_size(text, "Mapped:", census.mapped);
	print_size(text, "Shmem:", census.shared);
	print_size(text, "SReclaimable:", 0);
	print_size(text, "PageTables:", pmap_table_pages);
}

static void show_vmstat(struct proc_text *text, struct process *unused)
{
	for (; text->cursor < vm_statistic_count && proc_has_room(text); text->cursor++) {
		const struct vm_statistic *statistic = &vm_statistics[text->cursor];

		proc_printf(text, "%s %lu\n", statistic->name, *statistic->value);
	}
}

static void show_vmcheck(struct proc_text *text, struct process *unused)
{
	const char *problem = vm_check();

	proc_printf(text, "%s\n", problem ? problem : "ok");
}

static void show_policy(struct proc_text *text, struct process *unused)
{
	proc_printf(text, "%s\n", vm_policy->name);
}

static void show_swaps(struct proc_text *text, struct process *unused)
{
	proc_printf(text, "Filename\t\t\t\tType\t\tSize\t\tUsed\t\tPriority\n");
	for (size_t i = 0; i < vm_swap_disk_count; i++) {
		const struct vm_swap_disk *swap = &vm_swap_disks[i];

		proc_printf(text, "/dev/%-35spartition\t%lu\t\t%lu\t\t%d\n", swap->disk->name,
			    swap->total * KIB_PER_PAGE, swap->used * KIB_PER_PAGE,
			    tunables.swap_interleave ? 0 : -2 - (int)i);
	}
}

static void show_stat(struct proc_text *text, struct process *unused)
{
	uint64_t ticks = clock_now() / NS_PER_TICK, idle = idle_ns / NS_PER_TICK;
	uint64_t user = process_reaped_user_ticks, kernel;

	process_for_each(process)
		user += process_usage(process).user_ticks;
	kernel = ticks - MIN(ticks, idle + user);
	proc_printf(text, "cpu  %lu 0 %lu %lu 0 0 0 0 0 0\n", user, kernel, idle);
	proc_printf(text, "cpu0 %lu 0 %lu %lu 0 0 0 0 0 0\n", user, kernel, idle);
	proc_printf(text, "intr %lu\nctxt %lu\n", interrupts_taken, context_switches);
	proc_printf(text, "btime %lu\n", (clock_wall() - clock_now()) / NS_PER_SECOND);
	proc_printf(text, "processes %lu\n", process_total_created);
	proc_printf(text, "procs_running %zu\n", threads_in_state('R'));
	proc_printf(text, "procs_blocked %zu\n", threads_in_state('D'));
}

static void print_hundredths(struct proc_text *text, uint64_t hundredths, char after)
{
	proc_printf(text, "%lu.%02lu%c", hundredths / 100, hundredths % 100, after);
}

static void show_uptime(struct proc_text *text, struct process *unused)
{
	print_hundredths(text, clock_now() / (NS_PER_SECOND / 100), ' ');
	print_hundredths(text, idle_ns / (NS_PER_SECOND / 100), '\n');
}

static void show_loadavg(struct proc_text *text, struct process *unused)
{
	for (size_t i = 0; i < ARRAY_SIZE(load_averages); i++)
		print_hundredths(text, (load_averages[i] * 100 + LOAD_ONE / 2) / LOAD_ONE, ' ');
	proc_printf(text, "%zu/%zu %d\n", threads_in_state('R'), task_count, process_last_pid);
}

void proc_show_mounts(struct proc_text *text, struct process *unused)
{
	proc_printf(text, "/dev/root / ext2 rw,noatime 0 0\n"
			  "dev /dev devtmpfs rw 0 0\n"
			  "proc /proc proc rw 0 0\n");
}

static void show_cpuinfo(struct proc_text *text, struct process *unused)
{
	proc_printf(text, "processor\t: 0\ncore id\t\t: 0\ncpu cores\t: 1\n\n");
}

static void show_release(struct proc_text *text, struct process *unused)
{
	proc_printf(text, "%s\n", SYSTEM_RELEASE);
}

static void show_pid_max(struct proc_text *text, struct process *unused)
{
	proc_printf(text, "%d\n", PID_END);
}

static int read_self(struct inode *link, char *target)
{
	snprintf(target, PATH_MAX, "%d", process_current()->pid);
	return 0;
}

static int read_thread_self(struct inode *link, char *target)
{
	snprintf(target, PATH_MAX, "%d/task/%d", process_current()->pid, current_thread->id);
	return 0;
}

static const struct inode_operations self_operations = {.read_link = read_self};
static const struct inode_operations thread_self_operations = {.read_link = read_thread_self};

/* /proc/sys/vm: a file for each tunable. */

static void show_tunable(struct proc_text *text, struct process *unused)
{
	proc_printf(text, "%lu\n", *tunable_table[text->inode->index].value);
}

static int write_tunable(struct file *file, struct io *io)
{
	char value[TUNABLE_TEXT_MAX] = {0};
	size_t length = io->remaining;
	/* Through a copy of `io`: once the caller's has moved, an error would no longer count. */
	struct io attempt = *io;
	int error = length < sizeof(value) ? io_get(&attempt, value, length) : -EINVAL;

	if (error)
		return error;
	while (length > 0 && (value[length - 1] == '\n' || value[length - 1] == ' '))
		value[--length] = '\0';
	/* Some programs write the newline separately. */
	if (length > 0 || io->position == 0)
		error = tunable_set(&tunable_table[proc_inode_of(file->inode)->index], value);
	if (!error)
		*io = attempt;
	return error;
}

static const struct inode_operations tunable_operations = {
	.read = proc_text_read, .write = write_tunable, .close = proc_text_close};

static const struct proc_entry tunable_entries[] = {
#define TUNABLE(name, ...) {#name, S_IFREG | 0644, show_tunable, &tunable_operations, NULL},
#include "kernel/base/tunables.def"
	{0},
};

static const struct proc_entry sys_kernel_entries[] = {
	PROC_TEXT("osrelease", show_release),
	PROC_TEXT("pid_max", show_pid_max),
	{0},
};

static const struct proc_entry sys_entries[] = {
	PROC_DIRECTORY("kernel", sys_kernel_entries),
	PROC_DIRECTORY("vm", tunable_entries),
	{0},
};

const struct proc_entry proc_system_entries[] = {
	PROC_TEXT("cpuinfo", show_cpuinfo),
	PROC_SPECIAL("frames", S_IFREG | 0444, proc_frames_operations),
	PROC_TEXT("loadavg", show_loadavg),
	PROC_TEXT("meminfo", show_meminfo),
	PROC_TEXT("mounts", proc_show_mounts),
	PROC_TEXT("policy", show_policy),
	PROC_SPECIAL("self", S_IFLNK | 0777, self_operations),
	PROC_TEXT("stat", show_stat),
	PROC_TEXT("swaps", show_swaps),
	PROC_DIRECTORY("sys", sys_entries),
	PROC_SPECIAL("thread-self", S_IFLNK | 0777, thread_self_operations),
	PROC_TEXT("uptime", show_uptime),
	PROC_TEXT("vmcheck", show_vmcheck),
	PROC_TEXT("vmstat", show_vmstat),
	{0},
};
