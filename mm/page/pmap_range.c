/* Changing the mappings of a range of addresses, for munmap, mprotect, munlock and fork. */
#include "mm/page/pte.h"

/* Remove the mappings in [start, end), except those that have one of the bits `keep`. */
static void remove_range(struct pmap *pmap, vaddr_t start, vaddr_t end, pte_t keep)
{
	for (pte_t *pte; (pte = pmap_next_pte(pmap, &start, end)); start += PAGE_SIZE)
		if (!(*pte & keep))
			pmap_clear(pte);
}

/* The dirty bit may stay: whoever next wants to know will find it. */
static void restrict_one(pte_t *pte, pte_t allowed)
{
	pte_t restricted = (*pte & (~(PTE_P | PTE_RW) | allowed)) | (allowed & PTE_XD);

	if (restricted != *pte) {
		*pte = restricted;
		tlb_invalidate(pte);
	}
}

void pmap_remove(struct pmap *pmap, vaddr_t start, vaddr_t end)
{
	remove_range(pmap, start, end, 0);
}

void pmap_restrict(struct pmap *pmap, vaddr_t start, vaddr_t end, unsigned protection)
{
	if (!protection)
		remove_range(pmap, start, end, PTE_LOCKED);
	for (pte_t *pte; (pte = pmap_next_pte(pmap, &start, end)); start += PAGE_SIZE)
		restrict_one(pte, protection ? protection_bits(protection) : 0);
}

/* Tables that have not been written through since the last time are passed over whole. */
void pmap_write_protect(struct pmap *pmap, vaddr_t start, vaddr_t end)
{
	for (pte_t *pte; (pte = pmap_next_pte(pmap, &start, end));) {
		struct vm_page *table = vm_page_of(pte);
		vaddr_t stop = MIN(ROUND_DOWN(start, pte_span(1)) + pte_span(1), end);
		size_t seen = 0;

		for (; table->table.writable && start < stop; start += PAGE_SIZE, pte++) {
			seen += *pte != 0;
			restrict_one(pte, PTE_P);
		}
		table->table.writable &= seen < table->table.entries;
		start = stop;
	}
}

void pmap_unlock(struct pmap *pmap, vaddr_t start, vaddr_t end)
{
	for (pte_t *pte; (pte = pmap_next_pte(pmap, &start, end)); start += PAGE_SIZE) {
		pte_set_locked(pte, false);
		if (!(*pte & PTE_P))
			pmap_clear(pte);
	}
}

void pmap_drop(struct pmap *pmap)
{
	size_t before = pmap->tables;

	remove_range(pmap, 0, USER_END, PTE_LOCKED);
	VM_COUNT_BY(page_tables_dropped, before - pmap->tables);
}

struct vm_page *pmap_next_page(const struct pmap *pmap, vaddr_t *address, vaddr_t end)
{
	for (pte_t *pte; (pte = pmap_next_pte(pmap, address, end)); *address += PAGE_SIZE)
		if (!(*pte & PTE_RAW))
			return pte_page(*pte);
	return NULL;
}
