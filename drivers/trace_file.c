#include "drivers/trace_file.h"

#include "drivers/trace_port.h"
#include "kernel/base/counter.h"
#include "kernel/base/panic.h"
#include "kernel/base/tunable.h"
#include "lib/string.h"

#define TRACE_VERSION 1
#define BUFFER_RECORDS 512 /* enough to make the cost of a transfer vanish */

uint64_t trace_file_events;

static void *port_memory;
static struct record *buffer;
static size_t buffered;
static uint64_t started;
static volatile uint8_t event_marks[64];

void trace_file_init(void *(*alloc)(size_t bytes))
{
	port_memory = alloc(trace_port_find());
	buffer = alloc(BUFFER_RECORDS * sizeof(*buffer));
}

bool trace_file_open(void)
{
	static const struct {
		char magic[16];
		uint32_t version, reserved[3];
	} header = {.magic = "Tidemark trace\n", .version = TRACE_VERSION};

	if (!trace_port_open(port_memory)) {
		kprintf("trace=1 is ignored: there is no virtio console to record to; "
			"use tidemark run --trace FILE\n");
		return false;
	}
	trace_port_write(&header, sizeof(header));
	started = clock_now();
	return true;
}

/* If the port fails, recording goes on into the void, so that the loss is counted. */
void trace_file_flush(void)
{
	if (buffered && !trace_port_write(buffer, buffered * sizeof(*buffer)))
		VM_COUNT_BY(trace_dropped, buffered);
	buffered = 0;
}

struct record *record_add(enum record_type type, unsigned detail)
{
	if (buffered == BUFFER_RECORDS)
		trace_file_flush();
	buffer[buffered] = (struct record){
		.type = type,
		.detail = detail,
		.microseconds = (clock_now() - started) / NS_PER_US,
	};
	return &buffer[buffered++];
}

void record_program(uint64_t pid)
{
	static struct record last;

	if (last.program.pid == pid &&
	    !memcmp(last.program.name, current_thread->name, THREAD_NAME_SIZE))
		return;
	last.program.pid = pid;
	memcpy(last.program.name, current_thread->name, THREAD_NAME_SIZE);
	record_add(RECORD_PROGRAM, 0)->program = last.program;
}

void record_mapping(uint64_t pid, vaddr_t start, size_t length)
{
	if (trace_file_events >= tunables.trace_events)
		return;

	struct record *record = record_add(RECORD_RANGE, 0);

	record->flags = RECORD_ASKED;
	record->range.pid_and_start = pid << RECORD_PID_SHIFT | start;
	record->range.end = start + length;
}

void record_cluster(const struct disk_request *request)
{
	struct record *record = record_add(RECORD_CLUSTER, request->operation == DISK_WRITE);

	record->cluster.disk = request->disk->name[2] - 'a';
	record->cluster.sector = request->sector;
	for (size_t i = 0; i < request->segment_count; i++)
		record->cluster.sectors += request->segments[i].length / SECTOR_SIZE;
	trace_file_count_event();
}

/* Only a zero ends the line, since a file's name may hold a newline. */
static void add_character(char character, void *context)
{
	size_t *length = context;

	if (*length % sizeof(buffer->text) == 0)
		record_add(RECORD_TEXT, 0);
	buffer[buffered - 1].text[(*length)++ % sizeof(buffer->text)] =
		character == '\n' ? '?' : character ?: '\n';
}

void record_line(const char *format, ...)
{
	size_t length = 0;
	va_list arguments;

	va_start(arguments, format);
	format_to(add_character, &length, format, arguments);
	va_end(arguments);
	add_character(0, &length);
}

/* Mark k changes when bit k of the count turns on. By watching one after another, gdb reaches any
 * event of a replay in a few stops, and without the write to memory that would spoil the replay. */
void trace_file_count_event(void)
{
	trace_file_events++;
	__asm__ volatile("" ::: "memory");
	event_marks[__builtin_ctzl(trace_file_events)]++;
}
