/* What memory should hold, the comparison with what it does hold, and the report when they differ.
 */
#include <errno.h>
#include <inttypes.h>
#include <setjmp.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "tests/torture/torture.h"

enum {
	WORDS = CELL / sizeof(stamp_t),
	HISTORY = 512,
	HISTORY_SHOWN = 16
};

/* The fields of a word, from the top: process, step, cell within the step, word within the cell. */
enum {
	PROCESS_SHIFT = 48,
	STEP_SHIFT = 24,
	CELL_SHIFT = 8
};

struct self self;

static struct event {
	const char *action;
	unsigned step, first, count;
} history[HISTORY];
static unsigned events;
static _Thread_local const char *suspect; /* the address that went wrong */
static stamp_t next_stamp;
static _Thread_local sigjmp_buf escape;
static _Thread_local volatile sig_atomic_t probing;

/* A number below `limit`, from SplitMix64 (Steele, Lea and Flood). */
unsigned pick_from(uint64_t *random, unsigned limit)
{
	uint64_t bits = *random += 0x9e3779b97f4a7c15;

	bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
	bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
	return (unsigned)((bits ^ bits >> 31) % limit);
}

unsigned pick(unsigned limit)
{
	return pick_from(&self.random, limit);
}

/* Record what this step does to which pages of the arena. */
void note(const char *action, unsigned first, unsigned count)
{
	stamp_t process = 0x8000 | self.worker << 4 | self.depth;

	history[events++ % HISTORY] = (struct event){action, self.step, first, count};
	next_stamp = process << PROCESS_SHIFT | (stamp_t)self.step << STEP_SHIFT;
	rouse_sibling(first, count);
}

static void show_history(unsigned page)
{
	static const char *const kinds[] = {"hole", "anonymous", "shared", "private file",
					    "foreign"};
	const struct slot *slot = &self.slots[page];
	unsigned shown = 0;

	printf("page %u: %s, store %u page %u, protection %d, copied %d; latest first:\n", page,
	       kinds[slot->kind], slot->store, slot->index, slot->protection, slot->copied);
	for (unsigned age = 1; age <= events && age <= HISTORY && shown < HISTORY_SHOWN; age++) {
		const struct event *event = &history[(events - age) % HISTORY];

		if (page - event->first < event->count) {
			printf("  step %u: %s %u+%u\n", event->step, event->action, event->first,
			       event->count);
			shown++;
		}
	}
}

void fail(const char *format, ...)
{
	va_list arguments;

	board->failed = true;
	printf("torture: worker %u, depth %u, step %u (%s): ", self.worker, self.depth, self.step,
	       events ? history[(events - 1) % HISTORY].action : "start");
	va_start(arguments, format);
	vprintf(format, arguments);
	va_end(arguments);
	putchar('\n');
	if (suspect >= ARENA && suspect < address_of(options.pages))
		show_history((unsigned)((suspect - ARENA) / PAGE));
	fflush(stdout);
	_exit(1);
}

long must(long result, const char *call)
{
	if (result == -1)
		fail("%s: %s", call, strerror(errno));
	return result;
}

static void on_fault(int signal, siginfo_t *info, void *context)
{
	(void)context;
	if (probing)
		siglongjmp(escape, signal);
	suspect = info->si_addr;
	fail("unexpected signal %d, code %d, at %p", signal, info->si_code, info->si_addr);
}

void catch_faults(void)
{
	struct sigaction action = {.sa_sigaction = on_fault, .sa_flags = SA_SIGINFO | SA_NODEFER};

	MUST(sigaction(SIGSEGV, &action, NULL));
	MUST(sigaction(SIGBUS, &action, NULL));
}

/* Read or overwrite a byte. Returns the signal that this raised, or 0. */
int touch(char *address, bool write)
{
	volatile int signal = sigsetjmp(escape, 0);

	if (signal == 0) {
		probing = true;
		if (write)
			*(volatile char *)address = 1;
		else
			(void)*(volatile char *)address;
	}
	probing = false;
	suspect = address;
	return signal;
}

/* Read a word, or get 0 if that raises a signal. */
stamp_t peek(const stamp_t *word)
{
	volatile stamp_t found = 0;

	if (sigsetjmp(escape, 0) == 0) {
		probing = true;
		found = *(const volatile stamp_t *)word;
	}
	probing = false;
	return found;
}

/* Could write_cell() or touch() have put that in this word of a page? While a kernel copies over a
 * word, each of its bytes may still be zero. */
bool is_stamp_of_word(stamp_t found, unsigned word)
{
	unsigned lowest = found & 0xff, highest = found >> 56;

	return (lowest == 0 || lowest == word % WORDS || (word == 0 && lowest == 1)) &&
	       (highest == 0 || highest == 0x80);
}

char *address_of(unsigned page)
{
	return ARENA + page * PAGE;
}

/* The stamps that a page of the arena shows. */
stamp_t *cells_of(unsigned page)
{
	struct slot *slot = &self.slots[page];

	if (slot->kind == ANONYMOUS || slot->copied)
		return slot->cells;
	return &self.stores[slot->store].cells[(size_t)slot->index * CELLS];
}

/* The signal that an access must raise, or 0. For a foreign page SIGBUS is always possible. */
int signal_for(unsigned page, bool write)
{
	const struct slot *slot = &self.slots[page];

	if (slot->kind == HOLE || !(slot->protection & (write ? PROT_WRITE : PROT_READ)))
		return SIGSEGV;
	if (slot->kind == FOREIGN)
		return SIGBUS;
	if (slot->kind != ANONYMOUS && (size_t)slot->index * CELLS >= self.stores[slot->store].size)
		return SIGBUS;
	return 0;
}

/* The model's copy-on-write. */
void prepare_write(unsigned page)
{
	struct slot *slot = &self.slots[page];

	if (slot->kind == PRIVATE_FILE && !slot->copied) {
		memcpy(slot->cells, cells_of(page), sizeof(slot->cells));
		slot->copied = true;
	}
}

/* Fill a cell from a new stamp, and return that. */
stamp_t write_cell(char *address)
{
	stamp_t *words = (stamp_t *)address;
	stamp_t stamp = next_stamp += 1 << CELL_SHIFT;

	for (unsigned i = 0; i < WORDS; i++)
		words[i] = stamp + i;
	return stamp;
}

void check_cell(const char *address, stamp_t stamp, bool may_be_zero)
{
	const volatile stamp_t *words = (const stamp_t *)address;
	stamp_t expected = stamp;

	for (unsigned i = 0; i < WORDS; i++, expected += stamp != 0) {
		stamp_t found = words[i];

		if (found == expected || (may_be_zero && found == 0))
			continue;
		suspect = address;
		fail("wrong data at %p: %#" PRIx64 " (step %u), expected %#" PRIx64 " (step %u)",
		     (void *)&words[i], found, (unsigned)(found >> STEP_SHIFT) & 0xffffff, expected,
		     (unsigned)(expected >> STEP_SHIFT) & 0xffffff);
	}
}

/* Read a page of the arena, which gives the model's data or the model's signal. */
void check_page(unsigned page)
{
	const struct slot *slot = &self.slots[page];
	int expected = signal_for(page, false);

	if (expected) {
		int raised = touch(address_of(page), false);

		if (raised != expected && (raised || expected == SIGSEGV || slot->kind != FOREIGN))
			fail("a read raised signal %d, expected %d", raised, expected);
		return;
	}
	for (unsigned cell = 0; cell < CELLS; cell++)
		check_cell(address_of(page) + cell * CELL, cells_of(page)[cell], slot->freed);
}
