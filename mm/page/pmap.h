/* A process's page tables. They are only a cache of its map: any entry may be thrown
 * away, and a fault brings it back. Nothing here sleeps. */
#pragma once

#include "mm/page/page.h"

/* Protections and accesses, with the values of PROT_READ, PROT_WRITE and PROT_EXEC. */
#define VM_READ 1U
#define VM_WRITE 2U
#define VM_EXECUTE 4U

struct pmap {
	paddr_t root;    /* the top-level page table */
	size_t resident; /* pages mapped */
	size_t locked;   /* of those, by mlock */
	size_t tables;
};

extern uint64_t pmap_table_pages; /* of all processes */

/* False without memory. */
bool pmap_init(struct pmap *pmap);
void pmap_destroy(struct pmap *pmap);
void pmap_activate(struct pmap *pmap);

/* Map a page in place of whatever was there; `locked` wires it, and only then may `protection` be
 * 0. False without memory. */
bool pmap_enter(struct pmap *pmap, vaddr_t address, struct vm_page *page, unsigned protection,
		bool locked);
bool pmap_enter_device(struct pmap *pmap, vaddr_t address, pfn_t frame, unsigned protection);
/* Map pmap_zeros, the one frame of zeros that everybody shares, without the right to write. */
bool pmap_enter_zeros(struct pmap *pmap, vaddr_t address, unsigned protection);
extern const char pmap_zeros[PAGE_SIZE];

/* What the mapping at `address` allows, or 0 if there is none. `frame` may be NULL. */
unsigned pmap_lookup(const struct pmap *pmap, vaddr_t address, pfn_t *frame);

/* These cost time for what is mapped in [start, end), not for its length. */
void pmap_remove(struct pmap *pmap, vaddr_t start, vaddr_t end);
/* Take away what `protection` lacks. Adding rights is left to faults. Locked pages stay wired. */
void pmap_restrict(struct pmap *pmap, vaddr_t start, vaddr_t end, unsigned protection);
void pmap_write_protect(struct pmap *pmap, vaddr_t start, vaddr_t end);
void pmap_unlock(struct pmap *pmap, vaddr_t start, vaddr_t end);
/* Remove every mapping that is not locked, and with them their tables. */
void pmap_drop(struct pmap *pmap);
/* The first page of RAM mapped in [*address, end), moving *address to it, or NULL. */
struct vm_page *pmap_next_page(const struct pmap *pmap, vaddr_t *address, vaddr_t end);
