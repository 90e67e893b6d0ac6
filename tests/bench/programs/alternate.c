/* Two processes take turns, and each uses three quarters of memory at random. The turn passes
 * through a pipe, and carries the checksum with it. */
#include "tests/bench/workload/workload.h"

#include <unistd.h>

#define TURNS 3
#define REFERENCES_PER_PAGE 6 /* in one turn */
#define WRITE_ONE_IN 8

static int to_child[2], to_parent[2];
static pid_t child;
static uint64_t *words;

static size_t page_count(const struct plan *plan)
{
	return plan->memory_pages * 3 / 4;
}

static void pass_turn(const int channel[2])
{
	if (write(channel[1], &digest, sizeof(digest)) != sizeof(digest))
		die("cannot pass the turn");
}

static void await_turn(const int channel[2])
{
	if (read(channel[0], &digest, sizeof(digest)) != sizeof(digest))
		die("the other process has ended");
}

static void take_turn(size_t pages)
{
	for (size_t i = 0; i < REFERENCES_PER_PAGE * pages; i++) {
		uint64_t *word = &words[random_below(pages) * PAGE_WORDS];

		digest_add(*word);
		if (i % WRITE_ONE_IN == 0)
			++*word;
	}
}

static _Noreturn void be_child(size_t pages)
{
	pass_turn(to_parent);
	for (int turn = 0; turn < TURNS; turn++) {
		await_turn(to_child);
		take_turn(pages);
		pass_turn(to_parent);
	}
	_exit(0);
}

static void start_both(const struct plan *plan)
{
	if (pipe(to_child) != 0 || pipe(to_parent) != 0)
		die("pipe");
	child = fork_or_die();
	close(child == 0 ? to_child[1] : to_parent[1]);
	words = random_words(page_count(plan) * PAGE_WORDS);
	if (child == 0)
		be_child(page_count(plan));
	await_turn(to_parent);
}

static void alternate(const struct plan *plan)
{
	for (int turn = 0; turn < TURNS; turn++) {
		take_turn(page_count(plan));
		pass_turn(to_child);
		await_turn(to_parent);
	}
	wait_for_success(child);
}

const struct workload workload = {.prepare = start_both, .run = alternate};
