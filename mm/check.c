/* The VM's rules, as code. They hold whenever a thread can sleep, so an audit may run at
 * any such point. Each function returns NULL, or what it found broken. */
#include "kernel/base/tunable.h"
#include "lib/string.h"
#include "mm/page/pte.h"
#include "mm/page/rmap.h"
#include "mm/probe.h"
#include "mm/space/range.h"
#include "mm/stats.h"
#include "mm/vm.h"

/* What the audit has counted, to compare with what the VM believes. */
struct census {
	size_t in_state[VM_QUEUE_COUNT];
	size_t zeroed, reclaiming, owned, dirty_file_pages, reverse_mappings;
	size_t mappings, tables;
};

static char message[320];

#define BROKEN(...) (snprintf(message, sizeof(message), __VA_ARGS__), message)

#define REQUIRE(condition, ...)                     \
	do {                                        \
		if (!(condition))                   \
			return BROKEN(__VA_ARGS__); \
	} while (0)

#define REQUIRE_PAGE(page, condition, rule) \
	REQUIRE(condition, "%s: %s", vm_page_describe(page), rule)

#define REQUIRE_COUNT(counted, believed, what)                                             \
	REQUIRE((counted) == (believed), "%s: counted %lu, but the VM believes %lu", what, \
		(uint64_t)(counted), (uint64_t)(believed))

#define TRY(check)                      \
	do {                            \
		if (check)              \
			return message; \
	} while (0)

static const char *check_owned_page(const struct vm_page *page, struct census *census)
{
	unsigned locked = 0;

	REQUIRE_PAGE(page, vm_object_page(page->object, page->offset) == page,
		     "its object does not have it at that offset");
	if (!vm_page_is_file(page))
		REQUIRE_PAGE(page, !page->dirty || !page->slot || page->busy,
			     "a dirty page must not keep its swap slot");
	census->owned++;
	census->dirty_file_pages += vm_page_is_file(page) && page->dirty;
	rmap_for_each(link, page) {
		REQUIRE_PAGE(page, *link.pte && pte_page(*link.pte) == page,
			     "the reverse map names a PTE that does not map the page");
		locked += !!(*link.pte & PTE_LOCKED);
		census->reverse_mappings++;
	}
	REQUIRE_PAGE(page, locked == page->wire_count,
		     "the wire count must equal the number of locked mappings");
	return NULL;
}

/* Is the page's state one that the table in page.h allows on its queue? */
static const char *check_state(const struct vm_page *page)
{
#define STATE(queue, facts, busy, use) [VM_QUEUE_##queue] = {facts, busy, use},
	static const struct {
		const char *facts, *busy, *use;
	} states[] = {VM_PAGE_STATES(STATE)};
	static const char *const names[] = {
		"owned",  "mapped",   "pinned",           "wired", "dirty", "referenced",
		"failed", "streamed", "on a second trip", "zeroed"};
	const bool facts[] = {
		page->object,     page->pte,    page->pin_count, page->wire_count,  page->dirty,
		page->referenced, page->failed, page->streamed,  page->second_trip, page->zeroed};

	for (size_t i = 0; i < ARRAY_SIZE(facts); i++)
		REQUIRE(states[page->queue].facts[2 * i] != (facts[i] ? '-' : 'y'),
			"%s: a %s page must %sbe %s", vm_page_describe(page),
			vm_queue_names[page->queue], facts[i] ? "not " : "", names[i]);
	REQUIRE_PAGE(page,
		     page->busy <= VM_ALLOCATING &&
			     strchr(states[page->queue].busy, "IFWA"[page->busy]),
		     "it is busy in a way that its queue does not allow");
	REQUIRE_PAGE(page,
		     page->use <= VM_USE_SEEN &&
			     strchr(states[page->queue].use, "NGPTFS"[page->use]),
		     "its `use` is one that its queue does not allow");
	REQUIRE_PAGE(page, page->queue != VM_QUEUE_TRANSIT || page->busy || page->pin_count,
		     "leaked: on no queue, and neither busy nor pinned");
	REQUIRE_PAGE(page, !page->pte || (page->use != VM_USE_PROBE && page->use != VM_USE_TRIGGER),
		     "a probe or a trigger must not be mapped");
	return NULL;
}

static const char *check_frame(const struct vm_page *page, struct census *census)
{
	REQUIRE_PAGE(page, page->queue < VM_QUEUE_COUNT, "no such queue");
	TRY(check_state(page));
	REQUIRE_PAGE(page, !page->zeroed || page_is_zeros(vm_page_data(page)),
		     "a pre-zeroed page must be zero");
	census->in_state[page->queue]++;
	census->zeroed += page->zeroed;
	census->reclaiming += page->queue == VM_QUEUE_TRANSIT && page->busy == VM_WRITING;
	return page->object ? check_owned_page(page, census) : NULL;
}

/* Every page on these lists is in this state, and there are `*listed` more of them. */
static const char *check_lists(struct list *lists, size_t count, enum vm_queue queue,
			       size_t *listed)
{
	for (struct list *list = lists; list < lists + count; list++) {
		list_for_each(page, list, struct vm_page, policy.link) {
			REQUIRE_PAGE(page, page->queue == queue,
				     "it is on the list of another queue");
			REQUIRE_PAGE(page, ++listed[queue] <= vm_frame_count,
				     "its queue is a loop");
		}
	}
	return NULL;
}

static const char *check_queues(struct census *census)
{
	size_t listed[VM_QUEUE_COUNT] = {0};

	for (pfn_t frame = 0; frame < vm_frame_count; frame++)
		TRY(check_frame(&vm_pages[frame], census));
	TRY(check_lists(vm_free_lists, VM_COLOURS_MAX, VM_QUEUE_FREE, listed));
	TRY(check_lists(policy_lists, POLICY_LISTS, VM_QUEUE_ACTIVE, listed));
	TRY(check_lists(&vm_depressed, 1, VM_QUEUE_INACTIVE, listed));
	for (enum vm_queue queue = VM_QUEUE_CACHE; queue <= VM_QUEUE_AHEAD; queue++)
		TRY(check_lists(&vm_queues[queue], 1, queue, listed));
	for (enum vm_queue queue = 0; queue < VM_QUEUE_COUNT; queue++) {
		size_t length = vm_queue_length[queue];

		REQUIRE(census->in_state[queue] == length &&
				(queue > VM_QUEUE_ACTIVE || listed[queue] == length),
			"the %s queue's count is %lu, but %lu frames are in that state and %lu on "
			"its list",
			vm_queue_names[queue], length, census->in_state[queue], listed[queue]);
	}
	REQUIRE_COUNT(census->zeroed, vm_zeroed_pages, "pre-zeroed pages");
	REQUIRE_COUNT(census->reclaiming, vm_reclaiming_pages, "pages being laundered");
	REQUIRE_COUNT(census->owned, vm_anonymous_pages + vm_file_pages, "pages in objects");
	REQUIRE_COUNT(census->dirty_file_pages, vm_dirty_file_pages, "dirty file pages");
	return NULL;
}

static const char *check_pte(const struct vm_map *map, const pte_t *pte, struct census *census)
{
	vaddr_t address = pte_address(pte);
	const struct vm_range *range = vm_range_at(map, address);

	REQUIRE(range && (*pte & PTE_P ? range->protection : *pte & PTE_LOCKED),
		"process %d maps %#lx, where it has no accessible range", map->pid, address);
	if ((*pte & PTE_ADDRESS) == virt_to_phys(pmap_zeros))
		REQUIRE(!(*pte & PTE_RW) &&
				!vm_shadow_lookup(range->object, vm_range_offset(range, address))
					 .object,
			"process %d maps the frame of zeros at %#lx, writable or over data",
			map->pid, address);
	if (*pte & PTE_RAW)
		return NULL;

	const struct vm_page *page = pte_page(*pte);

	REQUIRE_PAGE(page,
		     vm_shadow_lookup(range->object, vm_range_offset(range, address)).page == page,
		     "it is mapped where its range shows another page");
	if (*pte & PTE_RW) {
		REQUIRE_PAGE(page, vm_page_of(pte)->table.writable,
			     "it has a writable PTE in a table that fork would pass over");
		REQUIRE_PAGE(page, range->protection & VM_WRITE,
			     "it has a writable PTE in a read-only range");
		REQUIRE_PAGE(page,
			     range->flags & VM_RANGE_SHARED ||
				     (page->object == range->object && !vm_page_is_file(page)),
			     "a copy-on-write page must have no writable PTE");
		REQUIRE_PAGE(page, !vm_page_is_file(page) || page->dirty,
			     "a clean file page must have no writable PTE");
	}
	census->mappings++;
	return NULL;
}

static const char *check_table(const struct vm_map *map, const pte_t *table, int level,
			       struct census *census)
{
	const struct vm_page *record = vm_page_of(table);
	size_t entries = 0;

	REQUIRE_PAGE(record, record->queue == VM_QUEUE_KERNEL && record->table.pmap == &map->pmap,
		     "it serves as a page table, but is not one of that map's");
	for (size_t i = 0; i < (level == TABLE_LEVELS - 1 ? TABLE_ENTRIES / 2 : TABLE_ENTRIES);
	     i++) {
		if (table[i]) {
			TRY(level ? check_table(map, pte_table(table[i]), level - 1, census)
				  : check_pte(map, &table[i], census));
			entries++;
		}
	}
	REQUIRE_PAGE(record, entries == record->table.entries,
		     "the page table's count of entries is wrong");
	census->tables++;
	return NULL;
}

static const char *check_maps(struct census *census)
{
	list_for_each(map, &vm_maps, struct vm_map, link) {
		size_t mappings_before = census->mappings;
		vaddr_t end = USER_START;

		vm_map_for_each(range, map) {
			REQUIRE(range->start == end + range->gap && range->start >= end &&
					range->end > range->start,
				"process %d: the range at %#lx overlaps, or its gap is wrong",
				map->pid, range->start);
			end = range->end;
			if (range->object)
				range->object->audited++;
		}
		TRY(check_table(map, phys_to_virt(map->pmap.root), TABLE_LEVELS - 1, census));
		REQUIRE_COUNT(census->mappings - mappings_before, map->pmap.resident,
			      "pages mapped by one process");
	}
	REQUIRE_COUNT(census->mappings, census->reverse_mappings,
		      "PTEs, against entries of the reverse map");
	REQUIRE_COUNT(census->tables, pmap_table_pages, "page tables");
	return NULL;
}

/* Open files and System V segments hold references that we cannot see from here. */
static const char *check_object(const struct vm_object *object)
{
	size_t entries = 0, resident = 0;
	vm_entry_t entry;

	REQUIRE(object->audited == object->references ||
			(object->audited < object->references && !vm_object_is_private(object)),
		"object %lu has a reference count of %u, but %u references", object->policy.id,
		object->references, object->audited);
	for (pgoff_t offset = 0; (entry = radix_next(&object->entries, &offset, RADIX_END));
	     offset++) {
		const struct vm_page *page = vm_entry_page(entry);

		if (page)
			REQUIRE_PAGE(page, page->object == object && page->offset == offset,
				     "another object, or offset, has it too");
		entries++;
		resident += page != NULL;
	}
	REQUIRE_COUNT(entries, object->entry_count, "entries of one object");
	REQUIRE_COUNT(resident, object->resident, "pages of one object");
	return NULL;
}

/* Every private page and slot has a viewer, and all that a top object shows lies in its ranges.
 * That takes whiteouts, so it is excused once an allocation has failed, and in a dying map. */
static const char *check_reach(void)
{
	list_for_each(map, &vm_maps, struct vm_map, link)
		vm_map_for_each(range, map)
			if (range->object)
				range->object->tally += vm_shadow_count(
					range->object, map->dying ? 0 : range->offset,
					map->dying ? RADIX_END : vm_range_offset(range, range->end),
					false);
	vm_object_for_each(object) {
		vm_entry_t entry;
		bool frozen = vm_object_is_private(object) && !list_is_empty(&object->shadows);

		REQUIRE(frozen || vm_counters.allocation_failures ||
				vm_shadow_count(object, 0, RADIX_END, false) <= object->tally,
			"object %lu keeps unreachable pages, outside its ranges",
			object->policy.id);
		for (pgoff_t at = 0;
		     frozen && (entry = radix_next(&object->entries, &at, RADIX_END)); at++)
			REQUIRE(entry == VM_ENTRY_WHITEOUT || vm_shadow_viewer(object, at, NULL),
				"object %lu keeps an unreachable page or slot at offset %#lx",
				object->policy.id, at);
	}
	return NULL;
}

/* Flip a slot's bit, and count its owner. A bit that is clear already belongs to a slot that is
 * free, or has two owners: *bad gets its number. */
static size_t toggle(swap_slot_t slot, swap_slot_t *bad)
{
	if (slot && !vm_swap_toggle(slot))
		*bad = slot;
	return slot != 0;
}

static size_t toggle_owned_slots(swap_slot_t *bad)
{
	size_t owners = 0;
	vm_entry_t entry;

	for (const struct vm_page *page = vm_pages; page < vm_pages + vm_frame_count; page++)
		if ((page->object || page->queue == VM_QUEUE_TRANSIT) && !vm_page_is_file(page))
			owners += toggle(page->slot, bad);
	vm_object_for_each(object)
		for (pgoff_t at = 0; (entry = radix_next(&object->entries, &at, RADIX_END)); at++)
			owners += toggle(vm_entry_slot(entry), bad);
	return owners;
}

static const char *check_swap(void)
{
	swap_slot_t bad = 0, ignored = 0;
	size_t owners = toggle_owned_slots(&bad);

	toggle_owned_slots(&ignored); /* which puts the bitmap back */
	REQUIRE(!bad, "swap slot %u must have exactly one owner, and be marked in use", bad);
	REQUIRE_COUNT(owners, vm_swap_used, "swap slots with an owner");
	return NULL;
}

const char *vm_check(void)
{
	struct census census = {0};

	VM_COUNT(audits);
	vm_object_for_each(object)
		object->audited = object->tally = 0;
	vm_object_for_each(object) {
		struct vm_object *held[] = {object->backing, object->fork_shadow[0],
					    object->fork_shadow[1]};

		for (size_t i = 0; i < ARRAY_SIZE(held); i++)
			if (held[i])
				held[i]->audited++;
	}
	TRY(check_queues(&census));
	TRY(check_maps(&census));
	vm_object_for_each(object)
		TRY(check_object(object));
	TRY(check_swap());
	return tunables.check_reach ? check_reach() : NULL;
}

void vm_check_sometimes(void)
{
	static uint64_t chances;

	if (!tunables.check_every || ++chances < tunables.check_every)
		return;
	chances = 0;
	if (vm_check())
		panic("vm check: %s", message);
}
