/* Every entry to the kernel comes through here: page faults, other exceptions, interrupts
 * and system calls. */
#include "kernel/trap.h"
#include "drivers/irq.h"
#include "kernel/base/layout.h"
#include "kernel/base/panic.h"
#include "kernel/base/scheduler.h"
#include "kernel/signal.h"
#include "kernel/thread_create.h"
#include "kernel/user.h"
#include "mm/daemon/daemon.h"
#include "mm/space/fault.h"

/* A page fault's error code. */
#define FAULT_PRESENT (1 << 0)
#define FAULT_WRITE (1 << 1)
#define FAULT_RESERVED_BIT (1 << 3)
#define FAULT_FETCH (1 << 4)

#define CANONICAL_END (1UL << 47)

/* Shared with entry.S. */
extern const vaddr_t trap_stubs[TRAP_VECTORS];
extern char syscall_entry[];
void trap_dispatch(struct trap_frame *frame);
bool trap_syscall(struct trap_frame *frame);
_Noreturn void trap_resume(struct trap_frame *frame);

static vaddr_t last_return; /* where the last system call or fault went back to */

void trap_init(void)
{
	cpu_init(trap_stubs, (vaddr_t)syscall_entry);
}

static unsigned fault_access(const struct trap_frame *frame)
{
	if (frame->error_code & FAULT_FETCH)
		return VM_EXECUTE;
	return frame->error_code & FAULT_WRITE ? VM_WRITE : VM_READ;
}

static _Noreturn void fatal_page_fault(const struct trap_frame *frame, vaddr_t address)
{
	const char *reason = frame->error_code & FAULT_PRESENT ? "not permitted" : "not mapped";
	unsigned access = fault_access(frame);

	if (frame->error_code & FAULT_RESERVED_BIT)
		reason = "a page-table entry has reserved bits set";
	panic("page fault in the kernel: %s at %#lx: %s",
	      access == VM_EXECUTE ? "execute"
	      : access == VM_WRITE ? "write"
				   : "read",
	      address, reason);
}

static _Noreturn void fatal_trap(const struct trap_frame *frame)
{
	vaddr_t address = cpu_read_cr2(), stack = (vaddr_t)current_thread->stack;

	/* Running into the guard page faults, and pushing that fault's frame faults again. */
	if ((frame->vector == TRAP_DOUBLE_FAULT || frame->vector == TRAP_PAGE_FAULT) && stack &&
	    address < stack && address >= stack - KSTACK_SIZE)
		panic("kernel stack overflow: %#lx is below the %d bytes at %#lx", address,
		      KSTACK_SIZE, stack);
	if (frame->vector == TRAP_PAGE_FAULT)
		fatal_page_fault(frame, address);
	panic("%s in the kernel (vector %lu, error code %#lx)", trap_name(frame->vector),
	      frame->vector, frame->error_code);
}

static void user_page_fault(struct trap_frame *frame)
{
	vaddr_t address = cpu_read_cr2();
	unsigned access = fault_access(frame);

	vm_load_before_fault(current_thread->map);

	enum vm_fault_result result = vm_fault(current_thread->map, address, access);

	if (result != VM_FAULT_OK)
		process_bad_access(frame, address, access, (int)result);
}

/* Only the code that copies to and from user memory may fault. It is served as the
 * program itself would be, and where that fails, the copy does. */
static void kernel_page_fault(struct trap_frame *frame)
{
	vaddr_t address = cpu_read_cr2(), recovery = user_fault_recovery(frame->rip);

	if (!recovery || address >= USER_END || !current_thread->map)
		fatal_trap(frame);
	if (vm_fault(current_thread->map, address, fault_access(frame)) != VM_FAULT_OK)
		frame->rip = recovery;
	vm_map_activate(current_thread->map);
}

static bool is_interrupt(const struct trap_frame *frame)
{
	return frame->vector >= TRAP_FIRST_IRQ && frame->vector != TRAP_SYSCALL;
}

static void interrupt(const struct trap_frame *frame)
{
	/* One that came due in the kernel waits, and arrives before the program's next step. */
	scheduler_enter_interrupt(trap_from_user(frame) && frame->rip != last_return);
	irq_dispatch(frame->vector - TRAP_FIRST_IRQ);
	scheduler_leave_interrupt();
}

/* Give up the CPU if that is due, deliver signals, and load the process's page tables. */
static void prepare_return(struct trap_frame *frame)
{
	for (;;) {
		if (preemption_due)
			scheduler_preempt();
		if (current_thread->signal_pending || current_thread->killed)
			signal_deliver(frame, NO_CALL);
		if (frame->rip < CANONICAL_END)
			break;
		/* The return instruction would fault in the kernel. Blame the program now. */
		frame->vector = TRAP_GENERAL_PROTECTION;
		frame->error_code = 0;
		process_exception(frame);
	}
	thread_free_dead();
	vm_map_activate(current_thread->map);
	last_return = is_interrupt(frame) ? 0 : frame->rip;
}

void trap_dispatch(struct trap_frame *frame)
{
	bool from_user = trap_from_user(frame);

	if (cpu_has_smap)
		__asm__ volatile("clac");
	if (is_interrupt(frame))
		interrupt(frame);
	else if (frame->vector == TRAP_PAGE_FAULT && !(frame->error_code & FAULT_RESERVED_BIT))
		from_user ? user_page_fault(frame) : kernel_page_fault(frame);
	else if (from_user && frame->vector != TRAP_PAGE_FAULT && !trap_is_fatal(frame->vector))
		process_exception(frame);
	else
		fatal_trap(frame);
	if (from_user)
		prepare_return(frame);
}

/* True if the quick way back will do: `sysret` takes rip from rcx and the flags from r11. */
bool trap_syscall(struct trap_frame *frame)
{
	syscall_dispatch(frame);
	prepare_return(frame);
	return frame->rcx == frame->rip && frame->r11 == frame->rflags &&
	       !(frame->rflags & (RFLAGS_TF | RFLAGS_RF));
}

struct trap_frame *trap_user_frame(struct thread *thread)
{
	return (struct trap_frame *)((char *)thread->stack + KSTACK_SIZE) - 1;
}

void trap_return_to_user(void)
{
	struct trap_frame *frame = trap_user_frame(current_thread);

	prepare_return(frame);
	trap_resume(frame);
}
