/* Lloyd's k-means: assign every point to its nearest centre, move the centres, and repeat. */
#include "tests/bench/workload/workload.h"

#define DIMENSIONS 64
#define CENTRES 3
#define SPAN 1000

struct point {
	int64_t at[DIMENSIONS];
};

static struct point centres[CENTRES];

static uint8_t nearest_centre(const struct point *point)
{
	int64_t least = INT64_MAX;
	uint8_t nearest = 0;

	for (uint8_t centre = 0; centre < CENTRES; centre++) {
		int64_t distance = 0;

		for (int axis = 0; axis < DIMENSIONS; axis++) {
			int64_t difference = point->at[axis] - centres[centre].at[axis];

			distance += difference * difference;
		}
		if (distance < least) {
			least = distance;
			nearest = centre;
		}
	}
	return nearest;
}

static void iterate(const struct point *points, uint8_t *labels, size_t count)
{
	struct point sums[CENTRES] = {0};
	int64_t members[CENTRES] = {0};

	for (size_t i = 0; i < count; i++) {
		labels[i] = nearest_centre(&points[i]);
		members[labels[i]]++;
		for (int axis = 0; axis < DIMENSIONS; axis++)
			sums[labels[i]].at[axis] += points[i].at[axis];
	}
	for (int centre = 0; centre < CENTRES; centre++)
		for (int axis = 0; axis < DIMENSIONS && members[centre]; axis++)
			centres[centre].at[axis] = sums[centre].at[axis] / members[centre];
}

static void cluster(const struct plan *plan)
{
	size_t count = plan->pages * PAGE_BYTES / sizeof(struct point);
	struct point *points = allocate(count * sizeof(*points));
	uint8_t *labels = allocate(count);

	for (size_t i = 0; i < count; i++)
		for (int axis = 0; axis < DIMENSIONS; axis++)
			points[i].at[axis] = (int64_t)random_below(SPAN);
	for (int centre = 0; centre < CENTRES; centre++)
		centres[centre] = points[random_below(count)];
	for (unsigned round = 0; round < plan->rounds; round++)
		iterate(points, labels, count);
	for (size_t i = 0; i < count; i++)
		digest_add(labels[i]);
}

const struct workload workload = {.run = cluster};
