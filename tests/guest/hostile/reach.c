/* However sharers let go of a page, its frame and slot come back; and fork copies no heap. */
#include "tests/guest/hostile/hostile.h"

#define PAGES 256L
#define SIZE (PAGES * PAGE)
#define PROCESS_PAGES 6   /* of stack and data that each process comes to own */
#define COPIES_PER_FORK 8 /* on average, to keep a chain short */

enum way {
	UNMAP,
	DISCARD,
	REPLACE,
	SHRINK,
	OVERWRITE,
	EXIT,
	EXEC,
	WAYS
};

static long in_use(void)
{
	return counter("nr_anon_pages") + counter("nr_swap_used");
}

static void await_stop(pid_t child)
{
	int status;

	CHECK_OK(waitpid(child, &status, WUNTRACED));
	CHECK(WIFSTOPPED(status) || status == 0);
}

/* Returns in the child only after resume(). */
static pid_t fork_stopped(void)
{
	pid_t child = (pid_t)CHECK_OK(fork());

	if (child)
		await_stop(child);
	else
		raise(SIGSTOP);
	return child;
}

static void resume(pid_t child)
{
	CHECK_OK(kill(child, SIGCONT));
	await_stop(child);
}

static void end(pid_t child)
{
	if (kill(child, SIGKILL) == 0)
		CHECK_KILLED(child, SIGKILL);
}

HELPER(stop)
{
	raise(SIGSTOP);
}

/* Of all but the first page. */
static void let_go(char *memory, long pages, enum way way)
{
	size_t rest = (pages - 1) * PAGE;

	if (way == UNMAP)
		CHECK_OK(munmap(memory + PAGE, rest));
	else if (way == DISCARD)
		CHECK_OK(madvise(memory + PAGE, rest, MADV_DONTNEED));
	else if (way == REPLACE)
		CHECK_OK(mmap(memory + PAGE, rest, PROT_RW, PRIVATE_ANONYMOUS | MAP_FIXED, -1, 0));
	else if (way == SHRINK)
		CHECK_OK(mremap(memory, pages * PAGE, PAGE, 0));
	else if (way == OVERWRITE)
		fill(memory + PAGE, rest, 99);
	else if (way == EXIT)
		_exit(0);
	else
		CHECK_OK(execl(test_program, test_program, "--helper", "stop", NULL));
}

/* All but one sharer unmap, the parent among them; the last lets go in the given way. With `deep`
 * the parent writes between forks, so that the sharers hang at all depths of a chain. */
static void family(long pages, int sharers, int last, enum way way, bool deep, bool swapped)
{
	const size_t step = 20 * PAGE; /* more than a fork is worth copying */
	long before = in_use();
	char *memory = map_anonymous(pages * PAGE + sharers * step, MAP_PRIVATE);
	char *extra = memory + pages * PAGE;
	pid_t child[sharers];

	fill(memory, pages * PAGE, 1);
	for (int i = 0; i < sharers; i++) {
		if (deep)
			fill(extra + i * step, step, 1);
		if ((child[i] = fork_stopped()) == 0) {
			CHECK_OK(munmap(extra, sharers * step));
			if (i == last)
				CHECK_FILLED(memory, pages * PAGE, 1);
			if (i == last && swapped)
				page_out(memory, pages * PAGE);
			let_go(memory, pages, i == last ? way : UNMAP);
			raise(SIGSTOP);
		}
	}
	CHECK_OK(munmap(memory + PAGE, (pages - 1) * PAGE + sharers * step));
	for (int i = 1; i <= sharers; i++)
		resume(child[(last + i) % sharers]);
	audit();

	/* Pages that are read back keep their slots. */
	CHECK_LE(in_use() - before, (way == OVERWRITE ? pages : 0) + (sharers + 2) * PROCESS_PAGES);
	CHECK_FILLED(memory, PAGE, 1);
	for (int i = 0; i < sharers; i++)
		end(child[i]);
	CHECK_OK(munmap(memory, PAGE));
}

/* A heap grows by `step` pages before each fork, and the children stay. Returns the copies. */
static long grow_and_fork(int forks, long step)
{
	char *memory = map_anonymous(forks * step * PAGE, MAP_PRIVATE);
	long copies = counter("cow_copies");
	pid_t child[forks];

	for (int i = 0; i < forks; i++) {
		fill(memory + i * step * PAGE, step * PAGE, 1 + i * step);
		if ((child[i] = fork_stopped()) == 0) {
			CHECK_FILLED(memory, (i + 1) * step * PAGE, 1);
			CHECK_ZERO(memory + (i + 1) * step * PAGE, (forks - i - 1) * step * PAGE);
			_exit(0);
		}
	}
	copies = counter("cow_copies") - copies;
	audit();
	for (int i = 0; i < forks; i++)
		resume(child[i * 7 % forks]);
	CHECK_FILLED(memory, forks * step * PAGE, 1);
	CHECK_OK(munmap(memory, forks * step * PAGE));
	return copies;
}

/* This comes first, since the gauge never falls. */
TEST(small_steps_keep_the_chain_short)
{
	CHECK_LE(grow_and_fork(100, 1), 100 * (COPIES_PER_FORK + PROCESS_PAGES));
	CHECK_LE(counter("shadow_depth_max"), 12);
}

TEST(fork_does_not_copy_a_growing_heap)
{
	CHECK_LE(grow_and_fork(16, 64), 16 * (COPIES_PER_FORK + PROCESS_PAGES));
}

TEST(a_small_family_lets_go)
{
	family(4, 2, 0, UNMAP, false, false);
}

TEST(the_last_sharer_frees_however_it_lets_go)
{
	for (enum way way = 0; way < WAYS; way++)
		for (int shape = 0; shape < 4; shape++)
			family(PAGES, 4, (way + shape) % 4, way, shape & 1, shape & 2);
}

TEST(dozens_of_sharers_let_go)
{
	family(2 * PAGES, 40, 17, DISCARD, false, true);
	family(2 * PAGES, 40, 39, OVERWRITE, true, false);
	family(2 * PAGES, 40, 0, EXIT, true, false);
}

/* Each generation forks the next, and then unmaps. */
TEST(descendants_let_go)
{
	const int generations = 8;
	long before = in_use();
	char *memory = map_anonymous(SIZE, MAP_PRIVATE);
	int generation = 0;
	pid_t child = 0;

	CHECK_OK(setpgid(0, 0));
	fill(memory, SIZE, 1);
	while (generation < generations && (child = fork_stopped()) == 0)
		memory[0] = (char)++generation;
	if (generation % 2)
		let_go(memory, PAGES, UNMAP);
	if (child)
		resume(child);
	if (generation % 2 == 0) {
		CHECK_FILLED(memory + PAGE, SIZE - PAGE, 2);
		let_go(memory, PAGES, DISCARD);
	}
	if (generation) {
		raise(SIGSTOP);
	} else {
		audit();
		CHECK_LE(in_use() - before, (generations + 2) * PROCESS_PAGES);
	}
	if (child)
		resume(child);
	if (generation)
		_exit(0);
}

TEST(a_child_keeps_nothing_that_was_withheld)
{
	char *memory = map_anonymous(SIZE, MAP_PRIVATE);
	long before = in_use();

	fill(memory, SIZE, 1);
	CHECK_OK(madvise(memory + PAGE, SIZE - PAGE, MADV_DONTFORK));
	pid_t child = fork_stopped();
	fill(memory + PAGE, SIZE - PAGE, 2);
	CHECK_LE(in_use() - before, PAGES + 2 * PROCESS_PAGES);
	let_go(memory, PAGES, UNMAP);
	CHECK_LE(in_use() - before, 2 * PROCESS_PAGES);
	end(child);
}

TEST(shared_memory_goes_once_all_have_passed_it)
{
	char *memory = map_anonymous(SIZE, MAP_SHARED);
	long before = in_use();

	fill(memory, SIZE, 1);
	page_out(memory, SIZE / 4);
	pid_t child = fork_stopped();
	if (child == 0) {
		CHECK_FILLED(memory, SIZE, 1);
		CHECK_OK(munmap(memory, SIZE / 2));
		raise(SIGSTOP);
	}
	CHECK_OK(munmap(memory, SIZE - PAGE));
	resume(child);
	CHECK_LE(in_use() - before, PAGES / 2 + 2 * PROCESS_PAGES);
	end(child);
	CHECK_LE(in_use() - before, 2 * PROCESS_PAGES);
	CHECK_FILLED(memory + SIZE - PAGE, PAGE, PAGES);
}
