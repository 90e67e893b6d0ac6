/* The virtual address space. Assembly files include this too. */
#ifndef KERNEL_BASE_LAYOUT_H
#define KERNEL_BASE_LAYOUT_H

#define USER_START 0x10000 /* nothing maps below, so a null pointer always faults */
#define USER_END 0x7ffffffff000
#define DIRECT_MAP_BASE 0xffff800000000000 /* all physical memory, in order */
#define KSTACK_BASE 0xffffc00000000000     /* kernel stacks, with unmapped gaps between */
#define KERNEL_BASE 0xffffffff80000000     /* the kernel's image: physical address 0 */

#define KSTACK_SIZE 0x4000
#define BOOT_MAPPED 0x40000000 /* how much of the direct map the boot code sets up */

#ifndef __ASSEMBLER__
#include "lib/types.h"

/* The parts of the kernel's image, each on a page boundary. From linker.ld. */
extern char kernel_start[], kernel_text_end[], kernel_rodata_end[], kernel_end[];

static inline void *phys_to_virt(paddr_t address)
{
	return (void *)(DIRECT_MAP_BASE + address);
}

/* For addresses in the direct map or the kernel's image, not on a thread's stack. */
static inline paddr_t virt_to_phys(const void *pointer)
{
	vaddr_t address = (vaddr_t)pointer;

	return address - (address >= KERNEL_BASE ? KERNEL_BASE : DIRECT_MAP_BASE);
}
#endif

#endif
