#include "mm/page/pmap.h"

#include "kernel/base/thread.h"
#include "kernel/base/tunable.h"
#include "lib/string.h"
#include "mm/page/frame.h"
#include "mm/page/pte.h"
#include "mm/page/rmap.h"

#define INVLPG_MOST 32 /* between two uses of user memory; beyond, reloading CR3 is cheaper */
#define STALE_ACCESSED_MOST 256 /* cleared accessed bits that the TLB may go on hiding */

uint64_t pmap_table_pages;
_Alignas(PAGE_SIZE) const char pmap_zeros[PAGE_SIZE] = {0};

/* The TLB holds entries of one pmap only, the last through which user memory was touched. */
static struct pmap *loaded;
static bool tlb_stale; /* CR3 must be reloaded before user memory is touched */
static unsigned invalidations, stale_accessed;

/* Nobody touches user memory without calling pmap_activate() first, so kpageout or munmap can
 * change thousands of entries and leave a single flush to that. */
void tlb_invalidate(const pte_t *pte)
{
	if (pte_pmap(pte) != loaded)
		return;
	if (!current_thread->map || ++invalidations > INVLPG_MOST)
		tlb_stale = true;
	else
		cpu_invlpg(pte_address(pte));
}

/* Until then the CPU will not set the bit again. That costs a little knowledge, but no data. A
 * recording cannot have it: what QEMU's TLB holds depends on the host's clock. */
void tlb_invalidate_eventually(const pte_t *pte)
{
	if (tunables.recorded)
		tlb_invalidate(pte);
	else if (pte_pmap(pte) == loaded &&
		 (!current_thread->map || ++stale_accessed > STALE_ACCESSED_MOST))
		tlb_stale = true;
}

void pmap_activate(struct pmap *pmap)
{
	invalidations = 0;
	if (pmap == loaded && !tlb_stale)
		return;
	cpu_write_cr3(pmap ? pmap->root : kernel_root);
	loaded = pmap;
	tlb_stale = false;
	stale_accessed = 0;
}

static struct vm_page *table_alloc(struct pmap *pmap, vaddr_t first_address)
{
	struct vm_page *table = vm_allocation_sabotaged() ? NULL : vm_frame_alloc_kernel();

	if (table) {
		table->table.pmap = pmap;
		table->offset = first_address >> PAGE_SHIFT;
		pmap->tables++;
		pmap_table_pages++;
	}
	return table;
}

static void table_free(struct vm_page *table)
{
	struct pmap *pmap = table->table.pmap;
	bool is_root = vm_page_address(table) == pmap->root; /* whose upper half is not empty */

	pmap->tables--;
	pmap_table_pages--;
	(is_root ? vm_frame_free : vm_frame_free_zeroed)(table);
	VM_COUNT_BY(zeroed_returns, !is_root && table->zeroed);
}

bool pmap_init(struct pmap *pmap)
{
	struct vm_page *root = table_alloc(pmap, 0);

	if (!root)
		return false;
	pmap->root = vm_page_address(root);
	/* The upper half is the kernel's, and the same in every process. */
	memcpy(phys_to_virt(pmap->root + PAGE_SIZE / 2), phys_to_virt(kernel_root + PAGE_SIZE / 2),
	       PAGE_SIZE / 2);
	return true;
}

void pmap_destroy(struct pmap *pmap)
{
	if (pmap == loaded)
		pmap_activate(NULL);
	pmap_remove(pmap, 0, USER_END);
	table_free(vm_page_at(pmap->root));
	ASSERT(pmap->tables == 0);
}

/* lab pagetables: begin */
/* Descend towards `address` as far as there are tables. Returns the last entry and its level. */
static pte_t *descend(const struct pmap *pmap, vaddr_t address, int *level)
{
	pte_t *table = phys_to_virt(pmap->root);

	for (*level = TABLE_LEVELS - 1;; --*level) {
		pte_t *entry = &table[pte_index(address, *level)];

		if (*level == 0 || !(*entry & PTE_P))
			return entry;
		table = pte_table(*entry);
	}
}
/* lab pagetables: end */

/* Free the empty tables on the way to `address`, from the bottom up. */
static void prune(struct pmap *pmap, vaddr_t address)
{
	pte_t *path[TABLE_LEVELS];
	pte_t *table = phys_to_virt(pmap->root);
	int level = TABLE_LEVELS - 1;

	for (; level > 0 && table[pte_index(address, level)] & PTE_P; level--) {
		path[level] = &table[pte_index(address, level)];
		table = pte_table(*path[level]);
	}
	for (level++; level < TABLE_LEVELS && !pte_page(*path[level])->table.entries; level++) {
		struct vm_page *empty = pte_page(*path[level]);

		*path[level] = 0;
		vm_page_of(path[level])->table.entries--;
		if (pmap == loaded)
			cpu_invlpg(address); /* the CPU caches the upper levels too */
		table_free(empty);
	}
}

/* lab pagetables: begin */
/* The level-0 entry for `address`, with any missing tables made. NULL without memory. */
static pte_t *walk_and_build(struct pmap *pmap, vaddr_t address)
{
	for (;;) {
		int level;
		pte_t *entry = descend(pmap, address, &level);

		if (level == 0)
			return entry;

		struct vm_page *table = table_alloc(pmap, ROUND_DOWN(address, pte_span(level)));

		if (!table) {
			prune(pmap, address);
			return NULL;
		}
		/* Rights are decided at level 0 alone. */
		*entry = vm_page_address(table) | PTE_P | PTE_RW | PTE_US | PTE_A;
		vm_page_of(entry)->table.entries++;
	}
}

pte_t protection_bits(unsigned protection)
{
	return PTE_P | PTE_US | (protection & VM_WRITE ? PTE_RW : 0) |
	       (protection & VM_EXECUTE ? 0 : PTE_XD);
}
/* lab pagetables: end */

void pte_set_locked(pte_t *pte, bool locked)
{
	if (locked == !!(*pte & PTE_LOCKED))
		return;
	*pte ^= PTE_LOCKED;
	if (locked) {
		pte_pmap(pte)->locked++;
		vm_page_wire(pte_page(*pte));
	} else {
		pte_pmap(pte)->locked--;
		vm_page_unwire(pte_page(*pte));
	}
}

/* lab pagetables: begin */
/* Empty an entry, but leave its table. */
static void unmap(pte_t *pte)
{
	if (!(*pte & PTE_RAW)) {
		struct vm_page *page = pte_page(*pte);

		pte_set_locked(pte, false);
		page->referenced |= !!(*pte & PTE_A);
		if (*pte & PTE_D)
			vm_page_dirty(page);
		rmap_remove(page, pte);
		pte_pmap(pte)->resident--;
	}
	*pte = 0;
	vm_page_of(pte)->table.entries--;
	tlb_invalidate(pte);
}
/* lab pagetables: end */

void pmap_clear(pte_t *pte)
{
	unmap(pte);
	if (!vm_page_of(pte)->table.entries)
		prune(pte_pmap(pte), pte_address(pte));
}

bool pmap_enter(struct pmap *pmap, vaddr_t address, struct vm_page *page, unsigned protection,
		bool locked)
{
	pte_t *pte = walk_and_build(pmap, address);

	if (!pte)
		return false;
	VM_ASSERT_PAGE(page, page->busy != VM_FILLING && page->queue != VM_QUEUE_CACHE);
	if (*pte && pte_page(*pte) == page) {
		*pte = (*pte & (PTE_ADDRESS | PTE_A | PTE_D | PTE_LOCKED)) |
		       protection_bits(protection);
		tlb_invalidate(pte);
	} else {
		if (*pte)
			unmap(pte);
		if (!rmap_add(page, pte)) {
			prune(pmap, address);
			return false;
		}
		*pte = vm_page_address(page) | protection_bits(protection);
		vm_page_of(pte)->table.entries++;
		pmap->resident++;
	}
	if (!protection)
		*pte &= ~PTE_P;
	vm_page_of(pte)->table.writable |= protection & VM_WRITE;
	if (locked && page->wire_count < UINT16_MAX)
		pte_set_locked(pte, true);
	return true;
}

static bool enter_raw(struct pmap *pmap, vaddr_t address, pte_t entry)
{
	pte_t *pte = walk_and_build(pmap, address);

	if (!pte)
		return false;
	if (*pte)
		unmap(pte);
	*pte = entry | PTE_RAW;
	vm_page_of(pte)->table.writable = true;
	vm_page_of(pte)->table.entries++;
	return true;
}

bool pmap_enter_device(struct pmap *pmap, vaddr_t address, pfn_t frame, unsigned protection)
{
	return enter_raw(pmap, address,
			 frame << PAGE_SHIFT | protection_bits(protection) | PTE_PCD);
}

bool pmap_enter_zeros(struct pmap *pmap, vaddr_t address, unsigned protection)
{
	return enter_raw(pmap, address,
			 virt_to_phys(pmap_zeros) | protection_bits(protection & ~VM_WRITE));
}

unsigned pmap_lookup(const struct pmap *pmap, vaddr_t address, pfn_t *frame)
{
	int level;
	const pte_t *pte = descend(pmap, address, &level);

	if (!(*pte & PTE_P))
		return 0;
	if (frame)
		*frame = (*pte & PTE_ADDRESS) >> PAGE_SHIFT;
	return VM_READ | (*pte & PTE_RW ? VM_WRITE : 0) | (*pte & PTE_XD ? 0 : VM_EXECUTE);
}

pte_t *pmap_next_pte(const struct pmap *pmap, vaddr_t *address, vaddr_t end)
{
	while (*address < end) {
		int level;
		pte_t *entry = descend(pmap, *address, &level);

		if (*entry)
			return entry;
		do
			*address = (*address | (pte_span(level) - 1)) + 1;
		while (*address < end && pte_index(*address, level) && !*++entry);
	}
	return NULL;
}
