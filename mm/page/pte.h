/* The x86-64 page-table format (Intel SDM, volume 3, "4-level paging"), for mm/page/ and the
 * checker. */
#pragma once

#include "mm/page/pmap.h"

#define PTE_P (1UL << 0)   /* present */
#define PTE_RW (1UL << 1)  /* writable */
#define PTE_US (1UL << 2)  /* user mode may use it */
#define PTE_PCD (1UL << 4) /* not cached */
#define PTE_A (1UL << 5)   /* accessed: set by the CPU */
#define PTE_D (1UL << 6)   /* dirty: set by the CPU */
#define PTE_PS (1UL << 7)  /* maps a large page, not a table */
#define PTE_XD (1UL << 63) /* execute-disable */
#define PTE_ADDRESS 0x000ffffffffff000UL

/* Bits that the CPU leaves to us. */
#define PTE_LOCKED (1UL << 9) /* wires its page, even while PROT_NONE clears PTE_P */
#define PTE_RAW (1UL << 10)   /* a device, or the frame of zeros: no object's page */

#define TABLE_LEVELS 4 /* level 3 is the root; the entries of level 0 map pages */
#define TABLE_SHIFT 9
#define TABLE_ENTRIES (1U << TABLE_SHIFT)

/* How many bytes one entry at this level maps. */
static inline size_t pte_span(int level)
{
	return PAGE_SIZE << (level * TABLE_SHIFT);
}

static inline unsigned pte_index(vaddr_t address, int level)
{
	return (address >> (PAGE_SHIFT + level * TABLE_SHIFT)) % TABLE_ENTRIES;
}

/* The table, or the page, that a present entry points to. */
static inline pte_t *pte_table(pte_t entry)
{
	return phys_to_virt(entry & PTE_ADDRESS);
}

static inline struct vm_page *pte_page(pte_t entry)
{
	return vm_page_at(entry & PTE_ADDRESS);
}

/* Whose a level-0 entry is, and what it maps: the page table's own record knows. */
static inline struct pmap *pte_pmap(const pte_t *pte)
{
	return vm_page_of(pte)->table.pmap;
}

static inline vaddr_t pte_address(const pte_t *pte)
{
	return (vm_page_of(pte)->offset + (vaddr_t)pte % PAGE_SIZE / sizeof(pte_t)) << PAGE_SHIFT;
}

extern paddr_t kernel_root; /* the tables of a thread with no address space */

/* The rest is in pmap.c. */

/* The first level-0 entry in use in [*address, end), moving *address to it, or NULL. */
pte_t *pmap_next_pte(const struct pmap *pmap, vaddr_t *address, vaddr_t end);
/* The bits of a present entry that allows a program this much. */
pte_t protection_bits(unsigned protection);
/* Wire or unwire the page on this mapping's behalf. */
void pte_set_locked(pte_t *pte, bool locked);
/* Remove a mapping, keeping what its accessed and dirty bits say. */
void pmap_clear(pte_t *pte);
/* An entry has changed: see that the CPU forgets the old one before it can use it. */
void tlb_invalidate(const pte_t *pte);
/* An accessed bit was cleared: see that the CPU notices soon. */
void tlb_invalidate_eventually(const pte_t *pte);
