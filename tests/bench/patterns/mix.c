/* Four processes at once, each with a quarter of the size: loop, rewrite, skewed and reread. */
#include "tests/bench/workload/workload.h"

#include <unistd.h>

enum member {
	LOOP,
	REWRITE,
	SKEWED,
	REREAD,
	MEMBERS
};

/* The rounds are multiplied so that all members run about as long. */
static void run_member(enum member member, size_t pages, unsigned rounds)
{
	struct area area;

	if (member == REREAD) {
		for (unsigned round = 0; round < rounds; round++)
			file_read(DATA_FILE, pages, 0);
		return;
	}
	area_anonymous(&area, pages);
	if (member == LOOP)
		read_passes(&area, 4 * rounds);
	else if (member == REWRITE)
		rewrite_passes(&area, 2 * rounds);
	else
		skewed_rounds(&area, 25 * rounds);
}

static void mix(const struct plan *plan)
{
	pid_t children[MEMBERS];

	for (enum member member = 0; member < MEMBERS; member++) {
		children[member] = fork_or_die();
		if (children[member] == 0) {
			run_member(member, plan->pages / MEMBERS, plan->rounds);
			_exit(0);
		}
	}
	for (enum member member = 0; member < MEMBERS; member++)
		wait_for_success(children[member]);
}

const struct workload workload = {.run = mix};
