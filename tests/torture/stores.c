/* The steps that work on a process's stores, and on those that all workers share. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "tests/torture/torture.h"

/* Whether the kernel can copy to or from a page for a call on that file, with a known result. */
static bool usable_buffer(unsigned page, bool written, unsigned file)
{
	const struct slot *slot = &self.slots[page];

	return !signal_for(page, written) && !slot->freed && writable_cells(page) == CELLS &&
	       (slot->kind == ANONYMOUS || slot->store != file);
}

/* read or write between a file and whatever the arena holds, unaligned on both sides. */
void step_transfer(void)
{
	struct run run = pick_range();
	unsigned file = pick(FILES);
	struct store *store = &self.stores[file];
	bool reading = pick(2);
	size_t skip = pick(2) ? 0 : pick(CELLS);
	size_t position = (size_t)pick(STORE_PAGES) * CELLS + (pick(2) ? 0 : pick(CELLS));
	size_t pages = 0;

	while (pages < run.count && usable_buffer(run.first + pages, reading, file))
		pages++;
	if (pages == 0)
		return;
	size_t cells = smaller(pages * CELLS - skip, (size_t)STORE_PAGES * CELLS - position);
	char *buffer = address_of(run.first) + skip * CELL;
	off_t offset = (off_t)(position * CELL);

	note(reading ? "pread into" : "pwrite from", run.first, pages);
	size_t done = MUST(reading ? pread(store->fd, buffer, cells * CELL, offset)
				   : pwrite(store->fd, buffer, cells * CELL, offset));
	if (reading)
		cells = smaller(cells, store->size - smaller(store->size, position));
	else if (position + cells > store->size)
		store->size = position + cells;
	if (done != cells * CELL)
		fail("moved %zu bytes, expected %zu", done, cells * CELL);

	for (size_t i = 0; i < cells; i++) {
		unsigned page = run.first + (skip + i) / CELLS;

		if (reading) {
			prepare_write(page);
			cells_of(page)[(skip + i) % CELLS] = store->cells[position + i];
		} else {
			store->cells[position + i] = cells_of(page)[(skip + i) % CELLS];
		}
	}
}

/* Rewrite part of a file sequentially, a cell a call. */
void step_dribble(void)
{
	struct store *store = &self.stores[pick(FILES)];
	size_t position = (size_t)pick(STORE_PAGES - 4) * CELLS + (pick(4) ? 0 : pick(CELLS));
	stamp_t cell[CELL / sizeof(stamp_t)];

	note("small pwrites", 0, 0);
	for (unsigned left = 1 + pick(3 * CELLS); left > 0; left--, position++) {
		store->cells[position] = write_cell((char *)cell);
		if (MUST(pwrite(store->fd, cell, CELL, (off_t)(position * CELL))) != CELL)
			fail("short write");
	}
	if (position > store->size)
		store->size = position;
}

void step_truncate(void)
{
	unsigned file = pick(FILES);
	struct store *store = &self.stores[file];
	size_t all = (size_t)STORE_PAGES * CELLS;

	note("ftruncate", 0, options.pages);
	store->size = pick(2) ? all : pick(all);
	MUST(ftruncate(store->fd, (off_t)(store->size * CELL)));
	memset(&store->cells[store->size], 0, (all - store->size) * sizeof(stamp_t));
	for (struct slot *slot = self.slots; slot < self.slots + options.pages; slot++)
		if (slot->store == file && (size_t)slot->index * CELLS >= store->size)
			slot->copied = false;
}

/* A hole in a file may begin and end at any cell. */
void step_punch(void)
{
	struct store *store = &self.stores[pick(STORES)];
	size_t count = (1UL + pick(8)) * CELLS, first = (size_t)pick(STORE_PAGES - 9) * CELLS;

	note("punch a hole", 0, 0);
	if (store->base) {
		MUST(madvise(store->base + first * CELL, count * CELL, MADV_REMOVE));
	} else {
		first += pick(2) ? 0 : pick(CELLS);
		count -= pick(2) ? 0 : pick(CELLS);
		MUST(fallocate(store->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
			       (off_t)(first * CELL), (off_t)(count * CELL)));
	}
	memset(&store->cells[first], 0, count * sizeof(stamp_t));
}

void step_sync(void)
{
	struct run run = pick_range();
	int fd = self.stores[pick(FILES)].fd;
	unsigned how = pick(3);

	note("sync", run.first, run.count);
	if (how == 0)
		MUST(msync(BYTES(run), MS_SYNC));
	else if (how == 1)
		MUST(fsync(fd));
	else if ((errno = posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED)) != 0)
		fail("fadvise: %s", strerror(errno));
}

/* Check and rewrite this worker's cell in pages whose other cells the other workers are writing. */
void step_commons(void)
{
	unsigned which = pick(2);
	unsigned page = pick(COMMON_PAGES);
	bool by_call = which == 0 && pick(2);
	stamp_t cell[CELL / sizeof(stamp_t)];

	if (self.depth > 0)
		return;
	note("commons", 0, 0);
	for (unsigned left = 1 + pick(16); left > 0; left--, page = (page + 1) % COMMON_PAGES) {
		size_t offset = page * PAGE + self.worker * CELL;
		char *data = by_call ? (char *)cell : board->common[which] + offset;

		if (by_call)
			MUST(pread(board->common_fd, cell, CELL, (off_t)offset));
		check_cell(data, self.common[which][page], false);
		self.common[which][page] = write_cell(data);
		if (by_call)
			MUST(pwrite(board->common_fd, cell, CELL, (off_t)offset));
	}
	if (pick(4) == 0)
		MUST(madvise(board->common[which], COMMON_PAGES * PAGE, MADV_PAGEOUT));
}

/* Make this process's stores. A child's files have no name, so that killing it leaves nothing. */
void open_stores(void)
{
	memset(self.stores, 0, sizeof(self.stores));
	for (unsigned file = 0; file < FILES; file++) {
		struct store *store = &self.stores[file];
		char name[32];

		snprintf(name, sizeof(name), "file-%d-%u", getpid(), file);
		store->fd = (int)MUST(open(name, O_RDWR | O_CREAT | O_TRUNC, 0600));
		if (self.depth > 0)
			MUST(unlink(name));
		store->size = (size_t)STORE_PAGES * CELLS;
		MUST(ftruncate(store->fd, STORE_PAGES * PAGE));
	}
	self.stores[SHARED_MEMORY].size = (size_t)STORE_PAGES * CELLS;
	self.stores[SHARED_MEMORY].base = (char *)MUST(
		mmap(NULL, STORE_PAGES * PAGE, PROT_RW, MAP_SHARED | MAP_ANONYMOUS, -1, 0));
}
