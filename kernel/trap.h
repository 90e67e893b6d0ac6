/* Entering the kernel from user mode, and going back. Assembly files include this too. */
#ifndef KERNEL_TRAP_H
#define KERNEL_TRAP_H

#define USER_CS 0x33 /* Linux's values, which programs can see */
#define USER_SS 0x2b

#define TRAP_NMI 2
#define TRAP_BREAKPOINT 3
#define TRAP_DOUBLE_FAULT 8
#define TRAP_GENERAL_PROTECTION 13
#define TRAP_PAGE_FAULT 14
#define TRAP_MACHINE_CHECK 18
#define TRAP_FIRST_IRQ 32
#define TRAP_VECTORS 48
#define TRAP_SYSCALL 256 /* no hardware vector: marks the frame of a system call */

#ifndef __ASSEMBLER__
#include "lib/types.h"

struct thread;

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

/* The user registers of a process's thread, at the top of its kernel stack. */
struct trap_frame *trap_user_frame(struct thread *thread);
/* Call process_before_return(), then enter user mode with the current thread's frame. */
_Noreturn void trap_return_to_user(void);

/* The scheduler keeps each process's FPU state and FS base. These move the current
 * thread's between the CPU and its `struct thread`, for fork, exec and signals. */
void thread_save_user_state(void);
void thread_load_user_state(void);

/* What the trap handler calls in the rest of the kernel. */

/* A `syscall` instruction: the number is in rax, and the result goes there. */
void syscall_dispatch(struct trap_frame *frame);
/* A user-mode exception other than a page fault. */
void process_exception(struct trap_frame *frame);
/* A user-mode page fault that vm_fault() refused with the given enum vm_fault_result. */
void process_bad_access(struct trap_frame *frame, vaddr_t address, unsigned access, int result);
/* Called on the way to user mode when signal_pending or killed is set. */
void process_before_return(struct trap_frame *frame);
#endif

#endif
