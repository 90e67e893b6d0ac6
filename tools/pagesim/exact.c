/* The textbooks' algorithms, exactly. No kernel can have the first two: LRU sees every reference,
 * and OPT the future. */
#include <stdlib.h>
#include <string.h>

#include "tools/pagesim/pagesim.h"

/* LRU: frames in order of last use. */

static struct list by_recency;
static struct list *links;

static void lru_start(const struct memory *memory)
{
	list_init(&by_recency);
	links = allocate(memory->frames, sizeof(*links));
}

static void lru_load(uint32_t frame)
{
	list_append(&by_recency, &links[frame]);
}

static void lru_hit(uint32_t frame)
{
	list_remove(&links[frame]);
	lru_load(frame);
}

static uint32_t lru_evict(void)
{
	struct list *oldest = by_recency.next;

	list_remove(oldest);
	return (uint32_t)(oldest - links);
}

static void lru_finish(void)
{
	free(links);
}

const struct replacer lru_replacer = {lru_start, lru_load, lru_hit, lru_evict, lru_finish};

/* Belady's OPT: a heap of frames, with the one whose next use is furthest off on top. */

struct node {
	uint32_t next_use, frame;
};

static const struct memory *machine;
static uint32_t *next_use; /* by position */
static uint32_t *place_of; /* by frame: where it is in the heap */
static struct node *heap;
static uint32_t heap_size;

static void opt_start(const struct memory *memory)
{
	const struct trace *trace = memory->trace;
	uint32_t *upcoming = allocate(trace->pages, sizeof(*upcoming));

	machine = memory;
	next_use = allocate(trace->length, sizeof(*next_use));
	place_of = allocate(memory->frames, sizeof(*place_of));
	heap = allocate(memory->frames, sizeof(*heap));
	heap_size = 0;
	memset(upcoming, 0xff, trace->pages * sizeof(*upcoming));
	for (uint32_t position = trace->length; position-- > 0;) {
		uint32_t page = trace->references[position].page;

		/* Of pages never used again, the least recently used goes first, as in textbooks.
		 */
		next_use[position] = upcoming[page] != NONE ? upcoming[page] : NONE - position;
		upcoming[page] = position;
	}
	free(upcoming);
}

static void put(uint32_t place, struct node node)
{
	heap[place] = node;
	place_of[node.frame] = place;
}

/* A use can only put the next one further off, so the frame can only rise. */
static void opt_hit(uint32_t frame)
{
	struct node node = {next_use[machine->position], frame};
	uint32_t place = place_of[frame];

	for (; place > 0 && heap[(place - 1) / 2].next_use < node.next_use; place = (place - 1) / 2)
		put(place, heap[(place - 1) / 2]);
	put(place, node);
}

static void opt_load(uint32_t frame)
{
	place_of[frame] = heap_size++;
	opt_hit(frame);
}

static uint32_t opt_evict(void)
{
	uint32_t victim = heap[0].frame;
	struct node last = heap[--heap_size];
	uint32_t place = 0;

	for (uint32_t child = 1; child < heap_size; place = child, child = 2 * place + 1) {
		if (child + 1 < heap_size && heap[child + 1].next_use > heap[child].next_use)
			child++;
		if (heap[child].next_use <= last.next_use)
			break;
		put(place, heap[child]);
	}
	put(place, last);
	return victim;
}

static void opt_finish(void)
{
	free(heap);
	free(place_of);
	free(next_use);
}

const struct replacer opt_replacer = {opt_start, opt_load, opt_hit, opt_evict, opt_finish};

/* Second chance: a hand goes round the frames, clearing use bits until it finds one clear. The
 * reference that loads a page sets its bit, where the kernel's `clock` waits for another. */

static bool *used; /* by frame */
static uint32_t hand, dial_size;

static void second_chance_start(const struct memory *memory)
{
	used = allocate(memory->frames, sizeof(*used));
	dial_size = memory->frames;
	hand = 0;
}

static void second_chance_use(uint32_t frame)
{
	used[frame] = true;
}

static uint32_t second_chance_evict(void)
{
	for (;;) {
		uint32_t frame = hand;

		hand = (hand + 1) % dial_size;
		if (!used[frame])
			return frame;
		used[frame] = false;
	}
}

static void second_chance_finish(void)
{
	free(used);
}

const struct replacer second_chance_replacer = {second_chance_start, second_chance_use,
						second_chance_use, second_chance_evict,
						second_chance_finish};
