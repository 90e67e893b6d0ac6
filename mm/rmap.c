#include "mm/rmap.h"

#include "mm/kmalloc.h"
#include "mm/pte.h"

bool rmap_add(struct vm_page *page, pte_t *pte)
{
	if (!page->pte) {
		page->pte = pte;
		return true;
	}

	struct rmap_link *link = kmalloc_nowait(sizeof(*link));

	if (!link)
		return false;
	*link = (struct rmap_link){pte, page->more_ptes};
	page->more_ptes = link;
	return true;
}

void rmap_remove(struct vm_page *page, const pte_t *pte)
{
	struct rmap_link **place = &page->more_ptes;

	if (page->pte == pte) {
		page->pte = *place ? (*place)->pte : NULL;
	} else {
		while (*place && (*place)->pte != pte)
			place = &(*place)->next;
		VM_ASSERT_PAGE(page, *place != NULL);
	}

	struct rmap_link *link = *place;

	if (link) {
		*place = link->next;
		kfree(link);
	}
}

bool rmap_test_and_clear_accessed(struct vm_page *page)
{
	bool accessed = page->referenced;

	page->referenced = false;
	rmap_for_each(link, page) {
		if (*link.pte & PTE_A) {
			*link.pte &= ~PTE_A;
			tlb_invalidate_eventually(link.pte);
			accessed = true;
		}
	}
	return accessed;
}

/* The CPU sets a dirty bit only if its TLB says that the bit is clear. Without the
 * invalidation, later writes would go unrecorded and be lost at the next eviction. */
bool rmap_collect_dirty(struct vm_page *page)
{
	rmap_for_each(link, page) {
		if (*link.pte & PTE_D) {
			*link.pte &= ~PTE_D;
			tlb_invalidate(link.pte);
			vm_page_dirty(page);
		}
	}
	return page->dirty;
}

void rmap_write_protect(struct vm_page *page)
{
	page->write_ready = false;
	rmap_for_each(link, page) {
		if (*link.pte & PTE_RW) {
			*link.pte &= ~PTE_RW;
			tlb_invalidate(link.pte);
		}
	}
}

void rmap_remove_all(struct vm_page *page)
{
	while (page->pte)
		pmap_clear(page->pte);
}
