/* The fast Walsh-Hadamard transform of a signal with eight channels: the butterflies of a recursive
 * FFT, in integers. The size must be a power of two. */
#include "tests/bench/workload/workload.h"

#define CHANNELS 8

static void transform(uint64_t *words, size_t count)
{
	size_t half = count / 2;

	if (count <= CHANNELS)
		return;
	transform(words, half);
	transform(words + half, half);
	for (size_t i = 0; i < half; i++) {
		uint64_t low = words[i], high = words[half + i];

		words[i] = low + high;
		words[half + i] = low - high;
	}
}

static void transform_signal(const struct plan *plan)
{
	size_t count = plan->pages * PAGE_WORDS;
	uint64_t *words = random_words(count);

	transform(words, count);
	for (size_t i = 0; i < count; i++)
		digest_add(words[i]);
}

const struct workload workload = {.run = transform_signal};
