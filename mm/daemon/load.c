/* Load is the rate at which active pages must be reused, with dirty ones counting extra
 * because they cost a write. Allocation alone is no load: a stream that recycles its own
 * pages causes none. The measures taken grow with it:
 *
 *   light      the pages of long-idle processes are depressed
 *   heavy      processes are trimmed to their RLIMIT_RSS
 *   thrashing  whole processes are held idle in turns, so that the others fit
 *
 * Nobody can tell what a held process would need now. So whenever the paging has stopped for a
 * while, one is let go on trial; if that brings the thrashing back, it keeps its place in line. */
#include "mm/daemon/daemon.h"

#include "kernel/base/tunable.h"
#include "mm/page/aging.h"
#include "mm/page/frame.h"
#include "mm/page/rmap.h"
#include "mm/pager/readahead.h"
#include "mm/probe.h"
#include "mm/space/range.h"

#define HEAVY_CLUSTERS 2 /* of recent shortfall */
#define THRASH_LOOKS 4   /* more with several processes waiting for pages than without */
#define IDLE_LOOKS 2     /* with no large process running, before one is let go */
#define CALM_LOOKS 30    /* without paging, before one is let go on trial */
#define BUSY_LOOKS 10    /* without a sleep of its own choice, or a process is interactive */
#define SIGNAL_FAULTS 32 /* that a held process may take each second, to handle signals */
#define LARGE_SHARE 16   /* holding a process under this fraction of memory would gain nothing */
#define TABLE_SHARE 8    /* page tables above this fraction of memory are a burden */

uint64_t vm_load, vm_held_maps;

/* Active pages that passes have lately taken, and pages by which those passes left free + cache
 * under the high watermark. Both lose a quarter at every look. */
static size_t pressure, shortfall;
static unsigned thrash_score, idle_looks, calm_looks;
static int newest;    /* the last process to be let go */
static bool on_trial; /* is how it was; otherwise it has a turn, which is not cut short */
static uint64_t last_turn_change;
static struct wait_queue held_processes = WAIT_QUEUE_INITIALIZER(held_processes);

#define for_each_map(map) list_for_each(map, &vm_maps, struct vm_map, link)

/* A score rises at each look that finds something so, and falls at each that does not. */
static unsigned scored(unsigned score, bool so)
{
	return so ? MIN(score + 1, THRASH_LOOKS) : score - (score > 0);
}

static void update_load(void)
{
	if (vm_held_maps || thrash_score >= THRASH_LOOKS)
		vm_load = VM_LOAD_THRASHING;
	else if ((tunables.load_by_shortage ? shortfall : pressure) >=
		 HEAVY_CLUSTERS * vm_watermarks.cluster)
		vm_load = VM_LOAD_HEAVY;
	else
		vm_load = pressure ? VM_LOAD_LIGHT : VM_LOAD_NONE;
}

bool vm_drop_page_tables(void)
{
	size_t before = pmap_table_pages, goal = before * 3 / 4;

	/* Maps move to the back as they run, so the front has slept longest. */
	for_each_map(map)
		if (pmap_table_pages > goal)
			pmap_drop(&map->pmap);
	return pmap_table_pages < before;
}

/* Under heavy load, unmap what is over RLIMIT_RSS, going in a circle through the address space.
 * Pages that nobody else maps are offered to kpageout first. */
static void trim_to_limit(struct vm_map *map, size_t looks)
{
	size_t limit = MAX(map->rss_limit / PAGE_SIZE, vm_watermarks.cluster);

	if (vm_load < VM_LOAD_HEAVY || !tunables.rss_enforce)
		return;
	for (; looks && map->pmap.resident - map->pmap.locked > limit; looks--) {
		struct vm_page *page = pmap_next_page(&map->pmap, &map->trim_cursor, USER_END);
		vaddr_t address = map->trim_cursor;

		map->trim_cursor = page ? address + PAGE_SIZE : 0;
		if (!page || page->wire_count || vm_page_is_guess(page))
			continue;
		pmap_remove(&map->pmap, address, address + PAGE_SIZE);
		VM_COUNT(rss_trimmed);
		if (!rmap_is_mapped(page)) {
			page->referenced = false;
			vm_page_depress(page, VM_WHY_RSS);
		}
	}
}

void vm_load_after_pass(size_t reused, size_t laundered)
{
	size_t lacking = vm_watermarks.high - MIN(vm_available_pages(), vm_watermarks.high);

	pressure += reused ? reused + laundered : 0;
	shortfall += reused ? lacking : 0;
	VM_COUNT_BY(passes_short, reused && lacking);
	update_load();
	if (pmap_table_pages > vm_total_pages / TABLE_SHARE)
		vm_drop_page_tables();
	if (vm_load >= VM_LOAD_HEAVY)
		for_each_map(map)
			trim_to_limit(map, map->pmap.resident);
}

/* "Swap out" a process. Nothing is written now: its pages are only the first to go. */
static void swap_out(struct vm_map *map, enum vm_why why)
{
	struct vm_page *page;

	for (vaddr_t address = 0; (page = pmap_next_page(&map->pmap, &address, USER_END));
	     address += PAGE_SIZE) {
		if (!rmap_is_shared(page)) {
			rmap_test_and_clear_accessed(page);
			vm_aging_depress(page, why);
		}
	}
	map->swapped_out = true;
}

static void swap_out_if_idle(struct vm_map *map)
{
	if (map->ran || map->faulting) {
		map->idle_looks = 0;
		map->swapped_out = false;
	} else if (++map->idle_looks * VM_LOOK_NS >= tunables.idle_swap_seconds * NS_PER_SECOND &&
		   tunables.idle_swap_seconds && vm_load > VM_LOAD_NONE && !map->swapped_out) {
		swap_out(map, VM_WHY_ASLEEP);
		VM_COUNT(idle_swapouts);
	}
}

/* Roughly the pages that it has mapped or in swap. Taken from the objects' totals, because an
 * exact count would visit every page of every busy process, many times a second. */
static size_t footprint(const struct vm_map *map)
{
	size_t pages = map->pmap.resident;

	vm_map_for_each(range, map)
		for (const struct vm_object *object = range->object; vm_object_is_private(object);
		     object = object->backing)
			pages += (object->entry_count - object->resident) /
				 range->object->references;
	return pages;
}

static bool is_large(size_t pages)
{
	return pages >= vm_pageable_pages() / LARGE_SHARE;
}

/* Is it large, and at work, and not interactive? Only then can holding it do good. */
static bool is_competitor(const struct vm_map *map)
{
	return !map->held && !map->dying && (map->ran || map->faulting) &&
	       map->busy_looks >= BUSY_LOOKS && is_large(footprint(map));
}

/* With its page tables gone the process faults at once, and the fault handler keeps it. */
static void hold(struct vm_map *map, enum vm_why why)
{
	map->working_set = MIN(footprint(map), vm_pageable_pages());
	map->held = true;
	map->held_at = clock_now();
	if (!on_trial || map->pid != newest) {
		map->turn_started = map->held_at;
		if (!vm_held_maps)
			last_turn_change = map->turn_started;
	}
	map->next_signal = map->signal_faults = 0;
	vm_held_maps++;
	calm_looks = 0;
	VM_TRACE(process, map, VM_TRACE_HOLD, why);
	swap_out(map, VM_WHY_HELD);
	pmap_drop(&map->pmap);
	VM_COUNT(thrash_holds);
}

static void release(struct vm_map *map, bool trial)
{
	map->held = false;
	map->peak_since_hold = 0;
	if (!trial)
		map->turn_started = last_turn_change = clock_now();
	vm_held_maps--;
	newest = map->pid;
	on_trial = trial;
	thrash_score = idle_looks = 0;
	thread_wake_all(&held_processes);
	VM_COUNT(thrash_releases);
	VM_TRACE(process, map, VM_TRACE_RELEASE, VM_WHY_NONE);
}

static bool has_room_for(const struct vm_map *map)
{
	return vm_available_pages() >= map->working_set * 3 / 4;
}

/* Read a process back in clusters, where its own faults would take a command for each page. */
static void swap_in(struct vm_map *map)
{
	if (!tunables.swap_in || !map->working_set || map->working_set >= vm_pageable_pages() ||
	    !has_room_for(map))
		return;
	map->working_set = 0; /* one of its threads is enough */
	VM_COUNT(thrash_swap_ins);
	vm_map_begin_change(map);
	vm_map_settle(map);
	vm_map_for_each(range, map)
		if (vm_object_is_private(range->object) && !vm_range_source(range))
			vm_readahead_advised(range->object, range->offset,
					     vm_range_offset(range, range->end));
	vm_map_end_change(map);
}

/* A signal does not end the wait for a turn. It buys a few faults each second from then on, which
 * lets a handler run, but is too little to disturb the others. */
static void wait_turn(struct vm_map *map)
{
	if (!map->held)
		return;
	while (map->held && !map->signal_faults) {
		bool may_answer = clock_now() >= map->next_signal;

		if (current_thread->killed) {
			release(map, true);
		} else if (may_answer && (map->next_signal || current_thread->signal_pending)) {
			map->signal_faults = SIGNAL_FAULTS;
			map->next_signal = clock_now() + NS_PER_SECOND;
		} else {
			thread_sleep(&held_processes, "load control",
				     may_answer ? SLEEP_INTERRUPTIBLE : SLEEP_KILLABLE,
				     may_answer ? NO_DEADLINE : map->next_signal);
			current_thread->has_waited = false; /* not by choice */
		}
	}
	if (map->held)
		map->signal_faults--;
	else if (!current_thread->killed)
		swap_in(map);
}

/* A fault maps a cluster at most, and should not pay for a whole round of trimming. */
void vm_load_before_fault(struct vm_map *map)
{
	wait_turn(map);
	trim_to_limit(map, 2 * vm_watermarks.cluster);
}

/* If several compete, hold the one with least in memory to lose, of those that keep waiting. */
static void hold_one_competitor(void)
{
	struct vm_map *choice = NULL;
	size_t competitors = 0;

	for_each_map(map) {
		if (!is_competitor(map))
			continue;
		competitors++;
		if ((map->pid != newest || on_trial) && map->waiting_score >= THRASH_LOOKS / 2 &&
		    (!choice || map->pmap.resident < choice->pmap.resident))
			choice = map;
	}
	if (competitors > 1 && choice)
		hold(choice, VM_WHY_THRASHING);
}

/* Those at work must show what they still use: a touch rescues a page that was swapped out. */
static void start_trial(void)
{
	struct vm_map *choice = NULL;

	for_each_map(map) {
		if (map->held && (!choice || map->held_at < choice->held_at))
			choice = map;
		else if (is_competitor(map))
			swap_out(map, VM_WHY_TRIAL);
	}
	if (choice)
		release(choice, true);
}

static bool turn_is_over(void)
{
	return clock_now() - last_turn_change >= tunables.hold_seconds * NS_PER_SECOND;
}

/* Held processes go first in, first out, so none starves. */
static void take_turns(void)
{
	struct vm_map *next = NULL, *running = NULL;

	for_each_map(map) {
		if (map->held && (!next || map->turn_started < next->turn_started))
			next = map;
		else if (is_competitor(map) &&
			 (!running || map->turn_started < running->turn_started))
			running = map;
	}
	if (!next)
		return;
	idle_looks = running ? 0 : idle_looks + 1;
	if (!tunables.load_control || idle_looks >= IDLE_LOOKS || has_room_for(next)) {
		release(next, false);
	} else if (running && turn_is_over()) {
		release(next, false);
		hold(running, VM_WHY_TURN);
	} else if (calm_looks >= CALM_LOOKS) {
		start_trial();
	}
}

/* Waiting for input, a child or a timer, with all its threads, is a process's own choice. */
static void note_sleepers(void)
{
	list_for_each(thread, &all_threads, struct thread, all_link) {
		if (thread->has_waited && thread->map)
			thread->map->busy_looks = 0;
		thread->has_waited = false;
	}
}

/* A policy may shield the others so well that only one process pages, replacing its own pages for
 * ever. On trial, or while another is held, that is thrashing too. */
static bool gains_nothing(const struct vm_map *map)
{
	return map->pmap.resident <= MIN(map->peak_since_hold, vm_pageable_pages() / 2);
}

void vm_load_look(void)
{
	size_t waiting = 0;
	bool paging = false, futile = false, holding = vm_held_maps;

	note_sleepers();
	on_trial &= !turn_is_over();
	vm_held_maps = 0; /* a process may have been killed while it was held */
	for_each_map(map) {
		bool waits = map->faulting && !map->held;

		futile |= (on_trial || holding) && waits && gains_nothing(map);
		map->peak_since_hold = MAX(map->peak_since_hold, map->pmap.resident);
		map->waiting_score = scored(map->waiting_score, waits);
		map->busy_looks = MIN(map->busy_looks + 1, BUSY_LOOKS);
		waiting += waits;
		paging |= waits && (pressure || map->pid == newest);
		vm_held_maps += map->held;
	}
	calm_looks = paging ? calm_looks * 3 / 4 : MIN(calm_looks + 1, CALM_LOOKS);
	thrash_score = scored(thrash_score, (waiting > 1 || futile) && pressure);
	if (vm_held_maps)
		take_turns();
	if (thrash_score >= THRASH_LOOKS && tunables.load_control) {
		hold_one_competitor();
		thrash_score /= 2;
	}
	for_each_map(map) {
		swap_out_if_idle(map);
		map->ran = false;
	}
	pressure = pressure * 3 / 4;
	shortfall = shortfall * 3 / 4;
	update_load();
}
