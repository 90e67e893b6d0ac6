/* A discrete-event simulation on a binary heap: take the earliest event, and schedule a later one.
 */
#include "tests/bench/workload/workload.h"

#define LONGEST_DELAY 1000000000

struct event {
	uint64_t time;
	uint64_t state[15];
};

/* The root is heap[1]. */
static void sift_up(struct event *heap, size_t hole, struct event event)
{
	for (; hole > 1 && heap[hole / 2].time > event.time; hole /= 2)
		heap[hole] = heap[hole / 2];
	heap[hole] = event;
}

static void replace_root(struct event *heap, size_t count, struct event event)
{
	size_t hole = 1;

	for (size_t child = 2; child <= count; child = 2 * hole) {
		if (child < count && heap[child + 1].time < heap[child].time)
			child++;
		if (heap[child].time >= event.time)
			break;
		heap[hole] = heap[child];
		hole = child;
	}
	heap[hole] = event;
}

static void simulate(const struct plan *plan)
{
	size_t count = plan->pages * PAGE_BYTES / sizeof(struct event) - 1;
	struct event *heap = allocate((count + 1) * sizeof(*heap));

	for (size_t i = 1; i <= count; i++)
		sift_up(heap, i, (struct event){random_below(LONGEST_DELAY), {i}});
	for (size_t step = 0; step < (size_t)plan->rounds * ROUND_REFERENCES; step++) {
		struct event event = heap[1];

		digest_add(event.time + event.state[0]);
		event.time += random_below(LONGEST_DELAY);
		replace_root(heap, count, event);
	}
}

const struct workload workload = {.run = simulate};
