/* The further threads of a torture process. See torture.h. */
#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/torture/torture.h"

#define PROT_RW (PROT_READ | PROT_WRITE)
#define POPULATE_READ 22                /* advice that musl has no name for */
#define GROUND ((char *)0x300000000000) /* for each sibling, a stack and then its own pages */

enum {
	STACK_PAGES = 16,
	OWN_PAGES = 24,
	GROUND_PAGES = STACK_PAGES + OWN_PAGES,
	RUN = 8
};

struct sibling {
	pthread_t thread;
	uint64_t random;
	stamp_t *pages;
	stamp_t stamps[OWN_PAGES];
};

static struct sibling siblings[MAX_SIBLINGS];
static sem_t turns;
static atomic_bool stopping;
static volatile unsigned latest_first, latest_count;

static stamp_t *word_of(const struct sibling *me, unsigned page)
{
	return me->pages + page * (PAGE / sizeof(stamp_t) + 1);
}

static void check_own(const struct sibling *me)
{
	for (unsigned page = 0; page < OWN_PAGES; page++)
		if (*word_of(me, page) != me->stamps[page])
			fail("wrong data in a sibling's page at %p: %#lx, expected %#lx",
			     (void *)word_of(me, page), *word_of(me, page), me->stamps[page]);
}

/* Whatever the worker is doing to a page, each word is zero or stamped for its place. */
static void read_arena(struct sibling *me, unsigned first, unsigned count)
{
	for (unsigned i = 0; i < RUN; i++) {
		unsigned page = first + pick_from(&me->random, count);
		unsigned word = pick_from(&me->random, PAGE / sizeof(stamp_t));
		stamp_t found = peek((stamp_t *)address_of(page) + word);

		if (found && !is_stamp_of_word(found, word))
			fail("wrong data seen by a sibling in page %u: %#lx", page, found);
	}
}

static void change_own(struct sibling *me)
{
	unsigned first = pick_from(&me->random, OWN_PAGES - RUN), how = pick_from(&me->random, 4);
	char *start = (char *)me->pages + first * PAGE;

	if (how == 0) {
		MUST(mmap(start, RUN * PAGE, PROT_RW, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1,
			  0));
	} else if (how == 1) {
		MUST(mprotect(start, RUN * PAGE, PROT_READ));
		check_own(me);
		MUST(mprotect(start, RUN * PAGE, PROT_RW));
	}
	for (unsigned page = first; page < first + RUN; page++)
		*word_of(me, page) = me->stamps[page] = me->random + page;
	if (how == 2)
		MUST(madvise(start, RUN * PAGE, MADV_PAGEOUT));
}

static void fork_and_check(const struct sibling *me)
{
	pid_t child = (pid_t)MUST(fork());
	int status;

	if (child == 0) {
		check_own(me);
		_exit(0);
	}
	MUST(waitpid(child, &status, 0));
	if (status != 0)
		fail("a sibling's child ended with wait status %#x", status);
}

static void take_turn(struct sibling *me)
{
	static const int hints[] = {MADV_PAGEOUT, MADV_WILLNEED, MADV_COLD, POPULATE_READ};
	unsigned first = latest_first, count = latest_count, draw = pick_from(&me->random, 100);

	if (count == 0 || first + count > options.pages || draw % 4 == 0) {
		first = pick_from(&me->random, options.pages - RUN);
		count = RUN;
	}
	if (draw < 60)
		read_arena(me, first, count);
	else if (draw < 75) /* which fails, harmlessly, on a hole or a locked page */
		madvise(address_of(first), (count < MAX_RUN ? count : MAX_RUN) * PAGE,
			hints[pick_from(&me->random, 4)]);
	else if (draw < 90)
		change_own(me);
	else if (draw < 99)
		check_own(me);
	else
		fork_and_check(me);
}

static void *run_sibling(void *me)
{
	while (sem_wait(&turns) == 0 && !stopping)
		take_turn(me);
	check_own(me);
	return NULL;
}

void start_siblings(void)
{
	MUST(sem_init(&turns, 0, 0));
	for (unsigned i = 0; i < options.siblings; i++) {
		char *ground = (char *)MUST(mmap(GROUND + (size_t)i * GROUND_PAGES * PAGE,
						 GROUND_PAGES * PAGE, PROT_RW,
						 MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0));
		pthread_attr_t attributes;

		siblings[i] = (struct sibling){.random = self.random + i + 1,
					       .pages = (stamp_t *)(ground + STACK_PAGES * PAGE)};
		pthread_attr_init(&attributes);
		pthread_attr_setstack(&attributes, ground, STACK_PAGES * PAGE);
		errno = pthread_create(&siblings[i].thread, &attributes, run_sibling, &siblings[i]);
		MUST(errno ? -1 : 0);
	}
}

void rouse_sibling(unsigned first, unsigned count)
{
	latest_first = first;
	latest_count = count;
	MUST(sem_post(&turns));
}

void join_siblings(void)
{
	stopping = true;
	for (unsigned i = 0; i < options.siblings; i++)
		MUST(sem_post(&turns));
	for (unsigned i = 0; i < options.siblings; i++)
		pthread_join(siblings[i].thread, NULL);
}

void forget_siblings(void)
{
	MUST(munmap(GROUND, (size_t)MAX_SIBLINGS * GROUND_PAGES * PAGE));
}
