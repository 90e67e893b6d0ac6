/* Entering the kernel from user mode, and going back. */
#pragma once

#include "kernel/base/thread.h"
#include "kernel/base/trap_frame.h"

/* Point the CPU at the ways in, which are in entry.S. */
void trap_init(void);

/* The user registers of a process's thread, at the top of its kernel stack. */
struct trap_frame *trap_user_frame(struct thread *thread);
/* Act on signals, then enter user mode with the current thread's frame. */
_Noreturn void trap_return_to_user(void);

/* What the trap handler calls in the rest of the kernel. */

/* A `syscall` instruction: the number is in rax, and the result goes there. */
void syscall_dispatch(struct trap_frame *frame);
/* A user-mode exception other than a page fault. */
void process_exception(struct trap_frame *frame);
/* A user-mode page fault that vm_fault() refused with the given enum vm_fault_result. */
void process_bad_access(struct trap_frame *frame, vaddr_t address, unsigned access, int result);
