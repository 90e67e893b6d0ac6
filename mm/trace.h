/* The life of a trace. probe.h has its events. */
#ifndef MM_TRACE_H
#define MM_TRACE_H

/* Set memory aside, if booted with trace=1. Call while vm_boot_alloc() still works. */
void vm_trace_init(void);
/* Begin, once the clock runs and before any process does. */
void vm_trace_start(void);
/* Send what is left, and mark the trace complete. */
void vm_trace_stop(void);

#endif
