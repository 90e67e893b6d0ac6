/* The kernel is loaded at 1 MiB and runs at KERNEL_BASE + 1 MiB (kernel/base/layout.h).
 * Each part starts on its own page, so that it can have its own protection. The file
 * holds them back to back, which lets a multiboot loader copy it in one piece. */
OUTPUT_FORMAT(elf64-x86-64)
ENTRY(boot_entry)

KERNEL_BASE = 0xffffffff80000000;

PHDRS {
	text PT_LOAD FLAGS(5);
	rodata PT_LOAD FLAGS(4);
	data PT_LOAD FLAGS(6);
}

SECTIONS {
	. = KERNEL_BASE + 1M;
	kernel_start = .;
	.text : AT(ADDR(.text) - KERNEL_BASE) {
		KEEP(*(.multiboot))
		*(.text .text.*)
		kernel_entry_start = .; /* a call from here on has a trap frame above it */
		*(.entry)
	} :text
	. = ALIGN(4K);
	kernel_text_end = .;

	.rodata : AT(ADDR(.rodata) - KERNEL_BASE) {
		*(.rodata .rodata.*)
		kernel_symbols = .;
		*(.symbols)
		kernel_symbols_end = .;
	} :rodata
	. = ALIGN(4K);
	kernel_rodata_end = .;

	.data : AT(ADDR(.data) - KERNEL_BASE) {
		*(.data .data.*)
	} :data
	kernel_data_end = .;
	.bss : AT(ADDR(.bss) - KERNEL_BASE) {
		*(.bss .bss.* COMMON)
	} :data
	. = ALIGN(4K);
	kernel_end = .;

	/DISCARD/ : { *(.note .note.* .comment .eh_frame .eh_frame_hdr .sframe .llvm_addrsig) }
}
