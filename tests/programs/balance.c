/* usage: balance MIB
 *
 * Work on a file of that size, then on as much anonymous memory, then on the file again, giving no
 * hints. After each phase, print how many frames hold each kind of page. */
#include "user/lib/stress.h"

#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define PASSES 6

static void report(const char *phase)
{
	FILE *vmstat = fopen("/proc/vmstat", "r");
	char line[128];

	if (!vmstat)
		err(1, "/proc/vmstat");
	while (fgets(line, sizeof(line), vmstat)) {
		if (strncmp(line, "nr_", 3) == 0)
			printf("%s.%s", phase, line);
	}
	fclose(vmstat);
}

static void work(const struct arena *arena, const char *phase)
{
	for (int pass = 0; pass < PASSES; pass++)
		arena_check_all(arena, NULL);
	report(phase);
}

int main(int argc, char **argv)
{
	if (argc != 2)
		errx(2, "usage: balance MIB");
	uint64_t size = strtoul(argv[1], NULL, 10) * STRESS_MIB;
	struct arena file = arena_create(size, "/balance"), anonymous = arena_create(size, NULL);

	stress_quiet = true;
	arena_fill(&file, NULL);
	work(&file, "file");
	arena_fill(&anonymous, NULL);
	work(&anonymous, "anonymous");
	work(&file, "file_again");
	arena_check_all(&anonymous, NULL);
	return 0;
}
