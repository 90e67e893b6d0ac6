/* Copy-on-write under paging: a parent and its children each change their own view of one region,
 * and none may see what another wrote. */
#include "user/lib/stress.h"

#include <err.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

static uint64_t size = 24 * STRESS_MIB, children = 3, rounds = 2, write_percent = 25, seed = 1;

static const struct stress_option options[] = {
	{"size", STRESS_SIZE, &size, "memory that the children inherit"},
	{"children", STRESS_COUNT, &children, "children alive at once"},
	{"rounds", STRESS_COUNT, &rounds, "times to fork them"},
	{"writes", STRESS_PERCENT, &write_percent, "share of the pages that each process writes"},
	{"seed", STRESS_COUNT, &seed, "seed of the choice of pages"},
	{0},
};

/* Write a random share of the pages with contents that are this process's alone. */
static void diverge(struct arena *arena, uint32_t process, const char *label)
{
	uint64_t state = stress_random(&seed, UINT64_MAX) + process;

	for (size_t page = 0; page < arena->pages; page++) {
		if (stress_random(&state, 100) < write_percent)
			arena_write_ahead(arena, page, 1 + process);
		stress_progress(label, page + 1, arena->pages);
	}
}

static void start_child(struct arena *arena, uint32_t number)
{
	fflush(stdout);
	pid_t child = fork();

	if (child < 0)
		err(1, "cannot fork child %" PRIu32, number);
	if (child == 0) {
		stress_quiet = true;
		diverge(arena, number, NULL);
		arena_check_all(arena, NULL);
		_exit(0);
	}
}

static void wait_for_children(void)
{
	int status;

	for (uint64_t i = 0; i < children; i++) {
		if (wait(&status) < 0)
			err(1, "wait");
		if (WIFSIGNALED(status))
			errx(1, "a child was killed by signal %d", WTERMSIG(status));
		if (WEXITSTATUS(status) != 0)
			errx(1, "a child failed with status %d", WEXITSTATUS(status));
	}
}

int main(int argc, char **argv)
{
	stress_parse(argc, argv, "Fork, and let every process rewrite its own copy.", options);

	struct arena arena = arena_create(size, stress_file);

	printf("forks: %" PRIu64 " children sharing %g MiB\n", children, (double)size / STRESS_MIB);
	stress_measure();
	arena_fill(&arena, "filling");
	arena_make_private(&arena);
	for (uint64_t round = 1; round <= rounds; round++) {
		char label[64];

		snprintf(label, sizeof(label), "round %" PRIu64 " of %" PRIu64, round, rounds);
		for (uint32_t child = 1; child <= children; child++)
			start_child(&arena, child);
		diverge(&arena, 0, label);
		wait_for_children();
	}
	arena_check_all(&arena, "checking");
	stress_summary();
	return 0;
}
