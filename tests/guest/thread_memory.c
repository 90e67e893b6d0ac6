/* While one thread waits for a page, another changes the mapping. */
#include <setjmp.h>

#include "tests/guest/threads.h"

#define PAGES 48
#define SIZE (PAGES * PAGE)
#define ROUNDS 40
#define TOUCHERS 3

static char *area;
static atomic_bool done;
static _Thread_local sigjmp_buf escape;

static void leave_handler(int signal)
{
	siglongjmp(escape, signal);
}

/* Each page begins with its number plus one, whenever it can be read at all. */
static void *keep_reading(void *may_fault)
{
	for (volatile size_t page = 0; !done; page = (page + 7) % PAGES) {
		if (sigsetjmp(escape, 1) == 0)
			CHECK_EQ(*(volatile long *)(area + page * PAGE), page + 1);
		else
			CHECK(may_fault);
		sched_yield();
	}
	return NULL;
}

static void number(char *pages)
{
	for (size_t page = 0; page < PAGES; page++)
		*(long *)(pages + page * PAGE) = (long)page + 1;
}

/* With no name, so that the last mapping is all that keeps it. */
static int numbered_file(void)
{
	static char contents[SIZE];
	int file = (int)CHECK_OK(open("file", O_RDWR | O_CREAT, 0600));

	number(contents);
	CHECK_EQ(write(file, contents, SIZE), SIZE);
	page_out_file(file);
	CHECK_OK(unlink("file"));
	return file;
}

static void race(void (*change)(int round), bool may_fault)
{
	pthread_t readers[TOUCHERS];

	signal(SIGSEGV, leave_handler);
	area = map_anonymous(SIZE, MAP_PRIVATE);
	number(area);
	for (int i = 0; i < TOUCHERS; i++)
		readers[i] = spawn(keep_reading, (void *)may_fault);
	for (int round = 0; round < ROUNDS; round++) {
		madvise(area, SIZE, MADV_PAGEOUT);
		sched_yield(); /* so that the readers start to fetch it */
		change(round);
	}
	done = true;
	for (int i = 0; i < TOUCHERS; i++)
		join(readers[i]);
}

static void replace_with_file(int round)
{
	int file = numbered_file(), type = round % 2 ? MAP_SHARED : MAP_PRIVATE;

	for (int turn = 0; turn < 2; turn++) {
		CHECK_OK(mmap(area, SIZE, PROT_RW, type | MAP_FIXED, file, 0));
		close(file);
		file = turn ? -1 : numbered_file();
		sched_yield();
	}
}

TEST(a_mapping_is_replaced_in_one_step)
{
	race(replace_with_file, false);
}

static void protect(int round)
{
	char *part = area + round * PAGE;

	CHECK_OK(mprotect(part, 8 * PAGE, PROT_NONE));
	sched_yield();
	CHECK_ERR(access(part, F_OK), EFAULT);
	CHECK_OK(mprotect(part, 8 * PAGE, PROT_RW));
}

TEST(a_page_that_arrives_late_is_not_mapped_against_the_protection)
{
	race(protect, true);
}

static void move_away_and_back(int round)
{
	char *other = map_anonymous(SIZE, MAP_PRIVATE);

	(void)round;
	CHECK_OK(mremap(area, SIZE, SIZE, MREMAP_MAYMOVE | MREMAP_FIXED, other));
	sched_yield();
	for (size_t page = 0; page < PAGES; page++)
		CHECK_ERR(access(area + page * PAGE, F_OK), EFAULT);
	CHECK_OK(mremap(other, SIZE, SIZE, MREMAP_MAYMOVE | MREMAP_FIXED, area));
}

TEST(a_page_that_arrives_late_is_not_mapped_where_it_was)
{
	race(move_away_and_back, true);
}

static volatile long *counters[8];

/* At any moment the counters do not rise from first to last, and differ by one at most. */
static void *keep_counting(void *unused)
{
	(void)unused;
	while (!done) {
		for (int i = 0; i < 8; i++) {
			++*counters[i];
			if (*counters[i] % 3 == i % 3)
				sched_yield();
		}
	}
	return NULL;
}

TEST(fork_copies_one_moment)
{
	for (int i = 0; i < 8; i++) {
		counters[i] = (long *)map_anonymous(64 * MIB, MAP_PRIVATE);
		CHECK_OK(munmap((char *)counters[i] + PAGE, PAGE));
	}
	pthread_t counter = spawn(keep_counting, NULL);

	for (int round = 0; round < ROUNDS; round++) {
		madvise((void *)counters[round % 8], PAGE, MADV_PAGEOUT);

		pid_t child = (pid_t)CHECK_OK(fork());

		if (child == 0) {
			for (int i = 1; i < 8; i++)
				CHECK_LE(*counters[i], *counters[i - 1]);
			CHECK_LE(*counters[0], *counters[7] + 1);
			_exit(0);
		}
		CHECK_EXITS(child, 0);
	}
	done = true;
	join(counter);
}

static void *add_to_each_page(void *unused)
{
	(void)unused;
	for (size_t page = 0; page < PAGES; page++)
		++*(atomic_long *)(area + page * PAGE);
	return NULL;
}

TEST(faults_on_one_page_lose_no_write)
{
	area = map_file(numbered_file(), SIZE, MAP_PRIVATE);
	for (int round = 0; round < 10; round++) {
		pthread_t writers[TOUCHERS];

		for (int i = 0; i < TOUCHERS; i++)
			writers[i] = spawn(add_to_each_page, NULL);
		for (int i = 0; i < TOUCHERS; i++)
			join(writers[i]);
		page_out(area, SIZE);
	}
	for (size_t page = 0; page < PAGES; page++)
		CHECK_EQ(*(long *)(area + page * PAGE), page + 1 + 10 * TOUCHERS);
}
