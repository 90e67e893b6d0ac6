/* From the boot loader to C. A multiboot loader leaves the CPU in 32-bit mode with paging off,
 * the image at its physical address, the bss zeroed, and its information in ebx. */
#include "kernel/base/cpu.h"
#include "kernel/base/layout.h"

#define PHYSICAL(symbol) ((symbol) - KERNEL_BASE)

#define HEADER_MAGIC 0x1badb002
/* Align modules to pages; supply a memory map; load by the addresses below. The last is
 * what lets QEMU, which reads only 32-bit ELF headers, boot a 64-bit file. */
#define HEADER_FLAGS (1 << 0 | 1 << 1 | 1 << 16)

#define TABLE_ENTRY 0x03 /* present and writable */
#define LARGE_PAGE 0x80
#define LARGE_PAGE_SIZE 0x200000
#define PML4_SLOT(address) (((address) >> 39 & 511) * 8)
#define PDPT_SLOT(address) (((address) >> 30 & 511) * 8)

#define CPUID_EXTENDED_LIMIT 0x80000000
#define CPUID_EXTENDED_FEATURES 0x80000001
#define CPUID_NEEDED (1 << 29 | 1 << 20) /* long mode and no-execute */
#define COM1 0x3f8
#define COM1_DLM 0x3f9
#define COM1_LCR 0x3fb
#define COM1_LSR 0x3fd
#define LCR_8N1 0x03
#define LCR_DLAB 0x80
#define DIVISOR_115200_BAUD 1
#define LSR_THR_EMPTY 0x20
#define VGA_TEXT 0xb8000
#define VGA_GREY 0x07

	.section .multiboot, "ax"
	.balign 4
multiboot_header:
	.long HEADER_MAGIC, HEADER_FLAGS, -(HEADER_MAGIC + HEADER_FLAGS)
	.long PHYSICAL(multiboot_header)
	.long PHYSICAL(kernel_start), PHYSICAL(kernel_data_end), PHYSICAL(kernel_end)
	.long PHYSICAL(boot_entry)

	.text
	.code32
	.globl boot_entry
boot_entry:
	cld
	mov %ebx, %edi /* kernel_main's argument */

	/* A CPU has `cpuid` if it lets us set EFLAGS.ID. Past its last leaf, it answers nonsense. */
	mov $PHYSICAL(boot_stack_top), %esp
	push $RFLAGS_ID
	popf
	pushf
	testl $RFLAGS_ID, (%esp)
	jz .Lwrong_cpu
	mov $CPUID_EXTENDED_LIMIT, %eax
	cpuid
	cmp $CPUID_EXTENDED_FEATURES, %eax
	jb .Lwrong_cpu
	mov $CPUID_EXTENDED_FEATURES, %eax
	cpuid
	and $CPUID_NEEDED, %edx
	cmp $CPUID_NEEDED, %edx
	jne .Lwrong_cpu

	/* The first gigabyte appears three times: at 0, because we are running there, and at
	 * DIRECT_MAP_BASE and KERNEL_BASE. These tables last until vm_init() builds real ones. */
	mov $PHYSICAL(boot_pdpt) + TABLE_ENTRY, %eax
	mov %eax, PHYSICAL(boot_pml4)
	mov %eax, PHYSICAL(boot_pml4) + PML4_SLOT(DIRECT_MAP_BASE)
	mov %eax, PHYSICAL(boot_pml4) + PML4_SLOT(KERNEL_BASE)
	mov $PHYSICAL(boot_directory) + TABLE_ENTRY, %eax
	mov %eax, PHYSICAL(boot_pdpt)
	mov %eax, PHYSICAL(boot_pdpt) + PDPT_SLOT(KERNEL_BASE)
	mov $PHYSICAL(boot_directory), %ebx
	mov $LARGE_PAGE + TABLE_ENTRY, %eax
1:	mov %eax, (%ebx)
	add $8, %ebx
	add $LARGE_PAGE_SIZE, %eax
	cmp $BOOT_MAPPED, %eax
	jb 1b

	/* Long mode is paging, turned on with PAE and EFER.LME set. */
	mov $PHYSICAL(boot_pml4), %eax
	mov %eax, %cr3
	mov $CR4_PAE, %eax
	mov %eax, %cr4
	mov $MSR_EFER, %ecx
	rdmsr
	or $EFER_LME | EFER_NXE | EFER_SCE, %eax
	wrmsr
	mov $CR0_PG | CR0_WP | CR0_NE | CR0_MP | CR0_PE, %eax
	mov %eax, %cr0
	lgdt PHYSICAL(boot_gdt_pointer)
	ljmp $KERNEL_CS, $PHYSICAL(.Llong_mode)

.macro PORT_WRITE port, value, register
	mov $\port, %dx
	mov $\value, \register
	out \register, %dx
.endm

/* boot_stop(), for a CPU that cannot run our C. */
.Lwrong_cpu:
	PORT_WRITE COM1_LCR, LCR_DLAB, %al
	PORT_WRITE COM1, DIVISOR_115200_BAUD, %al
	PORT_WRITE COM1_DLM, 0, %al
	PORT_WRITE COM1_LCR, LCR_8N1, %al
	mov $PHYSICAL(wrong_cpu_message), %esi
	mov $VGA_TEXT, %edi
	mov $VGA_GREY, %ah
1:	mov $COM1_LSR, %dx
	inb %dx, %al
	test $LSR_THR_EMPTY, %al
	jz 1b
	mov $COM1, %dx
	lodsb
	outb %al, %dx
	stosw
	cmpb $0, (%esi)
	jne 1b
	PORT_WRITE ACPI_CONTROL_QEMU, ACPI_SLEEP_ENABLE, %ax
	PORT_WRITE ACPI_CONTROL_BOCHS, ACPI_SLEEP_ENABLE, %ax
2:	hlt
	jmp 2b

	.code64
.Llong_mode:
	xor %ebp, %ebp /* ends every backtrace, as does the null return address */
	mov %ebp, %ds
	mov %ebp, %es
	mov %ebp, %ss
	mov %ebp, %fs
	mov %ebp, %gs
	mov %edi, %edi /* the upper half is undefined after the switch */
	mov $boot_stack_top, %rsp
	push %rbp
	mov $kernel_main, %rax
	jmp *%rax

	.data
	.balign 8
boot_gdt:
	.fill KERNEL_CS / 8, 8, 0
	.quad 0x00209b0000000000 /* 64-bit code */
boot_gdt_pointer:
	.word boot_gdt_pointer - boot_gdt - 1
	.long PHYSICAL(boot_gdt)
wrong_cpu_message:
	.asciz "boot stopped: Tidemark needs a 64-bit CPU with NX; use qemu-system-x86_64\r\n"

	.bss
	.balign 4096
boot_pml4:
	.skip 4096
boot_pdpt:
	.skip 4096
boot_directory:
	.skip 4096
	.skip KSTACK_SIZE /* later the idle thread's */
boot_stack_top:
