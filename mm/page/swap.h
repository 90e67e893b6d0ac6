/* Swap space: slots of one page, numbered across all the swap disks in stripes, so that
 * a run of slots is one contiguous piece on each disk. Only vm_swap_init() sleeps. */
#pragma once

#include "mm/page/page.h"

struct vm_swap_disk {
	struct disk *disk;
	size_t pages;       /* with the header */
	size_t total, used; /* slots */
};

extern struct vm_swap_disk vm_swap_disks[DISK_MAX];
extern size_t vm_swap_disk_count;

extern uint64_t vm_swap_total, vm_swap_used; /* slots */

void vm_swap_init(void);

static inline size_t vm_swap_free_slots(void)
{
	return vm_swap_total - vm_swap_used;
}

/* Allocate a run of up to `wanted` slots, from *first on. Returns how many; 0 if swap is full. */
size_t vm_swap_alloc(size_t wanted, swap_slot_t *first);
void vm_swap_free(swap_slot_t slot);
/* Free a resident page's slot. */
void vm_swap_release(struct vm_page *page);
/* Take the page's slot out of use for good: it could not be written. */
void vm_swap_retire(struct vm_page *page);

/* Two pages have been given slots in a row. */
void vm_swap_note_neighbours(const struct vm_page *page, const struct vm_page *next);
/* Does the slot hold a page of this object? Moves *offset, which is where to look if the pages lie
 * in order, to that page. */
bool vm_swap_find(const struct vm_object *object, swap_slot_t slot, pgoff_t *offset);

struct disk *vm_swap_locate(swap_slot_t slot, sector_t *sector);

/* For the checker: flip the slot's bit, and return whether it was in use. */
bool vm_swap_toggle(swap_slot_t slot);
