/* Recording page events. They stop at the tunable trace_events. Samples of the counters never
 * do, and they carry totals, not differences, so queue sizes stay true whatever was dropped. */
#include "kernel/base/tunable.h"
#include "mm/page/aging.h"
#include "mm/probe.h"
#include "mm/stats.h"
#include "mm/vm.h"

#define MOVES_PER_SAMPLE 512 /* a burst between two ticks still gets a curve */

bool vm_tracing;

static bool frames_unknown = true; /* the events so far do not tell where each frame is */
static uint64_t *sampled;          /* each statistic, as last recorded */
static uint8_t *weights;           /* of each frame, likewise, if trace_weights is set */
static struct timer tick_timer;

static struct record *record_page(enum record_type type, unsigned detail, struct vm_page *page)
{
	struct record *record = record_add(type, detail);

	record->page.frame = vm_page_frame(page);
	if (page->object) {
		record->weight = page->policy.weight;
		record->flags = (page->dirty ? RECORD_DIRTY : 0) |
				(page->referenced ? RECORD_REFERENCED : 0) |
				(vm_page_is_file(page) ? RECORD_FILE : 0);
		record->page.slot = vm_page_is_file(page) ? 0 : page->slot;
		record->page.why = (type == RECORD_TRANSFER ? page->io_why : 0) ?: page->policy.why;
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

/* Say what a range shows, at its first fault since it was made or changed. */
static void record_range(const struct vm_map *map, struct vm_range *range, uint64_t pid)
{
	const struct vm_object *source = vm_range_source(range);
	struct record *record = record_add(RECORD_RANGE, range->protection);

	record->flags = (source && source->file ? RECORD_FILE : 0) |
			(range->flags & VM_RANGE_SHARED ? RECORD_SHARED : 0) |
			(range->flags & VM_RANGE_STACK ? RECORD_STACK : 0) |
			(map->heap_start ? 0 : RECORD_LOADING);
	record->range.pid_and_start = pid << RECORD_PID_SHIFT | range->start;
	record->range.end = range->end;
	record->range.shows =
		source ? range->offset << 32 | (uint32_t)source->policy.id : map->heap_start;
	range->traced = true;
}

/* Opens every event. False if it is to be dropped; if not, trace_file_count_event() closes it. */
static bool event_begin(void)
{
	if (trace_file_events >= tunables.trace_events) {
		VM_COUNT(trace_dropped);
		frames_unknown = true;
		return false;
	}
	if (frames_unknown) {
		record_sample(); /* the count of what was dropped belongs before the gap's end */
		record_frames();
	}
	return true;
}

static void page_event(enum record_type type, unsigned detail, struct vm_page *page)
{
	if (event_begin()) {
		record_page(type, detail, page);
		trace_file_count_event();
	}
}

/* A policy changes weights without telling anybody, but it does so to the page that it was last
 * given or asked about. So when the next page comes up, we look at the one before. */
static void watch_weight(struct vm_page *page)
{
	static struct vm_page *last;

	if (weights && last && last->queue == VM_QUEUE_ACTIVE &&
	    weights[vm_page_frame(last)] != last->policy.weight) {
		weights[vm_page_frame(last)] = last->policy.weight;
		page_event(RECORD_WEIGHT, 0, last);
	}
	if (weights && page->queue != VM_QUEUE_ACTIVE)
		weights[vm_page_frame(page)] = 0;
	last = page;
}

void vm_trace_fault(struct vm_map *map, vaddr_t address, struct vm_page *page,
		    enum vm_trace_fault kind)
{
	uint64_t pid = map->pid ? map->pid : current_thread->id; /* a new map has none yet */
	struct vm_range *range = vm_map_find(map, address);

	watch_weight(page);
	if (!event_begin())
		return;
	record_program(pid);
	if (!range->traced)
		record_range(map, range, pid);
	record_page(RECORD_FAULT, kind, page)->page.pid_and_address =
		pid << RECORD_PID_SHIFT | ROUND_DOWN(address, PAGE_SIZE);
	trace_file_count_event();
}

void vm_trace_page(enum record_type type, struct vm_page *page)
{
	static unsigned moves;

	watch_weight(page);
	if (type != RECORD_WEIGHT)
		page_event(type, type == RECORD_QUEUE ? page->queue : 0, page);
	if (type == RECORD_QUEUE && !frames_unknown && ++moves % MOVES_PER_SAMPLE == 0)
		record_sample();
}

void vm_trace_process(struct vm_map *map, enum vm_trace_process what, enum vm_why why)
{
	if (event_begin()) {
		record_add(RECORD_PROCESS, what)->process = (struct record_process){map->pid, why};
		trace_file_count_event();
	}
}

void vm_trace_io(const struct disk_request *request)
{
	bool write = request->operation == DISK_WRITE;
	struct vm_page *previous = NULL;

	if (!event_begin())
		return;
	record_cluster(request);

	/* With small disk blocks, a page may take several segments. A gap that is read through
	 * goes to a frame of the kernel's, and is no page. */
	for (size_t i = 0; i < request->segment_count; i++) {
		struct vm_page *page = vm_page_at(request->segments[i].address);

		if (page != previous && page->queue != VM_QUEUE_KERNEL)
			page_event(RECORD_TRANSFER, write, page);
		previous = page;
	}
}

/* Queues, reasons and statistics go by number, so the trace says which is which. */
static void record_description(void)
{
	record_line("policy %s", vm_policy->name);
	record_line("frames %lu", vm_frame_count);
	for (size_t i = 0; i < VM_QUEUE_COUNT; i++)
		record_line("queue %s", vm_queue_names[i]);
	for (size_t i = 0; i < VM_WHY_COUNT; i++)
		record_line("reason %s", vm_why_words[i]);
	for (size_t i = 0; i < vm_statistic_count; i++)
		record_line("statistic %s", vm_statistics[i].name);
	for (size_t i = 0; i < tunable_count; i++)
		record_line("tunable %s=%lu", tunable_table[i].name, *tunable_table[i].value);
}

static void tick(struct timer *timer)
{
	for (pfn_t frame = 0; weights && frame < vm_frame_count; frame++)
		watch_weight(&vm_pages[frame]); /* for those that changed unasked */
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
	if (tunables.trace_weights)
		weights = vm_boot_alloc(vm_frame_count);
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
