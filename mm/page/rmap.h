/* The reverse map: from a frame to the PTEs that map it. It is what lets kpageout work
 * through physical memory, and never through address spaces. Nothing here sleeps. */
#pragma once

#include "mm/page/page.h"

/* Most pages have one mapping, kept in the page's record. A program can make thousands more, so
 * the others form a digital search tree: the bits of a PTE's hash say which way to go. */
struct rmap_link {
	pte_t *pte;
	struct rmap_link *parent, *child[2];
};

struct rmap_cursor {
	pte_t *pte;
	const struct rmap_link *next;
};

struct rmap_cursor rmap_visit(const struct rmap_link *link);

/* Declares `struct rmap_cursor link` and visits each mapping as `link.pte`. */
#define rmap_for_each(link, page)                                                  \
	for (struct rmap_cursor link = {(page)->pte, (page)->more_ptes}; link.pte; \
	     link = link.next ? rmap_visit(link.next) : (struct rmap_cursor){0})

static inline bool rmap_is_mapped(const struct vm_page *page)
{
	return page->pte != NULL;
}

static inline bool rmap_is_shared(const struct vm_page *page)
{
	return page->more_ptes != NULL;
}

/* For pmap.c. Adding fails without memory. */
bool rmap_add(struct vm_page *page, pte_t *pte);
void rmap_remove(struct vm_page *page, const pte_t *pte);

/* Has the page been used, through any mapping, since the last call? */
bool rmap_test_and_clear_accessed(struct vm_page *page);
/* Move the PTEs' dirty bits into page->dirty, and return that. */
bool rmap_collect_dirty(struct vm_page *page);
/* Make the next write through any mapping fault. */
void rmap_write_protect(struct vm_page *page);
/* Unmap the page everywhere, keeping what the accessed and dirty bits say. */
void rmap_remove_all(struct vm_page *page);
