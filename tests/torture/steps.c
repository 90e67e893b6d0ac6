/* The steps that a torture process draws from. Each makes a call and mirrors it in the model. */
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/torture/torture.h"

enum {
	MAX_DEPTH = 2,
	MAX_CHILD_STEPS = 60,
	MAX_LOCKED = 8
};

static unsigned ranges;

static struct run pick_run(void)
{
	unsigned count = 1 + pick(pick(2) ? MAX_RUN : 8);

	return (struct run){pick(options.pages - count + 1), count};
}

/* A run within one range of the kernel's map. Empty if the draw fell on a hole. */
struct run pick_range(void)
{
	struct run run = pick_run();
	const struct slot *first = &self.slots[run.first];
	unsigned count = 0;

	while (count < run.count && first[count].kind != HOLE && first[count].range == first->range)
		count++;
	return (struct run){run.first, count};
}

/* The kernel may now hold the run as a range of its own. */
static void split_off(struct run run)
{
	ranges++;
	for_each_page(page, run)
		self.slots[page].range = ranges;
}

/* Model a new mapping that starts like `model`. */
static void place(struct run run, struct slot model)
{
	for_each_page(page, run) {
		self.slots[page] = model;
		model.index++;
	}
}

static void step_map(void)
{
	struct run run = pick_run();
	struct slot slot = {.kind = ANONYMOUS, .protection = PROT_RW, .range = ++ranges};
	int flags = MAP_FIXED | (pick(8) ? 0 : MAP_POPULATE);

	if (pick(5) < 2) {
		slot.store = pick(STORES);
		slot.index = pick(STORE_PAGES - run.count + 1);
		slot.kind = slot.store == SHARED_MEMORY || pick(2) ? SHARED : PRIVATE_FILE;
	}
	const struct store *store = &self.stores[slot.store];
	off_t offset = (off_t)(slot.index * PAGE);

	note("mmap", run.first, run.count);
	if (slot.kind == ANONYMOUS)
		MUST(mmap(BYTES(run), PROT_RW, flags | MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
	else if (slot.kind == PRIVATE_FILE) /* populating would copy */
		MUST(mmap(BYTES(run), PROT_RW, MAP_FIXED | MAP_PRIVATE, store->fd, offset));
	else if (slot.store != SHARED_MEMORY)
		MUST(mmap(BYTES(run), PROT_RW, flags | MAP_SHARED, store->fd, offset));
	else
		MUST(mremap(store->base + offset, 0, run.count * PAGE,
			    MREMAP_MAYMOVE | MREMAP_FIXED, address_of(run.first)));
	place(run, slot);
}

static void step_unmap(void)
{
	struct run run = pick_run();

	note("munmap", run.first, run.count);
	MUST(munmap(BYTES(run)));
	place(run, (struct slot){.kind = HOLE});
}

static void step_protect(void)
{
	static const int choices[] = {PROT_NONE, PROT_READ, PROT_READ, PROT_RW, PROT_RW, PROT_RW};
	struct run run = pick_range();
	int protection = choices[pick(sizeof(choices) / sizeof(*choices))];

	note("mprotect", run.first, run.count);
	MUST(mprotect(BYTES(run), protection));
	split_off(run);
	for_each_page(page, run)
		self.slots[page].protection = protection;
}

/* Move a range, shrinking or growing it on the way. */
static void step_remap(void)
{
	struct run from = pick_range();
	struct run to = pick_run();
	struct slot first = self.slots[from.first];

	if (first.kind == FOREIGN)
		to.count = smaller(to.count, from.count);
	else if (first.kind != ANONYMOUS)
		to.count = smaller(to.count, STORE_PAGES - first.index);
	if (!from.count || (to.first < from.first + from.count && from.first < to.first + to.count))
		return;

	bool stays = first.kind == ANONYMOUS && to.count >= from.count && pick(3) == 0;

	to.count = stays ? from.count : to.count;
	note("mremap from", from.first, from.count);
	note("mremap to", to.first, to.count);
	MUST(mremap(BYTES(from), to.count * PAGE,
		    MREMAP_MAYMOVE | MREMAP_FIXED | (stays ? MREMAP_DONTUNMAP : 0),
		    address_of(to.first)));
	place(to, (struct slot){.kind = first.kind,
				.protection = first.protection,
				.store = first.store,
				.index = first.index});
	memcpy(&self.slots[to.first], &self.slots[from.first],
	       smaller(from.count, to.count) * sizeof(struct slot));
	split_off(to);
	place(from, (struct slot){.kind = stays ? ANONYMOUS : HOLE,
				  .protection = first.protection,
				  .range = ++ranges});
}

static void step_discard(void)
{
	struct run run = pick_range();
	bool lazily = pick(2) && self.slots[run.first].kind == ANONYMOUS;

	note(lazily ? "MADV_FREE" : "MADV_DONTNEED", run.first, run.count);
	MUST(madvise(BYTES(run), lazily ? MADV_FREE : MADV_DONTNEED));
	for_each_page(page, run) {
		struct slot *slot = &self.slots[page];

		slot->freed = lazily;
		slot->copied = false;
		if (!lazily)
			memset(slot->cells, 0, sizeof(slot->cells));
	}
}

static void step_hint(void)
{
	static const int hints[] = {MADV_NORMAL, MADV_RANDOM,  MADV_SEQUENTIAL, MADV_WILLNEED,
				    MADV_COLD,   MADV_PAGEOUT, MADV_PAGEOUT,    MADV_PAGEOUT};
	struct run run = pick_range();
	int hint = hints[pick(sizeof(hints) / sizeof(*hints))];

	note(hint == MADV_PAGEOUT ? "MADV_PAGEOUT" : "madvise", run.first, run.count);
	MUST(madvise(BYTES(run), hint));
	if (hint <= MADV_SEQUENTIAL)
		split_off(run);
}

static void step_check(void)
{
	struct run run = pick_run();
	bool backwards = pick(4) == 0;

	note("check", run.first, run.count);
	for (unsigned i = 0; i < run.count; i++)
		check_page(run.first + (backwards ? run.count - 1 - i : i));
}

/* The cells of a page that may be written: those of a file end with the file. */
unsigned writable_cells(unsigned page)
{
	const struct slot *slot = &self.slots[page];

	if (slot->kind != SHARED)
		return CELLS;
	return smaller(CELLS, self.stores[slot->store].size - (size_t)slot->index * CELLS);
}

static void write_page(unsigned page)
{
	struct slot *slot = &self.slots[page];
	int expected = signal_for(page, true);

	if (slot->kind == FOREIGN) {
		touch(address_of(page), !slot->foreign_shared);
	} else if (expected) {
		if (touch(address_of(page), true) != expected)
			fail("a write did not raise signal %d", expected);
	} else {
		/* One cell as a rule, so that the rest of the page must survive the fault. */
		unsigned first = slot->freed ? 0 : pick(writable_cells(page));
		unsigned end = slot->freed || pick(4) == 0 ? writable_cells(page) : first + 1;

		prepare_write(page);
		for (unsigned cell = first; cell < end; cell++)
			cells_of(page)[cell] = write_cell(address_of(page) + cell * CELL);
		slot->freed = false;
	}
}

static void step_write(void)
{
	struct run run = pick_run();
	bool check_first = pick(2);

	note("write", run.first, run.count);
	for_each_page(page, run) {
		if (check_first)
			check_page(page);
		write_page(page);
	}
}

/* Go over the whole arena, which pushes all else out of memory. */
static void sweep(void)
{
	unsigned stride = 1 + pick(2);

	note("sweep", 0, options.pages);
	for (unsigned page = 0; page < options.pages; page += stride) {
		check_page(page);
		write_page(page);
		if (page % MAX_RUN == 0)
			rouse_sibling(page, smaller(MAX_RUN, options.pages - page));
	}
}

/* Wait for the child, if there is one; sometimes kill it first, wherever it happens to be. */
static void step_reap(void)
{
	bool killing = pick(2);
	int status;

	if (!self.child)
		return;
	note(killing ? "kill" : "wait", 0, 0);
	if (killing)
		MUST(kill(self.child, SIGKILL));
	MUST(waitpid(self.child, &status, 0));
	if (status != 0 && !(killing && status == SIGKILL))
		fail("a child ended with wait status %#x", status);
	self.child = 0;
}

static _Noreturn void run_child(void)
{
	self.depth++;
	self.random ^= (uint64_t)self.step << 32;
	for (struct slot *slot = self.slots; slot < self.slots + options.pages; slot++) {
		if (slot->kind == SHARED || slot->kind == PRIVATE_FILE) {
			slot->foreign_shared = slot->kind == SHARED;
			slot->kind = FOREIGN;
		}
	}
	for (unsigned file = 0; file < FILES; file++)
		close(self.stores[file].fd);
	open_stores();
	start_siblings();
	run_steps(self.step + 1 + pick(MAX_CHILD_STEPS));
	_exit(0);
}

static void step_fork(void)
{
	if (self.depth == MAX_DEPTH)
		return;
	step_reap();
	note("fork", 0, options.pages);

	struct run wiped = pick_range();

	if (self.slots[wiped.first].kind != ANONYMOUS || pick(2))
		wiped.count = 0;
	MUST(madvise(BYTES(wiped), MADV_WIPEONFORK));
	self.child = (pid_t)MUST(fork());
	MUST(madvise(BYTES(wiped), MADV_KEEPONFORK));
	split_off(wiped);
	if (self.child)
		return;
	for_each_page(page, wiped)
		memset(self.slots[page].cells, 0, sizeof(self.slots[page].cells));
	run_child();
}

/* The parent exits and the child carries on in its place. */
static void step_hand_over(void)
{
	if (self.depth > 0)
		return;
	step_reap();
	note("fork, and the parent exits", 0, options.pages);
	if (MUST(fork()) != 0)
		_exit(0);
	start_siblings();
}

static void step_fork_keeper(void)
{
	if (self.depth > 0 || self.keepers == MAX_KEEPERS)
		return;
	self.keepers++;
	note("fork a keeper", 0, options.pages);
	if (MUST(fork()) == 0)
		keep_a_little();
}

static void step_lock(void)
{
	struct run run = pick_range();

	run.count = smaller(run.count, MAX_LOCKED);
	for_each_page(page, run) /* locking a private file page may or may not copy it */
		if (signal_for(page, false) || self.slots[page].kind == PRIVATE_FILE)
			return;
	note("mlock", run.first, run.count);
	MUST(mlock(BYTES(run)));
	split_off(run);
	if (pick(8) == 0)
		step_fork();
	note("write while locked", run.first, run.count);
	for_each_page(page, run) {
		check_page(page);
		write_page(page);
	}
	MUST(munlock(BYTES(run)));
}

static const struct {
	void (*run)(void);
	unsigned weight;
} steps[] = {
	{step_write, 60},    {step_check, 40},      {step_map, 14},     {step_unmap, 2},
	{step_protect, 8},   {step_remap, 6},       {step_discard, 6},  {step_hint, 14},
	{step_transfer, 20}, {step_dribble, 4},     {step_truncate, 4}, {step_sync, 5},
	{step_commons, 8},   {step_fork, 3},        {step_reap, 2},     {step_hand_over, 1},
	{step_lock, 3},      {step_fork_keeper, 3}, {step_punch, 4},
};

/* Take steps until the one numbered `last`. */
void run_steps(unsigned last)
{
	unsigned total = 0;

	for (size_t i = 0; i < sizeof(steps) / sizeof(*steps); i++)
		total += steps[i].weight;
	while (self.step++ < last && !board->failed) {
		unsigned draw = pick(total);
		size_t i = 0;

		while (draw >= steps[i].weight)
			draw -= steps[i++].weight;
		steps[i].run();
		if (options.sweeps && pick(100) < options.sweeps)
			sweep();
	}
	step_reap();
}
