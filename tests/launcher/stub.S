/* A stand-in kernel for testing the launcher: print MESSAGE, then power off or triple-fault. */
#define LOAD_ADDRESS 0x100000
#define AT(label) (LOAD_ADDRESS + label - header)
#define MULTIBOOT_MAGIC 0x1badb002
#define MULTIBOOT_HAS_ADDRESSES 0x10000

	.code32
header:
	.long MULTIBOOT_MAGIC, MULTIBOOT_HAS_ADDRESSES, -(MULTIBOOT_MAGIC + MULTIBOOT_HAS_ADDRESSES)
	.long LOAD_ADDRESS, LOAD_ADDRESS, 0, 0, AT(start)
start:
	mov $AT(message), %esi
	mov $(no_idt - message), %ecx
	mov $0x3f8, %dx
	rep outsb
#ifdef TRIPLE_FAULT
	lidt AT(no_idt)
	ud2
#endif
	mov $0x604, %dx
	mov $0x2000, %ax
	out %ax, %dx
1:	hlt
	jmp 1b
message:
	.ascii MESSAGE
no_idt:
	.fill 6
