/* The x86-64 instructions and registers that C cannot reach. Assembly files include this too. */
#ifndef KERNEL_BASE_CPU_H
#define KERNEL_BASE_CPU_H

#define CR0_PE 0x00000001
#define CR0_MP 0x00000002
#define CR0_NE 0x00000020
#define CR0_WP 0x00010000 /* read-only pages bind the kernel too, so it breaks copy-on-write */
#define CR0_PG 0x80000000

#define CR4_PAE 0x000020
#define CR4_OSFXSR 0x000200
#define CR4_OSXMMEXCPT 0x000400
#define CR4_OSXSAVE 0x040000
#define CR4_SMEP 0x100000
#define CR4_SMAP 0x200000

#define MSR_EFER 0xc0000080
#define MSR_STAR 0xc0000081
#define MSR_LSTAR 0xc0000082
#define MSR_FMASK 0xc0000084
#define MSR_FS_BASE 0xc0000100

#define EFER_SCE 0x001
#define EFER_LME 0x100
#define EFER_NXE 0x800

#define RFLAGS_FIXED 0x00002 /* always set */
#define RFLAGS_TF 0x00100
#define RFLAGS_IF 0x00200
#define RFLAGS_DF 0x00400
#define RFLAGS_NT 0x04000
#define RFLAGS_RF 0x10000
#define RFLAGS_AC 0x40000
#define RFLAGS_ID 0x200000

#define XCR0_X87_SSE_AVX 7
#define FPU_STATE_SIZE 832 /* what XSAVE writes for those three */
#define FPU_STATE_ALIGNMENT 64

#define KERNEL_CS 0x10
#define KERNEL_SS 0x18

#define ACPI_CONTROL_QEMU 0x604
#define ACPI_CONTROL_BOCHS 0xb004
#define ACPI_SLEEP_ENABLE 0x2000

#ifndef __ASSEMBLER__
#include "lib/types.h"

/* Does the CPU refuse kernel accesses to user pages outside `stac` ... `clac`? */
extern bool cpu_has_smap;

/* Load the segment and interrupt tables, and turn on the CPU features that we use. Each
 * vector will enter at its element of `trap_stubs`. */
void cpu_init(const vaddr_t *trap_stubs, vaddr_t syscall_entry);
/* The stack on which traps and system calls from user mode will arrive. */
void cpu_set_kernel_stack(vaddr_t top);

/* Copy a program's floating-point and vector registers to memory, or from it. */
void cpu_save_fpu(void *state);
void cpu_load_fpu(const void *state);

_Noreturn void power_off(void);

static inline vaddr_t cpu_read_cr2(void)
{
	vaddr_t address;

	__asm__ volatile("mov %%cr2, %0" : "=r"(address));
	return address;
}

/* Also empties the TLB. */
static inline void cpu_write_cr3(paddr_t root)
{
	__asm__ volatile("mov %0, %%cr3" : : "r"(root) : "memory");
}

static inline void cpu_invlpg(vaddr_t address)
{
	__asm__ volatile("invlpg (%0)" : : "r"(address) : "memory");
}

static inline uint64_t cpu_rdtsc(void)
{
	uint32_t low, high;

	__asm__ volatile("rdtsc" : "=a"(low), "=d"(high));
	return (uint64_t)high << 32 | low;
}

static inline void cpu_write_msr(uint32_t msr, uint64_t value)
{
	__asm__ volatile("wrmsr" : : "c"(msr), "a"((uint32_t)value), "d"((uint32_t)(value >> 32)));
}

/* Let pending interrupts in. `sti` takes effect only after the instruction that follows it. */
static inline void cpu_take_interrupts(void)
{
	__asm__ volatile("sti; nop; cli" : : : "memory");
}

/* Stop until an interrupt has been handled. That same delay means none can slip in between. */
static inline void cpu_await_interrupt(void)
{
	__asm__ volatile("sti; hlt; cli" : : : "memory");
}

/* Port I/O, by width in bits. */

static inline uint8_t port_read8(uint16_t port)
{
	uint8_t value;

	__asm__ volatile("inb %1, %0" : "=a"(value) : "Nd"(port) : "memory");
	return value;
}

static inline uint16_t port_read16(uint16_t port)
{
	uint16_t value;

	__asm__ volatile("inw %1, %0" : "=a"(value) : "Nd"(port) : "memory");
	return value;
}

static inline uint32_t port_read32(uint16_t port)
{
	uint32_t value;

	__asm__ volatile("inl %1, %0" : "=a"(value) : "Nd"(port) : "memory");
	return value;
}

static inline void port_write8(uint16_t port, uint8_t value)
{
	__asm__ volatile("outb %0, %1" : : "a"(value), "Nd"(port) : "memory");
}

static inline void port_write16(uint16_t port, uint16_t value)
{
	__asm__ volatile("outw %0, %1" : : "a"(value), "Nd"(port) : "memory");
}

static inline void port_write32(uint16_t port, uint32_t value)
{
	__asm__ volatile("outl %0, %1" : : "a"(value), "Nd"(port) : "memory");
}
#endif

#endif
