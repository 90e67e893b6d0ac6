/* From one thread's stack to another's. */
#include "kernel/base/function.inc"

	.text

/* void switch_stacks(uint64_t *save_rsp, uint64_t new_rsp): leaves a struct switch_frame on
 * this stack, and returns through the one on the other. */
FUNCTION switch_stacks
	.irp register, rbp, rbx, r12, r13, r14, r15
	push %\register
	.cfi_adjust_cfa_offset 8
	.cfi_rel_offset %\register, 0
	.endr
	mov %rsp, (%rdi)
	mov %rsi, %rsp
	.irp register, r15, r14, r13, r12, rbx, rbp
	pop %\register
	.cfi_adjust_cfa_offset -8
	.cfi_restore %\register
	.endr
	ret
END switch_stacks

/* Where a new thread's first switch_stacks() returns to. */
FUNCTION thread_entry
	.cfi_undefined %rip
	mov %r12, %rdi
	mov %r13, %rsi
	call thread_run
	ud2
END thread_entry
