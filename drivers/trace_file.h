/* The file that a trace is written to: fixed-size records gather in a buffer, which goes to the
 * host when it is full or flushed. docs/seeing.md defines the format. Nothing here sleeps. */
#pragma once

#include "drivers/disk.h"
#include "kernel/base/thread.h"
#include "lib/printf.h"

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
	RECORD_WEIGHT,
	RECORD_PROCESS,
	RECORD_RANGE,
};

#define RECORD_PID_SHIFT 48 /* user addresses leave the bits from here up free */

enum record_flag {
	RECORD_DIRTY = 1 << 0,
	RECORD_FILE = 1 << 1,
	RECORD_SHARED = 1 << 2, /* from here on, of a range */
	RECORD_STACK = 1 << 3,
	RECORD_ASKED = 1 << 4,      /* as mmap() made it, before it was joined to its neighbours */
	RECORD_LOADING = 1 << 5,    /* exec is not yet done */
	RECORD_REFERENCED = 1 << 6, /* of a page: by a mapping that has gone */
};

struct record {
	uint8_t type, detail, weight, flags;
	uint32_t microseconds;
	union {
		struct {
			uint32_t frame, object;
			uint64_t offset;
			union {
				uint64_t pid_and_address; /* in a fault */
				struct {
					uint32_t slot, why;
				};
			};
		} page;
		struct {
			uint64_t pid_and_start, end;
			uint64_t shows; /* an offset and an object, or else where the heap starts */
		} range;
		struct record_process {
			uint32_t pid, why;
		} process;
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
/* Name the running process, unless it is the one named last. That covers fork and exec. */
void record_program(uint64_t pid);
/* Say that mmap() or mremap() has made a mapping. */
void record_mapping(uint64_t pid, vaddr_t start, size_t length);
/* The event of a disk command. */
void record_cluster(const struct disk_request *request);
/* Add a line "kind value" to the trace's description of itself. */
void record_line(const char *format, ...) PRINTF_LIKE(1);

/* Events are numbered from 1. Call when the last record, which is one, is complete. */
void trace_file_count_event(void);
extern uint64_t trace_file_events;
