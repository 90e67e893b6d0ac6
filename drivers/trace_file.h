/* The file that a trace is written to: fixed-size records gather in a buffer, which goes to the
 * host when it is full or flushed. docs/seeing.md defines the format. Nothing here sleeps. */
#ifndef DRIVERS_TRACE_FILE_H
#define DRIVERS_TRACE_FILE_H

#include "kernel/base/thread.h"

/* Recorded traces must stay readable: add types and flags, and never renumber them. */
enum record_type {
	RECORD_FAULT = 1,
	RECORD_REFERENCE,
	RECORD_QUEUE,
	RECORD_TRANSFER, /* one page of the cluster just announced */
	RECORD_EVICT,
	RECORD_FRAME, /* no event: a frame as it is, at the start or after dropped events */
	RECORD_CLUSTER,
	RECORD_PROGRAM,
	RECORD_STATISTIC,
	RECORD_SAMPLE,
	RECORD_TEXT,
	RECORD_END,
};

enum record_flag {
	RECORD_DIRTY = 1 << 0,
	RECORD_FILE = 1 << 1,
};

struct record {
	uint8_t type, detail, weight, flags;
	uint32_t microseconds;
	union {
		struct {
			uint32_t frame, object;
			uint64_t offset, pid_and_address;
		} page;
		struct {
			uint32_t sectors, disk;
			uint64_t sector;
		} cluster;
		struct {
			uint64_t pid;
			char name[THREAD_NAME_SIZE];
		} program;
		struct {
			uint64_t index, value;
		} statistic;
		char text[24];
	};
};

_Static_assert(sizeof(struct record) == 32, "the file format fixes a record's size");

/* `alloc` gives zeroed, page-aligned and physically contiguous memory, and never fails. */
void trace_file_init(void *(*alloc)(size_t bytes));
/* False, with a message, if the machine has no port to write to. */
bool trace_file_open(void);
void trace_file_flush(void);

/* A blank record, stamped with the time. It is good until the next call. */
struct record *record_add(enum record_type type, unsigned detail);
/* Add a line "kind value" to the trace's description of itself. */
void record_line(const char *kind, const char *value);

#endif
