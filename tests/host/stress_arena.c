/* The stress programs' self-checking memory must notice each way that a page can go wrong. */
#include "user/lib/stress.h"

#include <assert.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

static struct arena arena;

static bool passes(size_t page)
{
	int status;

	if (fork() == 0) {
		arena_check(&arena, page);
		_exit(0);
	}
	wait(&status);
	assert(WIFEXITED(status));
	return WEXITSTATUS(status) == 0;
}

int main(void)
{
	char old[STRESS_PAGE_SIZE];

	arena = arena_create(5 * STRESS_PAGE_SIZE, NULL);
	char(*pages)[STRESS_PAGE_SIZE] = (void *)arena.words;

	for (size_t page = 0; page < arena.pages; page++) {
		assert(passes(page));
		arena_write(&arena, page);
		assert(passes(page));
	}

	pages[0][STRESS_PAGE_SIZE - 1] ^= 1;
	assert(!passes(0));

	memset(pages[1], 0, STRESS_PAGE_SIZE);
	assert(!passes(1));

	memcpy(pages[2], pages[3], STRESS_PAGE_SIZE);
	assert(!passes(2));

	memcpy(old, pages[4], STRESS_PAGE_SIZE);
	arena_write(&arena, 4);
	memcpy(pages[4], old, STRESS_PAGE_SIZE);
	assert(!passes(4));
	return 0;
}
