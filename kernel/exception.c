/* A program's own faults: turning each into a signal, or into words and death. */
#include "kernel/base/panic.h"
#include "kernel/fpu.h"
#include "kernel/process.h"
#include "kernel/trap.h"
#include "mm/space/fault.h"

#define SEGV_MAPERR 1
#define SEGV_ACCERR 2
#define BUS_ADRALN 1
#define BUS_ADRERR 2
#define ILL_ILLOPN 2
#define TRAP_TRACE 2

enum {
	FPE_INTDIV = 1,
	FPE_FLTDIV = 3,
	FPE_FLTOVF,
	FPE_FLTUND,
	FPE_FLTRES,
	FPE_FLTINV
};

struct cause {
	int signal, code;
	const char *words;
};

static const struct cause exceptions[] = {
	[TRAP_DIVIDE] = {SIGFPE, FPE_INTDIV, "integer division by zero, or its overflow"},
	[TRAP_DEBUG] = {SIGTRAP, TRAP_TRACE, "single step"},
	[TRAP_BREAKPOINT] = {SIGTRAP, SI_KERNEL, "breakpoint"},
	[TRAP_INVALID_INSTRUCTION] =
		{SIGILL, ILL_ILLOPN,
		 "an instruction that this CPU does not have; unless it is a trap set on "
		 "purpose, recompile with -march=x86-64 in place of -march=native"},
	[TRAP_STACK] = {SIGBUS, SI_KERNEL, "the stack pointer is not a valid address"},
	[TRAP_X87] = {SIGFPE, 0, "x87 floating-point exception"},
	[TRAP_ALIGNMENT] = {SIGBUS, BUS_ADRALN, "misaligned access"},
	[TRAP_SIMD] = {SIGFPE, 0, "SSE floating-point exception"},
};

static const struct cause general_protection = {
	SIGSEGV, SI_KERNEL,
	"general protection fault: a non-canonical address, a misaligned SSE operand or a "
	"privileged instruction"};

static const struct cause bad_accesses[] = {
	[VM_FAULT_UNMAPPED] = {SIGSEGV, SEGV_MAPERR, "nothing is mapped there"},
	[VM_FAULT_PROTECTION] = {SIGSEGV, SEGV_ACCERR, "the mapping's protection forbids it"},
	[VM_FAULT_STACK_LIMIT] = {SIGSEGV, SEGV_MAPERR, "stack overflow: it may not grow this far"},
	[VM_FAULT_PAST_END] = {SIGBUS, BUS_ADRERR, "beyond the end of the mapped file"},
	[VM_FAULT_IO_ERROR] = {SIGBUS, BUS_ADRERR, "the page could not be read from disk"},
	[VM_FAULT_DISK_FULL] = {SIGBUS, BUS_ADRERR, "the disk has no room for the page"},
};

static const char *const signal_names[] = {
	[SIGILL] = "SIGILL", [SIGTRAP] = "SIGTRAP", [SIGBUS] = "SIGBUS",
	[SIGFPE] = "SIGFPE", [SIGSEGV] = "SIGSEGV",
};

void signal_fault(struct trap_frame *frame, const struct siginfo *info, const char *what)
{
	struct process *self = process_current();

	if (current_thread->killed)
		return;
	/* Ignoring or blocking a fault would only make it happen again. */
	if (signal_action(self, info->signal)->handler != SIG_DFL &&
	    !signal_is_refused(info->signal)) {
		signal_enter_handler(frame, info);
		return;
	}
	kprintf("%s (pid %d) killed by %s: %s (instruction at %#lx)\n", self->name, self->pid,
		signal_names[info->signal], what, frame->rip);
	process_exit(info->signal);
}

void process_bad_access(struct trap_frame *frame, vaddr_t address, unsigned access, int result)
{
	struct siginfo info = {0};
	const char *verb = "read of";
	char what[128];

	if (result == VM_FAULT_NO_MEMORY)
		return; /* only a thread that has been killed gives up waiting for memory */
	info.signal = bad_accesses[result].signal;
	info.code = bad_accesses[result].code;
	info.address = address;
	if (access != VM_READ)
		verb = access == VM_WRITE ? "write to" : "execution of";
	snprintf(what, sizeof(what), "%s address 0x%lx: %s", verb, address,
		 bad_accesses[result].words);
	signal_fault(frame, &info, what);
}

/* Both units have six exception flags, in this order, and a mask for each. */
static int floating_point_code(uint64_t vector)
{
	static const int codes[] = {FPE_FLTINV, FPE_FLTUND, FPE_FLTDIV,
				    FPE_FLTOVF, FPE_FLTUND, FPE_FLTRES};
	const unsigned mxcsr_mask_shift = 7;
	const struct fpu_image *fpu = fpu_saved();
	unsigned raised = vector == TRAP_X87 ? fpu->fsw & ~(unsigned)fpu->fcw
					     : fpu->mxcsr & ~(fpu->mxcsr >> mxcsr_mask_shift);

	for (size_t flag = 0; flag < ARRAY_SIZE(codes); flag++) {
		if (raised & 1U << flag)
			return codes[flag];
	}
	return FPE_FLTINV;
}

void process_exception(struct trap_frame *frame)
{
	const struct cause *cause = &general_protection;
	struct siginfo info = {0};

	if (frame->vector < ARRAY_SIZE(exceptions) && exceptions[frame->vector].words)
		cause = &exceptions[frame->vector];
	info.signal = cause->signal;
	info.code = cause->code ? cause->code : floating_point_code(frame->vector);
	info.address = info.code == SI_KERNEL ? 0 : frame->rip;
	signal_fault(frame, &info, cause->words);
}
