/* Copy-on-write and sharing across fork. */
#include "tests/guest/probe.h"

#define SIZE (8 * PAGE)

/* Run `body` in a child, which must exit with status 0. */
#define IN_CHILD(body)                                  \
	do {                                            \
		pid_t child_ = (pid_t)CHECK_OK(fork()); \
		if (child_ == 0) {                      \
			body;                           \
			_exit(0);                       \
		}                                       \
		CHECK_EXITS(child_, 0);                 \
	} while (0)

/* Fork a child that waits for release(). */
static pid_t fork_held(int *gate)
{
	int ends[2];
	char byte;

	CHECK_OK(pipe(ends));
	pid_t child = (pid_t)CHECK_OK(fork());
	if (child == 0)
		CHECK_EQ(read(ends[0], &byte, 1), 1);
	close(ends[0]);
	*gate = ends[1];
	return child;
}

static void release(pid_t child, int gate)
{
	CHECK_EQ(write(gate, "", 1), 1);
	close(gate);
	CHECK_EXITS(child, 0);
}

static char *filled_private(void)
{
	char *memory = map_anonymous(SIZE, MAP_PRIVATE);

	fill(memory, SIZE, 1);
	return memory;
}

/* Every combination of paging out before the fork, after it, and after the write. */
TEST(neither_side_sees_the_writes_of_the_other)
{
	for (int out = 0; out < 8; out++) {
		char *memory = filled_private();
		int gate;

		if (out & 1)
			page_out(memory, SIZE);
		pid_t child = fork_held(&gate);
		if (child == 0) {
			CHECK_FILLED(memory, SIZE, 1);
			fill(memory + 2 * PAGE, 4 * PAGE, 50);
			page_out(memory, SIZE);
			CHECK_FILLED(memory, 2 * PAGE, 1);
			CHECK_FILLED(memory + 2 * PAGE, 4 * PAGE, 50);
			_exit(0);
		}
		if (out & 2)
			page_out(memory, SIZE);
		fill(memory, 4 * PAGE, 20);
		if (out & 4)
			page_out(memory, SIZE);
		release(child, gate);
		CHECK_FILLED(memory, 4 * PAGE, 20);
		CHECK_FILLED(memory + 4 * PAGE, 4 * PAGE, 5);
	}
}

TEST(a_write_by_the_kernel_copies_too)
{
	char *memory = filled_private();
	int fd = create_file("data", SIZE, 30);

	IN_CHILD(CHECK_FILLED(memory, SIZE, 1); CHECK_EQ(pread(fd, memory, SIZE, 0), SIZE);
		 CHECK_FILLED(memory, SIZE, 30));
	CHECK_FILLED(memory, SIZE, 1);
}

TEST(mprotect_does_not_undo_copy_on_write)
{
	char *memory = filled_private();

	CHECK_OK(mprotect(memory, SIZE, PROT_READ));
	IN_CHILD(CHECK_FILLED(memory, SIZE, 1); CHECK_OK(mprotect(memory, SIZE, PROT_RW));
		 fill(memory, SIZE, 30));
	CHECK_FILLED(memory, SIZE, 1);
}

TEST(untouched_memory_is_private_or_shared_as_asked)
{
	char *private = map_anonymous(SIZE, MAP_PRIVATE);
	char *shared = map_anonymous(SIZE, MAP_SHARED);

	IN_CHILD(fill(private, SIZE, 1); fill(shared, SIZE, 20); page_out(shared, SIZE));
	CHECK_ZERO(private, SIZE);
	CHECK_FILLED(shared, SIZE, 20);
}

TEST(shared_memory_outlives_the_unmapping_of_one_side)
{
	char *shared = map_anonymous(SIZE, MAP_SHARED);

	fill(shared, SIZE, 1);
	page_out(shared, SIZE);
	IN_CHILD(CHECK_FILLED(shared, SIZE, 1); fill(shared, SIZE, 20);
		 CHECK_OK(munmap(shared + PAGE, 2 * PAGE)));
	page_out(shared, SIZE);
	CHECK_FILLED(shared, SIZE, 20);
}

TEST(the_parent_may_unmap_and_discard_what_the_child_still_needs)
{
	char *memory = filled_private();
	int gate;

	page_out(memory + PAGE, 2 * PAGE);
	pid_t child = fork_held(&gate);
	if (child == 0) {
		CHECK_FILLED(memory, SIZE, 1);
		_exit(0);
	}
	CHECK_OK(munmap(memory, 2 * PAGE));
	CHECK_OK(madvise(memory + 2 * PAGE, 2 * PAGE, MADV_DONTNEED));
	CHECK_OK(madvise(memory + 4 * PAGE, 2 * PAGE, MADV_FREE));
	CHECK_OK(madvise(memory + 2 * PAGE, 6 * PAGE, MADV_PAGEOUT));
	CHECK_ZERO(memory + 2 * PAGE, 2 * PAGE);
	release(child, gate);
	CHECK_ZERO(memory + 2 * PAGE, 2 * PAGE); /* also once the chain has collapsed */
	CHECK_FILLED(memory + 6 * PAGE, 2 * PAGE, 7);
}

/* Generation n owns page n and inherits those before it. */
static void descend(char *memory, unsigned generation)
{
	fill(memory + generation * PAGE, PAGE, 100 + generation);
	if (generation % 2)
		page_out(memory, SIZE);
	if (generation + 1 < SIZE / PAGE)
		IN_CHILD(descend(memory, generation + 1));

	size_t changed = (generation + 1) * PAGE;
	CHECK_FILLED(memory, changed, 100);
	CHECK_FILLED(memory + changed, SIZE - changed, generation + 2);
}

TEST(each_generation_sees_its_own_history)
{
	descend(filled_private(), 0);
}

/* A newer page in swap must win over an older one in memory, and the other way round. */
TEST(collapse_keeps_the_newest_copy)
{
	char *memory = filled_private();

	for (unsigned round = 1; round <= 12; round++) {
		int gate;
		pid_t child = fork_held(&gate);

		if (child == 0) {
			CHECK_FILLED(memory, SIZE, round);
			if (round % 3 == 0)
				page_out(memory, SIZE);
			_exit(0);
		}
		fill(memory, SIZE, round + 1);
		if (round % 2)
			page_out(memory, SIZE);
		release(child, gate);
	}
	CHECK_FILLED(memory, SIZE, 13);
}

TEST(a_private_file_mapping_is_copied_like_any_other)
{
	int fd = create_file("data", SIZE, 1);
	char *memory = map_file(fd, SIZE, MAP_PRIVATE);

	fill(memory, PAGE, 20);
	IN_CHILD(CHECK_FILLED(memory, PAGE, 20); fill(memory, SIZE, 30); page_out(memory, SIZE);
		 CHECK_FILLED(memory, SIZE, 30));
	page_out(memory, SIZE);
	CHECK_FILLED(memory, PAGE, 20);
	CHECK_FILLED(memory + PAGE, SIZE - PAGE, 2);
	CHECK_FILLED(map_file(fd, SIZE, MAP_SHARED), SIZE, 1);
}
