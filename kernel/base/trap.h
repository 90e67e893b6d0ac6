/* Entering the kernel from user mode, and going back. */
#ifndef KERNEL_BASE_TRAP_H
#define KERNEL_BASE_TRAP_H

#include "lib/types.h"

struct thread;

#define USER_CS 0x33 /* Linux's values, which programs can see */
#define USER_SS 0x2b

/* The interrupted registers. System calls build the same frame. */
struct trap_frame {
	uint64_t r15, r14, r13, r12, r11, r10, r9, r8, rbp, rdi, rsi, rdx, rcx, rbx, rax;
	uint64_t vector, error_code;
	uint64_t rip, cs, rflags, rsp, ss;
};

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
