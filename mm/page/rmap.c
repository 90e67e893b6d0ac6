#include "mm/page/rmap.h"

#include "mm/page/kmalloc.h"
#include "mm/page/pte.h"

#define HASH_FACTOR 0x9e3779b97f4a7c15UL /* 2^64 over the golden ratio: no two PTEs collide */

/* The pointer to the PTE's link, or the empty one where that would go, and the link it is in. */
static struct rmap_link **find(struct vm_page *page, const pte_t *pte, struct rmap_link **parent)
{
	struct rmap_link **place = &page->more_ptes;

	for (uint64_t way = (uintptr_t)pte * HASH_FACTOR; *place && (*place)->pte != pte;
	     way <<= 1) {
		*parent = *place;
		place = &(*place)->child[way >> 63];
	}
	return place;
}

bool rmap_add(struct vm_page *page, pte_t *pte)
{
	if (!page->pte) {
		page->pte = pte;
		return true;
	}

	struct rmap_link *link = kmalloc_nowait(sizeof(*link));

	if (!link)
		return false;
	link->pte = pte;
	*find(page, pte, &link->parent) = link;
	return true;
}

/* Any leaf below can take the PTE's place, since the way to the leaf leads through there. */
void rmap_remove(struct vm_page *page, const pte_t *pte)
{
	struct rmap_link *parent, **leaf = &page->more_ptes;
	pte_t **vacated = &page->pte;

	if (page->pte != pte) {
		leaf = find(page, pte, &parent);
		VM_ASSERT_PAGE(page, *leaf != NULL);
		vacated = &(*leaf)->pte;
	}
	*vacated = NULL;
	if (!*leaf)
		return;
	while ((*leaf)->child[0] || (*leaf)->child[1])
		leaf = &(*leaf)->child[!(*leaf)->child[0]];
	*vacated = (*leaf)->pte;
	kfree(*leaf);
	*leaf = NULL;
}

/* A link comes before its children. */
struct rmap_cursor rmap_visit(const struct rmap_link *link)
{
	const struct rmap_link *next = link->child[!link->child[0]];

	for (const struct rmap_link *at = link; !next && at->parent; at = at->parent)
		if (at == at->parent->child[0])
			next = at->parent->child[1];
	return (struct rmap_cursor){link->pte, next};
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
