/* The bound on memory in use. See torture.h. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "tests/torture/torture.h"

enum {
	PROCESS_PAGES = 12,    /* stack, data, and the history of steps */
	WRITES_IN_FLIGHT = 128 /* whose slots come back only when they end */
};

/* Anonymous pages and swap slots, or -1 if the kernel is not Tidemark. */
long memory_in_use(void)
{
	FILE *file = fopen("/proc/vmstat", "r");
	long total = 0, found = 0;

	for (char line[80]; file && fgets(line, sizeof(line), file);) {
		if (!strncmp(line, "nr_anon_pages ", 14) || !strncmp(line, "nr_swap_used ", 13)) {
			total += strtol(strchr(line, ' '), NULL, 10);
			found++;
		}
	}
	if (file)
		fclose(file);
	return found == 2 ? total : -1;
}

static void give_up(char *start, char *end)
{
	if (start < end)
		MUST(munmap(start, (size_t)(end - start)));
}

/* Give up the arena but for a few pages, and the model itself. Check those pages at the end. */
void keep_a_little(void)
{
	unsigned first = pick(options.pages - MAX_KEPT);
	struct slot kept[MAX_KEPT];
	char *model = (char *)(((uintptr_t)self.stores + PAGE - 1) & -PAGE);
	char byte;

	note("keep", first, MAX_KEPT);
	memcpy(kept, &self.slots[first], sizeof(kept));
	forget_siblings();
	give_up(ARENA, address_of(first));
	give_up(address_of(first + MAX_KEPT), address_of(options.pages));
	for (unsigned i = 0; i < MAX_KEPT; i++) {
		if (kept[i].kind == ANONYMOUS)
			__sync_fetch_and_add(&board->kept, 1);
		else
			give_up(address_of(first + i), address_of(first + i + 1));
	}
	MUST(munmap(self.stores[SHARED_MEMORY].base, STORE_PAGES * PAGE));
	MUST(madvise(model, (size_t)((char *)(&self + 1) - model) & -PAGE, MADV_DONTNEED));
	__sync_fetch_and_add(&board->keepers, 1);
	close(board->settled[1]);
	MUST(read(board->measured[0], &byte, 1));

	for (unsigned i = 0; i < MAX_KEPT; i++)
		for (unsigned cell = 0;
		     kept[i].kind == ANONYMOUS && kept[i].protection && cell < CELLS; cell++)
			check_cell(address_of(first + i) + cell * CELL, kept[i].cells[cell],
				   kept[i].freed);
	_exit(0);
}

/* A page may have both a frame and a slot. */
void check_memory_in_use(long before)
{
	long pages = board->kept + (board->keepers + 1) * PROCESS_PAGES + COMMON_PAGES;
	long allowed = 2 * pages + WRITES_IN_FLIGHT, used = memory_in_use() - before;

	if (before >= 0 && used > allowed && !board->failed) {
		printf("torture: %ld pages are in use, but the model allows %ld\n", used, allowed);
		board->failed = true;
	}
}
