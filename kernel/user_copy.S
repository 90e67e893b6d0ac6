/* The only kernel instructions that may touch user memory. If one takes a fault that
 * cannot be served, the trap handler resumes at user_copy_failed. */
#include "kernel/base/function.inc"

	.text
	.globl user_copy_failed

/* bool user_copy(void *to, const void *from, size_t size)
 * Plain moves, because emulators run `rep movs` a byte at a time. */
FUNCTION user_copy
	jmp 2f
1:	.irp at, 0, 32
	movq \at(%rsi), %r8
	movq \at+8(%rsi), %r9
	movq \at+16(%rsi), %r10
	movq \at+24(%rsi), %r11
	movq %r8, \at(%rdi)
	movq %r9, \at+8(%rdi)
	movq %r10, \at+16(%rdi)
	movq %r11, \at+24(%rdi)
	.endr
	addq $64, %rsi
	addq $64, %rdi
	subq $64, %rdx
2:	cmpq $64, %rdx
	jae 1b
	jmp 4f
3:	movq (%rsi), %rax
	movq %rax, (%rdi)
	addq $8, %rsi
	addq $8, %rdi
	subq $8, %rdx
4:	cmpq $8, %rdx
	jae 3b
	jmp 6f
5:	movb (%rsi), %al
	movb %al, (%rdi)
	incq %rsi
	incq %rdi
	decq %rdx
6:	testq %rdx, %rdx
	jnz 5b
	movl $1, %eax
	ret
user_copy_failed:
	xorl %eax, %eax
	ret
END user_copy

	.section .note.GNU-stack, "", @progbits
