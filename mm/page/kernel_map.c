/* The kernel's half of every address space. kernel/base/layout.h draws it. */
#include "kernel/base/cpu.h"
#include "mm/page/boot.h"
#include "mm/page/frame.h"
#include "mm/page/kmalloc.h"
#include "mm/page/pte.h"
#include "mm/pressure.h"

#define KSTACK_STRIDE (2UL * KSTACK_SIZE) /* the lower half stays unmapped, as a guard */

paddr_t kernel_root;
static vaddr_t lowest_free_stack = KSTACK_BASE + KSTACK_SIZE;

static void *new_table(void)
{
	if (!vm_pages) /* too early for the frame allocator */
		return vm_boot_alloc(PAGE_SIZE);

	struct vm_page *page = vm_frame_alloc_kernel();

	return page ? vm_page_data(page) : NULL;
}

/* The kernel's entry for `address` at `level`, or NULL if a table could not be made. */
static pte_t *kernel_entry(vaddr_t address, int level)
{
	pte_t *table = phys_to_virt(kernel_root);

	for (int above = TABLE_LEVELS - 1; above > level; above--) {
		pte_t *entry = &table[pte_index(address, above)];

		if (!*entry) {
			void *next = new_table();

			if (!next)
				return NULL;
			*entry = virt_to_phys(next) | PTE_P | PTE_RW | PTE_A;
		}
		table = pte_table(*entry);
	}
	return &table[pte_index(address, level)];
}

void kernel_map_init(paddr_t ram_end)
{
	const pte_t data = PTE_P | PTE_A | PTE_D | PTE_RW | PTE_XD;

	kernel_root = virt_to_phys(new_table());
	for (paddr_t at = 0; at < ram_end; at += pte_span(1))
		*kernel_entry(DIRECT_MAP_BASE + at, 1) = at | data | PTE_PS;
	for (char *at = kernel_start; at < kernel_end; at += PAGE_SIZE) {
		pte_t bits = at < kernel_rodata_end ? data & ~PTE_RW : data;

		if (at < kernel_text_end)
			bits &= ~PTE_XD;
		*kernel_entry((vaddr_t)at, 0) = virt_to_phys(at) | bits;
	}
	/* Processes copy the root, so the stacks' branch must be there before the first. */
	kernel_entry(KSTACK_BASE, 0);
	cpu_write_cr3(kernel_root);
}

/* A stack lies within one page table, so its entries are adjacent. */
void *vm_kstack_alloc(void)
{
	if (vm_allocation_sabotaged() || !vm_frame_wait_kernel())
		return NULL;

	vaddr_t stack = lowest_free_stack;
	pte_t *entries;

	while ((entries = kernel_entry(stack, 0)) && entries[0])
		stack += KSTACK_STRIDE;
	if (!entries)
		return NULL;
	lowest_free_stack = stack;
	for (size_t i = 0; i < KSTACK_SIZE / PAGE_SIZE; i++) {
		struct vm_page *page = vm_frame_alloc_kernel();

		if (!page) {
			vm_kstack_free((void *)stack);
			return NULL;
		}
		entries[i] = vm_page_address(page) | PTE_P | PTE_A | PTE_D | PTE_RW | PTE_XD;
	}
	return (void *)stack;
}

void vm_kstack_free(void *stack)
{
	pte_t *entries = kernel_entry((vaddr_t)stack, 0);

	for (size_t i = 0; i < KSTACK_SIZE / PAGE_SIZE && entries[i]; i++) {
		vm_frame_free(pte_page(entries[i]));
		entries[i] = 0;
		cpu_invlpg((vaddr_t)stack + i * PAGE_SIZE);
	}
	lowest_free_stack = MIN(lowest_free_stack, (vaddr_t)stack);
}
