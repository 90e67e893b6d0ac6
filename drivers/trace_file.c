#include "drivers/trace_file.h"

#include "drivers/trace_port.h"
#include "kernel/base/counter.h"
#include "kernel/base/panic.h"
#include "lib/string.h"

#define TRACE_VERSION 1
#define BUFFER_RECORDS 512 /* enough to make the cost of a transfer vanish */

static void *port_memory;
static struct record *buffer;
static size_t buffered;
static uint64_t started;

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

void record_line(const char *kind, const char *value)
{
	char line[80];
	size_t length = snprintf(line, sizeof(line), "%s %s\n", kind, value);

	for (size_t at = 0; at < length; at += sizeof(buffer->text))
		memcpy(record_add(RECORD_TEXT, 0)->text, line + at,
		       MIN(length - at, sizeof(buffer->text)));
}
