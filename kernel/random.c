/* SplitMix64 (Steele, Lea and Flood), stirred with the clock at every call. */
#include "kernel/random.h"

#include "kernel/base/clock.h"
#include "lib/string.h"

static uint64_t state;

static uint64_t next_word(void)
{
	uint64_t word = state += 0x9e3779b97f4a7c15;

	word = (word ^ word >> 30) * 0xbf58476d1ce4e5b9;
	word = (word ^ word >> 27) * 0x94d049bb133111eb;
	return word ^ word >> 31;
}

void random_fill(void *buffer, size_t size)
{
	state = next_word() ^ clock_wall();
	for (size_t done = 0; done < size; done += sizeof(uint64_t)) {
		uint64_t word = next_word();

		memcpy((char *)buffer + done, &word, MIN(size - done, sizeof(word)));
	}
}
