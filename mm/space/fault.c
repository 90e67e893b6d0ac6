/* A fault goes through these stages:
 *
 *   find the range  ->  walk the chain  ->  fetch, zero or copy  ->  map  ->  map the neighbours
 *
 * A stage that has to sleep, for the disk or for memory, returns RETRY afterwards, and
 * everything is looked up again: another thread may have unmapped, protected, moved, forked or
 * fetched the page meanwhile. The attempt that succeeds never sleeps. */
#include "mm/space/fault.h"

#include "kernel/base/tunable.h"
#include "lib/errno.h"
#include "mm/page/frame.h"
#include "mm/pager/file_cache.h"
#include "mm/pager/readahead.h"
#include "mm/pressure.h"
#include "mm/probe.h"
#include "mm/space/prefault.h"
#include "mm/space/range.h"

struct fault {
	struct vm_map *map;
	vaddr_t address; /* of the page */
	unsigned access;
	struct vm_range *range;
	pgoff_t offset;
	struct vm_object *file; /* referenced, since the range may go while we read from it */
	struct vm_demand demand;
	struct vm_page *page;
	bool announced; /* see vm_file_prepare_mapped_write() */
	enum vm_trace_fault kind;
	enum vm_fault_result result;
};

enum step {
	NEXT,
	RETRY,
	FINISH
};

static enum step fail(struct fault *fault, enum vm_fault_result result)
{
	fault->result = result;
	return FINISH;
}

/* How to go on after a call that slept and returned 0 or an error. */
static enum step after_sleep(struct fault *fault, int error)
{
	if (!error)
		return RETRY;
	if (error == -ENOMEM && current_thread->killed)
		return fail(fault, VM_FAULT_NO_MEMORY);
	return fail(fault, error == -ENOSPC ? VM_FAULT_DISK_FULL : VM_FAULT_IO_ERROR);
}

static enum step wait_for_memory(struct fault *fault)
{
	return vm_memory_retry(0) ? RETRY : fail(fault, VM_FAULT_NO_MEMORY);
}

/* The stack grows down to the faulting page, but always leaves a gap below itself. */
static enum step grow_stack(struct fault *fault, struct vm_range *stack)
{
	struct vm_map *map = fault->map;
	size_t growth = stack->start - fault->address, size = stack->end - fault->address;

	if (size > map->stack_limit && size - map->stack_limit > VM_STACK_LIMIT)
		return fail(fault, VM_FAULT_UNMAPPED); /* too far off to be meant for the stack */
	if (size > map->stack_limit || growth >= stack->gap || map->size + growth > map->size_limit)
		return fail(fault, VM_FAULT_STACK_LIMIT);
	if (vm_range_extend(map, stack, fault->address, stack->start))
		return NEXT;
	if (stack->object && stack->object->moved)
		return fail(fault, VM_FAULT_STACK_LIMIT);
	return wait_for_memory(fault);
}

static enum step find_range(struct fault *fault)
{
	struct vm_range *range = vm_map_find(fault->map, fault->address);

	if (!range || (range->start > fault->address && !(range->flags & VM_RANGE_STACK)))
		return fail(fault, VM_FAULT_UNMAPPED);

	enum step step = range->start > fault->address ? grow_stack(fault, range) : NEXT;

	if (step != NEXT)
		return step;
	/* The hardware cannot allow writing or execution without reading. */
	if (!(fault->access == VM_READ ? range->protection : range->protection & fault->access))
		return fail(fault, VM_FAULT_PROTECTION);
	fault->range = range;
	fault->offset = vm_range_offset(range, fault->address);

	struct vm_object *source = vm_range_source(range);

	if (source && source->file)
		fault->file = vm_object_reference(source);
	if (source && fault->offset >= vm_object_end(source))
		return fail(fault, VM_FAULT_PAST_END);
	return range->flags & VM_RANGE_LOCKED && vm_kernel_lacks_room(1) ? wait_for_memory(fault)
									 : NEXT;
}

static enum step map_device(struct fault *fault)
{
	if (!fault->range->object || fault->range->object->type != VM_OBJECT_DEVICE)
		return NEXT;
	return pmap_enter_device(&fault->map->pmap, fault->address, fault->offset,
				 fault->range->protection)
		       ? FINISH
		       : wait_for_memory(fault);
}

static bool is_private(const struct fault *fault)
{
	return !(fault->range->flags & VM_RANGE_SHARED);
}

/* lab zero: begin */
/* A page that has never been written. It needs no swap for as long as it stays clean. */
static enum step zero_fill(struct fault *fault)
{
	if (is_private(fault) && !vm_range_make_private(fault->range))
		return wait_for_memory(fault);
	fault->page = vm_frame_alloc_in(fault->range->object, fault->offset, VM_ALLOC_ZERO);
	if (!fault->page)
		return wait_for_memory(fault);
	fault->kind = VM_TRACE_ZERO_FILL;
	VM_COUNT(zero_fills);
	return NEXT;
}
/* lab zero: end */

/* Reading such a page takes no frame. The first write faults again, and gets one. */
static enum step map_zeros(struct fault *fault)
{
	if (!pmap_enter_zeros(&fault->map->pmap, fault->address, fault->range->protection))
		return wait_for_memory(fault);
	VM_COUNT(zero_frame_maps);
	return FINISH;
}

/* What read-ahead needs to know about this fault. */
static struct vm_demand *demand_of(struct fault *fault)
{
	const struct vm_range *range = fault->range;

	fault->demand.first = range->offset;
	fault->demand.end = vm_range_offset(range, range->end);
	fault->demand.needed = 1;
	fault->demand.is_fault = true;
	if (range->flags & (VM_RANGE_RANDOM | VM_RANGE_SEQUENTIAL))
		fault->demand.advice =
			range->flags & VM_RANGE_RANDOM ? VM_PATTERN_RANDOM : VM_PATTERN_SEQUENTIAL;
	return &fault->demand;
}

/* lab mmap: begin */
static enum step find_page(struct fault *fault)
{
	struct vm_location location = vm_shadow_lookup(fault->range->object, fault->offset);
	struct vm_page *page = location.page;

	if (!location.object && fault->access != VM_WRITE && is_private(fault) &&
	    !vm_range_source(fault->range) && tunables.zero_frame)
		return map_zeros(fault);
	if (!location.object)
		return zero_fill(fault);
	if (!page) {
		fault->kind = VM_TRACE_MAJOR;
		return after_sleep(
			fault, vm_pagein_miss(location.object, fault->offset, demand_of(fault)));
	}
	if (page->use == VM_USE_TRIGGER) {
		vm_readahead_trigger(page, demand_of(fault));
		return RETRY;
	}
	if (page->busy == VM_FILLING)
		return after_sleep(fault, vm_page_wait(page) ? 0 : -EIO);
	if (fault->kind == VM_TRACE_MAJOR && vm_page_is_file(page) && !page->blocks[0])
		fault->kind = VM_TRACE_ZERO_FILL; /* it was a hole */
	fault->page = page;
	return NEXT;
}
/* lab mmap: end */

/* A page that was inactive or cached is rescued here, with no I/O. */
static enum step use_page(struct fault *fault)
{
	vm_page_activate(fault->page);
	return NEXT;
}

/* lab cow: begin */
/* A write to a private range goes to the top of the chain, and never behind it. */
static enum step copy_on_write(struct fault *fault)
{
	struct vm_range *range = fault->range;

	if (fault->access != VM_WRITE || !is_private(fault) ||
	    (fault->page->object == range->object && !vm_page_is_file(fault->page)))
		return NEXT;

	struct vm_page *copy =
		vm_range_make_private(range) ? vm_shadow_copy_up(range->object, fault->page) : NULL;

	if (!copy)
		return wait_for_memory(fault);
	if (copy != fault->page && fault->kind != VM_TRACE_MAJOR)
		fault->kind = VM_TRACE_COPY;
	vm_page_activate(copy);
	fault->page = copy;
	return NEXT;
}
/* lab cow: end */

/* lab mmap: begin */
static enum step dirty_page(struct fault *fault)
{
	struct vm_page *page = fault->page;

	if (fault->access != VM_WRITE)
		return NEXT;
	if (vm_page_is_file(page)) {
		int error = vm_file_prepare_mapped_write(page, &fault->announced);

		if (error)
			return after_sleep(fault, error == -EAGAIN ? 0 : error);
	}
	vm_page_dirty(page);
	return NEXT;
}
/* lab mmap: end */

static enum step map_page(struct fault *fault)
{
	struct vm_map *map = fault->map;
	bool locked = fault->range->flags & VM_RANGE_LOCKED;

	if (!pmap_enter(&map->pmap, fault->address, fault->page,
			vm_mapping_protection(fault->range, fault->page) | fault->access, locked))
		return wait_for_memory(fault);
	VM_TRACE(fault, map, fault->address, fault->page, fault->kind);
	return NEXT;
}

/* Next to a page that had to be made, there is rarely one ready: they must be made too. */
static enum step map_neighbours(struct fault *fault)
{
	if (fault->kind == VM_TRACE_MINOR || fault->kind == VM_TRACE_MAJOR)
		vm_prefault_around(fault->map, fault->range, fault->address, fault->page->streamed);
	else if (fault->access == VM_WRITE)
		vm_prefault_writes(fault->map, fault->range, fault->address,
				   fault->kind == VM_TRACE_COPY);
	return FINISH;
}

static enum step attempt(struct fault *fault)
{
	while (fault->map->half_done)
		thread_sleep(&fault->map->settled, "map change", SLEEP_UNINTERRUPTIBLE,
			     NO_DEADLINE);
	fault->file = NULL;

	enum step step = find_range(fault);

	if (step == NEXT)
		step = map_device(fault);
	if (step == NEXT)
		step = find_page(fault);
	if (step == NEXT)
		step = use_page(fault);
	if (step == NEXT)
		step = copy_on_write(fault);
	if (step == NEXT)
		step = dirty_page(fault);
	if (step == NEXT)
		step = map_page(fault);
	if (step == NEXT)
		step = map_neighbours(fault);
	vm_object_release(fault->file);
	return step;
}

enum vm_fault_result vm_fault(struct vm_map *map, vaddr_t address, unsigned access)
{
	struct fault fault = {
		.map = map, .address = ROUND_DOWN(address, PAGE_SIZE), .access = access};

	thread_may_sleep();
	map->faulting++;
	while (attempt(&fault) == RETRY)
		continue;
	map->faulting--;
	map->peak_resident = MAX(map->peak_resident, map->pmap.resident);
	VM_COUNT(pgfault);
	if (fault.kind == VM_TRACE_MAJOR) {
		VM_COUNT(pgmajfault);
		current_thread->usage.major_faults++;
	} else {
		current_thread->usage.minor_faults++;
	}
	vm_check_sometimes();
	return fault.result;
}
