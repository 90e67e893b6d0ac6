/* The ways into and out of the kernel.
 * The .cfi lines tell gdb where registers are, so that its backtraces cross a trap. */
#include "kernel/base/cpu.h"
#include "kernel/base/function.inc"
#include "kernel/base/trap_frame.h"

/* struct trap_frame */
#define FRAME_VECTOR (15 * 8)
#define FRAME_RIP (17 * 8)
#define FRAME_CS (18 * 8)
#define FRAME_RSP (20 * 8)

#define TSS_RSP0 4
#define VECTORS_WITH_ERROR_CODE 0x60227d00 /* bits 8, 10 to 14, 17, 21, 29 and 30 */

.macro PUSH_REGISTERS
	.irp register, rax, rbx, rcx, rdx, rsi, rdi, rbp, r8, r9, r10, r11, r12, r13, r14, r15
	push %\register
	.endr
.endm

.macro POP_REGISTERS
	.irp register, r15, r14, r13, r12, r11, r10, r9, r8, rbp, rdi, rsi, rdx, rcx, rbx, rax
	pop %\register
	.endr
.endm

/* rsp points at a whole trap frame. */
.macro DESCRIBE_FRAME
	.cfi_def_cfa %rsp, 0
	.set offset, 0
	.irp register, r15, r14, r13, r12, r11, r10, r9, r8, rbp, rdi, rsi, rdx, rcx, rbx, rax
	.cfi_offset %\register, offset
	.set offset, offset + 8
	.endr
	.cfi_offset %rip, FRAME_RIP
	.cfi_offset %rsp, FRAME_RSP
.endm

	.section .rodata
	.balign 8
	.globl trap_stubs
trap_stubs:

/* A stub for each vector makes all traps look alike, and lists itself in trap_stubs[]. */
	.section .entry, "ax"
trap_vectors:
	.set vector, 0
	.rept TRAP_VECTORS
1:	.if !(VECTORS_WITH_ERROR_CODE >> vector & 1)
	push $0
	.endif
	push $vector
	.if vector == TRAP_DEBUG
	jmp debug_entry
	.else
	jmp trap_entry
	.endif
	.pushsection .rodata
	.quad 1b
	.popsection
	.set vector, vector + 1
	.endr

/* A program that single-steps can have its trap arrive after `syscall`, in the kernel and still
 * on the program's stack. So debug traps come on the emergency stack. One in the kernel is
 * dropped. One in a program moves to the thread's own stack, since signal delivery may sleep. */
debug_entry:
	cmpw $USER_CS, FRAME_CS - FRAME_VECTOR(%rsp)
	jne .Lreturn
	push %rax
	mov %rsp, %rax
	mov cpu_task_state + TSS_RSP0(%rip), %rsp
	.irp word, 7, 6, 5, 4, 3, 2, 1 /* from ss down to the vector */
	push \word * 8(%rax)
	.endr
	mov (%rax), %rax

FUNCTION trap_entry
	.cfi_signal_frame
	PUSH_REGISTERS
	DESCRIBE_FRAME
	cld
	mov %rsp, %rdi
	call trap_dispatch
	.globl trap_exit
trap_exit:
	POP_REGISTERS
.Lreturn:
	add $FRAME_RIP - FRAME_VECTOR, %rsp
	iretq
END trap_entry

/* `syscall` leaves the program's rip in rcx and its flags in r11, and does not change
 * stacks. With one CPU and interrupts off, a plain variable can hold rsp meanwhile. */
FUNCTION syscall_entry
	.cfi_signal_frame
	mov %rsp, user_rsp(%rip)
	mov cpu_task_state + TSS_RSP0(%rip), %rsp
	push $USER_SS
	push user_rsp(%rip)
	push %r11
	push $USER_CS
	push %rcx
	push $0
	push $TRAP_SYSCALL
	PUSH_REGISTERS
	DESCRIBE_FRAME
	mov %rsp, %rdi
	call trap_syscall
	.globl syscall_exit
syscall_exit:
	test %al, %al
	jz trap_exit
	POP_REGISTERS
	mov FRAME_RSP - FRAME_VECTOR(%rsp), %rsp
	sysretq
END syscall_entry

/* _Noreturn void trap_resume(struct trap_frame *frame) */
FUNCTION trap_resume
	mov %rdi, %rsp
	jmp trap_exit
END trap_resume

	.bss
	.balign 8
user_rsp:
	.skip 8
