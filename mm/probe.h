/* Calls that go up the layers, to those who watch them: the trace and the checker. Both know the
 * whole VM and change nothing in it. They never sleep, never allocate and use no disk.
 * docs/seeing.md defines the file that `tidemark run --trace` makes of these events. */
#ifndef MM_PROBE_H
#define MM_PROBE_H

#include "lib/types.h"

struct disk_request;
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

extern bool vm_tracing;

#define VM_TRACE(event, ...) (vm_tracing ? vm_trace_##event(__VA_ARGS__) : (void)0)

/* `page` has been mapped at `address`. */
void vm_trace_fault(struct vm_map *map, vaddr_t address, struct vm_page *page,
		    enum vm_trace_fault kind);
/* A scan found an accessed bit set, or read() or write() used the page. */
void vm_trace_reference(struct vm_page *page);
/* The page has moved to page->queue. */
void vm_trace_queue(struct vm_page *page);
/* A cluster is about to be submitted; its segments name the frames. */
void vm_trace_io(const struct disk_request *request);
/* The page is about to lose its frame. */
void vm_trace_evict(struct vm_page *page);

/* Audit as often as the tunable check_every asks, and panic at a broken rule. */
void vm_check_sometimes(void);

#endif
