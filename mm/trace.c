/* Recording page events. They stop at the tunable trace_events. Samples of the counters never
 * do, and they carry totals, not differences, so queue sizes stay true whatever was dropped. */
#include "drivers/trace_file.h"
#include "kernel/base/thread.h"
#include "kernel/base/tunable.h"
#include "lib/string.h"
#include "mm/page/aging.h"
#include "mm/probe.h"
#include "mm/space/map.h"
#include "mm/stats.h"
#include "mm/vm.h"

#define MOVES_PER_SAMPLE 512 /* a burst between two ticks still gets a curve */
#define PID_SHIFT 48         /* user addresses leave the bits from here up free */

bool vm_tracing;

static uint64_t events_recorded;
static bool frames_unknown = true; /* the events so far do not tell where each frame is */
static uint64_t *sampled;          /* each statistic, as last recorded */
static struct timer tick_timer;

static struct record *record_page(enum record_type type, unsigned detail, struct vm_page *page)
{
	struct record *record = record_add(type, detail);

	record->page.frame = vm_page_frame(page);
	if (page->object) {
		record->weight = page->policy.weight;
		record->flags = (page->dirty ? RECORD_DIRTY : 0) |
				(vm_page_is_file(page) ? RECORD_FILE : 0);
		record->page.object = page->object->policy.id;
		record->page.offset = page->offset;
	}
	return record;
}

/* Record the counters and gauges that have changed. */
static void record_sample(void)
{
	for (size_t i = 0; i < vm_statistic_count; i++) {
		if (sampled[i] == *vm_statistics[i].value)
			continue;

		struct record *record = record_add(RECORD_STATISTIC, 0);

		record->statistic.index = i;
		record->statistic.value = sampled[i] = *vm_statistics[i].value;
	}
	record_add(RECORD_SAMPLE, 0);
}

/* Record every frame, in place of the history that the reader lacks. */
static void record_frames(void)
{
	for (pfn_t frame = 0; frame < vm_frame_count; frame++)
		record_page(RECORD_FRAME, vm_pages[frame].queue, &vm_pages[frame]);
	frames_unknown = false;
}

/* Name the running process, unless it is the one named last. That covers fork and exec. */
static void record_program(void)
{
	static struct record last;
	const struct thread *thread = current_thread;

	if (last.program.pid == (uint64_t)thread->id &&
	    !memcmp(last.program.name, thread->name, THREAD_NAME_SIZE))
		return;
	last.program.pid = thread->id;
	memcpy(last.program.name, thread->name, THREAD_NAME_SIZE);
	record_add(RECORD_PROGRAM, 0)->program = last.program;
}

/* Opens every event. False if it is to be dropped. */
static bool event_begin(void)
{
	if (events_recorded >= tunables.trace_events) {
		VM_COUNT(trace_dropped);
		frames_unknown = true;
		return false;
	}
	if (frames_unknown) {
		record_sample(); /* the count of what was dropped belongs before the gap's end */
		record_frames();
	}
	events_recorded++;
	return true;
}

void vm_trace_fault(struct vm_map *map, vaddr_t address, struct vm_page *page,
		    enum vm_trace_fault kind)
{
	uint64_t pid = map->pid ? map->pid : current_thread->id; /* exec's new map has none yet */

	if (!event_begin())
		return;
	record_program();
	record_page(RECORD_FAULT, kind, page)->page.pid_and_address =
		pid << PID_SHIFT | ROUND_DOWN(address, PAGE_SIZE);
}

void vm_trace_reference(struct vm_page *page)
{
	if (event_begin())
		record_page(RECORD_REFERENCE, 0, page);
}

void vm_trace_queue(struct vm_page *page)
{
	static unsigned moves;

	if (!event_begin())
		return;
	record_page(RECORD_QUEUE, page->queue, page);
	if (++moves % MOVES_PER_SAMPLE == 0)
		record_sample();
}

void vm_trace_evict(struct vm_page *page)
{
	if (event_begin())
		record_page(RECORD_EVICT, 0, page);
}

void vm_trace_io(const struct disk_request *request)
{
	bool write = request->operation == DISK_WRITE;
	struct vm_page *previous = NULL;

	if (!event_begin())
		return;

	struct record *record = record_add(RECORD_CLUSTER, write);

	record->cluster.disk = request->disk->name[2] - 'a';
	record->cluster.sector = request->sector;
	for (size_t i = 0; i < request->segment_count; i++)
		record->cluster.sectors += request->segments[i].length / SECTOR_SIZE;

	/* With small disk blocks, a page may take several segments. A gap that is read through
	 * goes to a frame of the kernel's, and is no page. */
	for (size_t i = 0; i < request->segment_count; i++) {
		struct vm_page *page = vm_page_at(request->segments[i].address);

		if (page != previous && page->queue != VM_QUEUE_KERNEL && event_begin())
			record_page(RECORD_TRANSFER, write, page);
		previous = page;
	}
}

/* Queues and statistics go by number, so the trace says which is which. */
static void record_description(void)
{
	char value[64];

	record_line("policy", vm_policy->name);
	snprintf(value, sizeof(value), "%lu", vm_frame_count);
	record_line("frames", value);
	for (size_t i = 0; i < VM_QUEUE_COUNT; i++)
		record_line("queue", vm_queue_names[i]);
	for (size_t i = 0; i < vm_statistic_count; i++)
		record_line("statistic", vm_statistics[i].name);
	for (size_t i = 0; i < tunable_count; i++) {
		snprintf(value, sizeof(value), "%s=%lu", tunable_table[i].name,
			 *tunable_table[i].value);
		record_line("tunable", value);
	}
}

static void tick(struct timer *timer)
{
	record_sample();
	trace_file_flush();
	timer_start(timer, ROUND_UP(clock_now() + 1, NS_PER_TICK), tick);
}

void vm_trace_init(void)
{
	if (!tunables.trace)
		return;
	trace_file_init(vm_boot_alloc);
	sampled = vm_boot_alloc(vm_statistic_count * sizeof(*sampled));
}

void vm_trace_start(void)
{
	if (!sampled || !trace_file_open())
		return;
	record_description();
	record_frames();
	tick(&tick_timer);
	vm_tracing = true;
}

void vm_trace_stop(void)
{
	if (!vm_tracing)
		return;
	vm_tracing = false;
	timer_cancel(&tick_timer);
	record_sample();
	record_add(RECORD_END, 0);
	trace_file_flush();
}
