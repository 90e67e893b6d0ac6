#include "mm/page/rmap.h"

#include "mm/page/kmalloc.h"
#include "mm/page/pte.h"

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

/* Bring a PTE's link to the front. Those passed on the way end up in reverse order, so mappings
 * that go in the order they came cost one long search in all, and not one each. */
static void bring_to_front(struct vm_page *page, const pte_t *pte)
{
	struct rmap_link *old_front = page->more_ptes;

	VM_ASSERT_PAGE(page, old_front != NULL);
	while (page->more_ptes->pte != pte) {
		struct rmap_link *link = old_front->next;

		VM_ASSERT_PAGE(page, link != NULL);
		old_front->next = link->next;
		link->next = page->more_ptes;
		page->more_ptes = link;
	}
}

void rmap_remove(struct vm_page *page, const pte_t *pte)
{
	if (page->pte == pte)
		page->pte = page->more_ptes ? page->more_ptes->pte : NULL;
	else
		bring_to_front(page, pte);

	struct rmap_link *link = page->more_ptes;

	if (link) {
		page->more_ptes = link->next;
		kfree(link);
	}
}

/* lab pagetables: begin */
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
/* lab pagetables: end */

void rmap_write_protect(struct vm_page *page)
{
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
