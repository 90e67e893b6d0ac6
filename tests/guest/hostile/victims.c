/* When memory runs out, the process that keeps most of what is short is killed, and it alone. */
#include <sys/syscall.h>

#include "tests/guest/hostile/hostile.h"

#define TERABYTE (1UL << 40)

static size_t memory_and_swap(void)
{
	return total_memory() + (size_t)counter("nr_swap_total") * PAGE;
}

static char *dirty(char *memory, size_t size, size_t stride)
{
	for (size_t at = 0; at < size; at += stride)
		*(volatile char *)(memory + at) = 1;
	return memory;
}

static char *take(size_t size, int kind)
{
	return dirty(map_anonymous(size, kind), size, PAGE);
}

static void first_to_die(void (*innocent)(void), void (*hog)(void))
{
	long kills = counter("oom_kill");
	pid_t bystander = (pid_t)CHECK_OK(fork());
	int status, alive[2];
	char byte;

	if (bystander == 0) {
		innocent();
		raise(SIGSTOP);
		_exit(0);
	}
	CHECK_OK(waitpid(bystander, &status, WUNTRACED));
	CHECK(WIFSTOPPED(status));
	CHECK_OK(pipe(alive));

	pid_t guilty = (pid_t)CHECK_OK(fork());
	if (guilty == 0) {
		CHECK_OK(setpgid(0, 0));
		hog();
		_exit(0);
	}
	close(alive[1]);
	CHECK_KILLED(guilty, SIGKILL);
	kill(-guilty, SIGKILL);
	CHECK_EQ(read(alive[0], &byte, 1), 0);
	CHECK_EQ(counter("oom_kill") - kills, 1);
	CHECK_OK(kill(bystander, SIGCONT));
	CHECK_EXITS(bystander, 0);
	audit();
}

static void plain_hog(void)
{
	take(TERABYTE, MAP_PRIVATE);
}

static void a_quarter(void)
{
	take(memory_and_swap() / 4, MAP_PRIVATE);
}

static void many_ranges(void)
{
	const size_t size = 8000 * PAGE;
	char *memory = dirty(map_anonymous(size, MAP_PRIVATE), 60 * PAGE, PAGE);

	for (size_t at = 0; at < size; at += 2 * PAGE)
		CHECK_OK(mprotect(memory + at, PAGE, PROT_READ));
}

static void many_views(void)
{
	size_t size = memory_and_swap() / 8 & -PAGE;
	char *memory = take(size, MAP_SHARED);

	for (int i = 0; i < 20; i++)
		CHECK_OK(mremap(memory, 0, size, MREMAP_MAYMOVE));
}

static void locked_quarter(void)
{
	CHECK_OK(mlock(take(total_memory() / 4, MAP_PRIVATE), total_memory() / 4));
}

TEST(ranges_views_and_locks_do_not_multiply_the_charge)
{
	first_to_die(many_ranges, plain_hog);
	first_to_die(many_views, plain_hog);
	first_to_die(locked_quarter, plain_hog);
}

static void hog_with_idle_children(void)
{
	take(memory_and_swap() / 2, MAP_PRIVATE);
	for (int i = 0; i < 10; i++)
		if (CHECK_OK(fork()) == 0)
			pause();
	plain_hog();
}

static void hog_that_keeps_one_page_mapped(void)
{
	for (const size_t size = 64 * PAGE;;)
		CHECK_OK(munmap(take(size, MAP_SHARED) + PAGE, size - PAGE));
}

TEST(a_hog_cannot_hide)
{
	first_to_die(a_quarter, hog_with_idle_children);
	first_to_die(a_quarter, hog_that_keeps_one_page_mapped);
}

static void more_than_memory(void)
{
	take(total_memory() * 9 / 8, MAP_PRIVATE);
}

static void hog_of_tree_nodes(void)
{
	char *memory = map_anonymous(64 * TERABYTE, MAP_PRIVATE);

	for (;; memory += 1UL << 30)
		(void)madvise(dirty(memory, PAGE, PAGE), PAGE, MADV_PAGEOUT);
}

static void hog_that_locks_on_fault(void)
{
	char *memory = map_anonymous(TERABYTE, MAP_PRIVATE);

	CHECK_OK(syscall(SYS_mlock2, memory, TERABYTE, 1));
	for (long pages = 1;; pages += 64) {
		dirty(memory, pages * PAGE, PAGE);
		CHECK_EQ(resident_pages(memory, pages * PAGE), pages);
	}
}

/* Needs swap of several times memory. */
TEST(a_heap_that_can_be_paged_is_not_blamed_for_frames_that_cannot)
{
	first_to_die(more_than_memory, hog_that_locks_on_fault);
	first_to_die(more_than_memory, hog_of_tree_nodes);
}

TEST(a_refused_lock_changes_nothing)
{
	char *kept = take(8 * PAGE, MAP_PRIVATE);
	char *huge = map_anonymous(TERABYTE, MAP_PRIVATE);

	CHECK_OK(mlock(kept, 8 * PAGE));
	CHECK_ERR(mlockall(MCL_CURRENT | MCL_FUTURE), ENOMEM);
	map_anonymous(PAGE, MAP_PRIVATE)[0] = 1;
	CHECK_EQ(counter("nr_wired"), 8);

	CHECK_OK(mprotect(huge, TERABYTE, PROT_NONE));
	CHECK_OK(mlockall(MCL_CURRENT));
	CHECK_ERR(mprotect(huge, TERABYTE, PROT_RW), ENOMEM);
	CHECK_DENIED(huge, READ);
}

TEST(what_is_wired_already_can_be_locked_again)
{
	size_t size = total_memory() / 2 & -PAGE;
	char *memory = map_anonymous(size, MAP_SHARED);

	CHECK_OK(mlock(memory, size));
	CHECK_OK(mlock(memory, size));
	pid_t child = (pid_t)CHECK_OK(fork());
	if (child == 0)
		_exit(mlock(memory, size) != 0);
	CHECK_EXITS(child, 0);
}
