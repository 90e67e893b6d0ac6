/* The last resort, when memory and swap are both gone. */
#include "mm/daemon/load.h"
#include "mm/page/page.h"
#include "mm/pressure.h"
#include "mm/space/range.h"

#define DYING_NS (5 * NS_PER_SECOND) /* after which we stop counting on a victim to exit */
#define RANGES_PER_PAGE 16           /* roughly, with their objects */

/* What the map keeps in memory and swap, in pages. An object that others share counts in part. */
static size_t map_cost(const struct vm_map *map)
{
	size_t cost = map->pmap.tables + map->pmap.locked + map->range_count / RANGES_PER_PAGE;

	vm_map_for_each(range, map) {
		size_t sharers = 1;

		for (struct vm_object *object = range->object; object && !object->file;
		     object = object->backing) {
			sharers *= object->references;
			cost += DIV_ROUND_UP(object->entry_count, MAX(sharers, 1));
		}
	}
	return cost;
}

void vm_out_of_memory(const char *reason)
{
	static uint64_t last_kill;
	struct vm_map *largest = NULL;
	size_t largest_cost = 0;

	list_for_each(map, &vm_maps, struct vm_map, link)
		if (map->dying && clock_now() - last_kill < DYING_NS)
			return;
	list_for_each(map, &vm_maps, struct vm_map, link) {
		size_t cost = map->dying || !map->has_run ? 0 : map_cost(map);

		if (cost > largest_cost) {
			largest = map;
			largest_cost = cost;
		}
	}
	if (!largest)
		return;
	kprintf("out of memory: %s; the largest process, %d, holds %lu KiB\n", reason, largest->pid,
		largest_cost * PAGE_SIZE / KIB);
	VM_COUNT(oom_kill);
	largest->dying = true;
	last_kill = clock_now();
	process_kill_for_memory(largest);
}
