#include "drivers/disk_batch.h"

#include "kernel/base/counter.h"
#include "kernel/base/layout.h"
#include "kernel/base/thread.h"
#include "kernel/base/tunable.h"
#include "lib/errno.h"
#include "lib/string.h"

#define GAP_SHARE 4 /* gaps make up about this fraction of a command, at most */

struct command {
	struct disk_request request;
	const struct disk_batch_user *user;
	struct disk_segment *segments;
	size_t count;
	size_t finished; /* segments; after a failure they are retried one at a time */
};

/* Commands are put together here, and then copied. If there is no room for the copy, this one is
 * submitted itself, and waited for. */
static struct disk_segment draft_segments[DISK_MAX_SEGMENTS];
static struct command draft = {.segments = draft_segments};
static sector_t draft_end;
static size_t draft_gap_pages;
static struct mutex draft_lock = MUTEX_INITIALIZER(draft_lock);
static struct wait_queue draft_finished = WAIT_QUEUE_INITIALIZER(draft_finished);

/* Where a gap is read to. Its contents are never looked at. */
static _Alignas(PAGE_SIZE) char sink[PAGE_SIZE];

/* One bad sector must not take its whole command with it. */
static void command_done(struct disk_request *request, int error)
{
	struct command *command = CONTAINER_OF(request, struct command, request);

	if (error == -EIO && request->segment_count > 1) {
		VM_COUNT(io_retries);
	} else {
		command->user->finished(request, error);
		for (size_t i = 0; i < request->segment_count; i++)
			request->sector +=
				command->segments[command->finished++].length >> SECTOR_SHIFT;
	}
	if (command->finished < command->count) {
		request->segments = &command->segments[command->finished];
		request->segment_count = 1;
		disk_submit(request);
	} else if (command == &draft) {
		thread_wake_all(&draft_finished);
	} else {
		command->user->free(command->segments);
		command->user->free(command);
	}
}

static void submit_draft(void)
{
	size_t bytes = draft.count * sizeof(struct disk_segment);
	struct command *command = draft.user->alloc(sizeof(*command));
	struct disk_segment *segments = draft.user->alloc(bytes);

	if (command && segments) {
		*command = draft;
		command->segments = memcpy(segments, draft_segments, bytes);
	} else {
		draft.user->free(command);
		draft.user->free(segments);
		command = &draft;
	}
	command->request.segments = command->segments;
	command->request.segment_count = command->count;
	command->user->starting(&command->request);
	disk_submit(&command->request);
	while (command == &draft && draft.finished < draft.count)
		thread_sleep(&draft_finished, "paging I/O", SLEEP_UNINTERRUPTIBLE, NO_DEADLINE);
	draft.count = draft.finished = draft_gap_pages = 0;
}

/* A resident page or an indirect block in the middle of a window would cut its command in two.
 * Reading it for nothing costs far less, as long as gaps stay a small part of the command. */
static void read_through_gap(sector_t next)
{
	size_t pages = DIV_ROUND_UP(next - draft_end, SECTORS_PER_PAGE);

	if (draft.request.operation != DISK_READ || next <= draft_end ||
	    pages > tunables.read_through)
		return;
	if (GAP_SHARE * (draft_gap_pages + pages) > draft.count + GAP_SHARE - 2 ||
	    draft.count + pages >= DISK_MAX_SEGMENTS)
		return;
	while (draft_end < next) {
		size_t sectors = MIN(next - draft_end, SECTORS_PER_PAGE);

		draft_segments[draft.count++] =
			(struct disk_segment){virt_to_phys(sink), sectors * SECTOR_SIZE};
		draft_end += sectors;
	}
	draft_gap_pages += pages;
	VM_COUNT_BY(gap_pages, pages);
}

void disk_batch_begin(const struct disk_batch_user *user, struct disk *disk,
		      enum disk_operation operation)
{
	mutex_lock(&draft_lock);
	draft.user = user;
	draft.request =
		(struct disk_request){.disk = disk, .operation = operation, .done = command_done};
}

bool disk_batch_add(paddr_t address, size_t length, sector_t sector)
{
	read_through_gap(sector);

	struct disk_segment *last = &draft_segments[draft.count ? draft.count - 1 : 0];
	bool follows = draft.count && sector == draft_end;
	bool joins = follows && address % PAGE_SIZE && last->address + last->length == address;

	if (joins) {
		last->length += length;
	} else {
		if (draft.count && (!follows || draft.count == DISK_MAX_SEGMENTS))
			submit_draft();
		if (!draft.count)
			draft.request.sector = sector;
		draft_segments[draft.count++] = (struct disk_segment){address, length};
	}
	draft_end = sector + (length >> SECTOR_SHIFT);
	return !joins;
}

bool disk_batch_end(void)
{
	bool any = draft.count;

	if (any)
		submit_draft();
	mutex_unlock(&draft_lock);
	return any;
}
