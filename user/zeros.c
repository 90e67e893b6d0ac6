/* Memory that holds nothing: read pages that were never written, or fill them with zeros. */
#include "user/lib/stress.h"

#include <stdio.h>

static uint64_t size = 96 * STRESS_MIB, writing;

static const struct stress_option options[] = {
	{"size", STRESS_SIZE, &size, "memory to go over"},
	{"write", STRESS_FLAG, &writing, "first store a zero in each page"},
	{0},
};

int main(int argc, char **argv)
{
	stress_parse(argc, argv, "Check that memory which holds only zeros reads as zeros.",
		     options);

	struct arena arena = arena_create(size, stress_file);

	printf("zeros: %g MiB, %zu pages\n", (double)size / STRESS_MIB, arena.pages);
	stress_measure();
	for (size_t page = 0; writing && page < arena.pages; page++) {
		((volatile char *)arena.words)[page * STRESS_PAGE_SIZE] = 0;
		stress_progress("writing zeros", page + 1, arena.pages);
	}
	arena_check_all(&arena, "checking");
	stress_summary();
	return 0;
}
