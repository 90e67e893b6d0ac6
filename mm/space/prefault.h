/* Mapping pages before they are asked for, to save their faults. No I/O, no sleep. */
#pragma once

#include "mm/space/map.h"

/* lab mmap: begin */
/* What a PTE for this page may allow before a write asks for more. That write must fault if it
 * needs a copy, or would dirty a file's page: that takes disk blocks, and is counted. */
static inline unsigned vm_mapping_protection(const struct vm_range *range,
					     const struct vm_page *page)
{
	bool direct = page->object == range->object && !page->object->file;

	return VM_READ | (range->protection & (direct ? ~0U : ~VM_WRITE));
}
/* lab mmap: end */

/* Map the neighbours of a page that has just been faulted in. */
void vm_prefault_around(struct vm_map *map, const struct vm_range *range, vaddr_t address,
			bool in_stream);
/* A write at `address` has had a page zeroed or copied for it: if that keeps happening at a
 * steady stride, make and map the next few as well. */
void vm_prefault_writes(struct vm_map *map, const struct vm_range *range, vaddr_t address,
			bool copied);
/* Map the start of a file that has just been mapped, by mmap or exec. */
void vm_prefault_new_range(struct vm_map *map, const struct vm_range *range);
