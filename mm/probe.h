/* Calls that go up the layers, to those who watch them: the trace and the checker. Both know the
 * whole VM and change nothing in it. They never sleep, never allocate and use no disk.
 * docs/seeing.md defines the file that `tidemark run --trace` makes of these events. */
#pragma once

#include "drivers/trace_file.h"
#include "lib/reason.h"

struct vm_map;
struct vm_page;

/* These numbers are part of the file format. */
enum vm_trace_fault {
	VM_TRACE_MINOR, /* the page was resident */
	VM_TRACE_MAJOR,
	VM_TRACE_ZERO_FILL,
	VM_TRACE_COPY,
	VM_TRACE_PREFAULT, /* mapped with no fault of its own */
};

enum vm_trace_process {
	VM_TRACE_HOLD,
	VM_TRACE_RELEASE,
	VM_TRACE_KILL
};

extern bool vm_tracing;

#define VM_TRACE(event, ...) (vm_tracing ? vm_trace_##event(__VA_ARGS__) : (void)0)

/* `page` has been mapped at `address`. */
void vm_trace_fault(struct vm_map *map, vaddr_t address, struct vm_page *page,
		    enum vm_trace_fault kind);
void vm_trace_page(enum record_type type, struct vm_page *page);
/* A scan found an accessed bit set, or read() or write() used the page. */
#define vm_trace_reference(page) vm_trace_page(RECORD_REFERENCE, page)
/* The page has moved to page->queue. */
#define vm_trace_queue(page) vm_trace_page(RECORD_QUEUE, page)
/* The page is about to lose its frame. */
#define vm_trace_evict(page) vm_trace_page(RECORD_EVICT, page)
/* The policy is looking at the page, so its weight may be about to change. */
#define vm_trace_look(page) vm_trace_page(RECORD_WEIGHT, page)
/* mmap() or mremap() has made a mapping. */
#define vm_trace_mapping(map, start, length) record_mapping((map)->pid, start, length)
/* A cluster is about to be submitted; its segments name the frames. */
void vm_trace_io(const struct disk_request *request);
void vm_trace_process(struct vm_map *map, enum vm_trace_process what, enum vm_why why);

/* Audit as often as the tunable check_every asks, and panic at a broken rule. */
void vm_check_sometimes(void);
