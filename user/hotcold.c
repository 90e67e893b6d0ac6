/* A hot set in constant use beside a cold sweep. A good policy never lets the hot set go. */
#include "user/lib/stress.h"

#include <err.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/mman.h>

static uint64_t hot_size = 8 * STRESS_MIB, cold_size = 64 * STRESS_MIB, passes = 2, ratio = 2;
static uint64_t hot_touches, hot_misses;

static const struct stress_option options[] = {
	{"hot", STRESS_SIZE, &hot_size, "memory in constant use, always anonymous"},
	{"cold", STRESS_SIZE, &cold_size, "memory to sweep"},
	{"passes", STRESS_COUNT, &passes, "cold passes after the one that fills it"},
	{"ratio", STRESS_COUNT, &ratio, "hot pages touched for each cold page"},
	{0},
};

/* Touch the next hot page, noting first whether it has been evicted. */
static void touch_hot(const struct arena *hot)
{
	size_t page = hot_touches++ % hot->pages;
	unsigned char resident;

	if (mincore((char *)hot->words + page * STRESS_PAGE_SIZE, STRESS_PAGE_SIZE, &resident) < 0)
		err(1, "mincore");
	hot_misses += !(resident & 1);
	arena_check(hot, page);
}

static void sweep_cold(struct arena *cold, const struct arena *hot, uint64_t pass)
{
	char label[64] = "filling the cold set";

	if (pass > 0)
		snprintf(label, sizeof(label), "cold pass %" PRIu64 " of %" PRIu64, pass, passes);
	for (size_t page = 0; page < cold->pages; page++) {
		if (pass == 0)
			arena_write(cold, page);
		else
			arena_check(cold, page);
		for (uint64_t i = 0; i < ratio; i++)
			touch_hot(hot);
		stress_progress(label, page + 1, cold->pages);
	}
}

int main(int argc, char **argv)
{
	stress_parse(argc, argv, "Keep using a hot set while sweeping a cold one.", options);

	struct arena hot = arena_create(hot_size, NULL);
	struct arena cold = arena_create(cold_size, stress_file);

	printf("hotcold: %g MiB hot, %g MiB cold\n", (double)hot_size / STRESS_MIB,
	       (double)cold_size / STRESS_MIB);
	stress_measure();
	arena_fill(&hot, "filling the hot set");
	for (uint64_t pass = 0; pass <= passes; pass++)
		sweep_cold(&cold, &hot, pass);
	if (passes == 0)
		arena_check_all(&cold, "checking the cold set");
	arena_check_all(&hot, "checking the hot set");
	stress_summary();
	if (stress_all_counters)
		printf("hot_pages %zu\nhot_touches %" PRIu64 "\nhot_misses %" PRIu64 "\n",
		       hot.pages, hot_touches, hot_misses);
	else
		printf("%" PRIu64 " of %" PRIu64 " hot touches found the page evicted\n",
		       hot_misses, hot_touches);
	return 0;
}
