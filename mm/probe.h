/* Page events, for `tidemark run --trace`. Recording never sleeps, never allocates and uses
 * no disk. docs/seeing.md defines the file that it makes. */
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

/* Set memory aside, if booted with trace=1. Call while vm_boot_alloc() still works. */
void vm_trace_init(void);
/* Begin, once the clock runs and before any process does. */
void vm_trace_start(void);
/* Send what is left, and mark the trace complete. */
void vm_trace_stop(void);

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

#endif
