/* What a trap leaves on the stack. Assembly files include this too. */
#pragma once

#define USER_CS 0x33 /* Linux's values, which programs can see */
#define USER_SS 0x2b

#define TRAP_DIVIDE 0
#define TRAP_DEBUG 1
#define TRAP_NMI 2
#define TRAP_BREAKPOINT 3
#define TRAP_INVALID_INSTRUCTION 6
#define TRAP_DOUBLE_FAULT 8
#define TRAP_STACK 12
#define TRAP_GENERAL_PROTECTION 13
#define TRAP_PAGE_FAULT 14
#define TRAP_X87 16
#define TRAP_ALIGNMENT 17
#define TRAP_MACHINE_CHECK 18
#define TRAP_SIMD 19
#define TRAP_FIRST_IRQ 32
#define TRAP_VECTORS 48
#define TRAP_SYSCALL 256 /* no hardware vector: marks the frame of a system call */

#ifndef __ASSEMBLER__
#include "lib/types.h"

/* The interrupted registers. System calls build the same frame. */
struct trap_frame {
	uint64_t r15, r14, r13, r12, r11, r10, r9, r8, rbp, rdi, rsi, rdx, rcx, rbx, rax;
	uint64_t vector, error_code;
	uint64_t rip, cs, rflags, rsp, ss;
};

static inline bool trap_from_user(const struct trap_frame *frame)
{
	return frame->cs == USER_CS;
}

/* Is this trap the end of the kernel, whoever was running? */
static inline bool trap_is_fatal(uint64_t vector)
{
	return vector == TRAP_NMI || vector == TRAP_DOUBLE_FAULT || vector == TRAP_MACHINE_CHECK;
}

/* What a vector means, in words. */
const char *trap_name(uint64_t vector);
#endif
