/* Running a signal handler. The interrupted registers go on the user's stack, in Linux's layout;
 * the handler returns to a stub in the C library, whose rt_sigreturn() call brings them back. */
#include "kernel/base/cpu.h"
#include "kernel/base/layout.h"
#include "kernel/fpu.h"
#include "kernel/process.h"
#include "kernel/syscall.h"
#include "kernel/trap.h"
#include "kernel/user.h"
#include "lib/string.h"

#define RED_ZONE 128 /* bytes below its stack pointer that a function may be using */

#define SS_ONSTACK 1
#define SS_DISABLE 2
#define MINSIGSTKSZ 2048

/* What a program may change: CF, PF, AF, ZF, SF, TF, DF, OF, RF and AC. */
#define RFLAGS_USER 0x50dd5

/* The general registers, in the order of Linux's struct sigcontext. */
/* clang-format off */
#define FOR_EACH_REGISTER(DO) \
	DO(r8) DO(r9) DO(r10) DO(r11) DO(r12) DO(r13) DO(r14) DO(r15) \
	DO(rdi) DO(rsi) DO(rbp) DO(rbx) DO(rdx) DO(rax) DO(rcx) DO(rsp) DO(rip)
/* clang-format on */
#define DECLARE(name) uint64_t name;
#define SAVE(name) context->name = frame->name;
#define RESTORE(name) frame->name = context->name;

struct ucontext {
	uint64_t flags;
	vaddr_t link;
	struct signal_stack stack;
	FOR_EACH_REGISTER(DECLARE)
	uint64_t rflags;
	uint16_t cs, gs, fs, ss;
	uint64_t error_code, vector, old_mask;
	vaddr_t fault_address, fpu_at;
	uint64_t reserved[8];
	uint64_t mask;
};

/* The siginfo follows, and then the FPU image. */
struct signal_frame {
	vaddr_t return_address;
	struct ucontext context;
};

static bool is_on_signal_stack(vaddr_t rsp)
{
	const struct signal_stack *stack = &task_current()->signals.stack;

	return rsp > stack->base && rsp - stack->base <= stack->size;
}

/* Fill in the zeroed `view` as sigaltstack() reports it. */
static void describe_signal_stack(struct signal_stack *view, vaddr_t rsp)
{
	const struct signal_stack *stack = &task_current()->signals.stack;

	view->base = stack->base;
	view->size = stack->size;
	if (stack->size == 0)
		view->flags = SS_DISABLE;
	else if (is_on_signal_stack(rsp))
		view->flags = SS_ONSTACK;
}

long sys_sigaltstack(vaddr_t stack_at, vaddr_t old_at)
{
	vaddr_t rsp = trap_user_frame(current_thread)->rsp;
	struct signal_stack stack, old;

	memset(&old, 0, sizeof(old));
	describe_signal_stack(&old, rsp);
	if (stack_at) {
		if (user_read(&stack, stack_at, sizeof(stack)) < 0)
			return -EFAULT;
		if (is_on_signal_stack(rsp))
			return -EPERM;
		if (stack.flags > SS_DISABLE)
			return -EINVAL;
		if (stack.flags == SS_DISABLE)
			stack = (struct signal_stack){0};
		else if (stack.size < MINSIGSTKSZ)
			return -ENOMEM;
		task_current()->signals.stack = stack;
	}
	return old_at ? user_write(old_at, &old, sizeof(old)) : 0;
}

static void save_context(struct ucontext *context, const struct trap_frame *frame,
			 const struct siginfo *info)
{
	const struct task_signals *signals = &task_current()->signals;

	describe_signal_stack(&context->stack, frame->rsp);
	FOR_EACH_REGISTER(SAVE)
	context->rflags = frame->rflags;
	context->cs = USER_CS;
	context->ss = USER_SS;
	if (info->signal == SIGSEGV || info->signal == SIGBUS) {
		context->error_code = frame->error_code;
		context->vector = frame->vector;
		context->fault_address = info->address;
	}
	context->mask = signals->mask_swapped ? signals->saved_mask : signals->blocked;
	context->old_mask = context->mask;
}

/* Write the frame on the stack that the handler will use. Its address, or 0. */
static vaddr_t push_frame(const struct trap_frame *frame, const struct siginfo *info,
			  const struct sigaction *action)
{
	const struct signal_stack *stack = &task_current()->signals.stack;
	bool nested = is_on_signal_stack(frame->rsp);
	bool switching = (action->flags & SA_ONSTACK) && stack->size && !nested;
	vaddr_t top = switching ? stack->base + stack->size : frame->rsp - RED_ZONE;
	vaddr_t fpu_at = ROUND_DOWN(top - sizeof(struct fpu_image), 64);
	struct signal_frame saved;
	/* A function expects a return address pushed on a stack that was 16-byte aligned. */
	vaddr_t frame_at = ROUND_DOWN(fpu_at - SIGINFO_SIZE - sizeof(saved), 16) - sizeof(vaddr_t);

	if ((nested || switching) && !is_on_signal_stack(frame_at))
		return 0;
	memset(&saved, 0, sizeof(saved));
	saved.return_address = action->restorer;
	save_context(&saved.context, frame, info);
	saved.context.fpu_at = fpu_at;
	if (user_write(fpu_at, fpu_saved(), sizeof(struct fpu_image)) < 0 ||
	    siginfo_write(frame_at + sizeof(saved), info) < 0 ||
	    user_write(frame_at, &saved, sizeof(saved)) < 0)
		return 0;
	return frame_at;
}

/* The signal machinery itself has failed. SIGSEGV's handler may have a stack that works. */
static void raise_bad_frame(struct trap_frame *frame, int signal, const char *what)
{
	struct siginfo info = {.signal = SIGSEGV, .code = SI_KERNEL};

	if (signal == SIGSEGV)
		task_current()->signals.blocked |= SIGNAL_BIT(SIGSEGV);
	signal_fault(frame, &info, what);
}

void signal_enter_handler(struct trap_frame *frame, const struct siginfo *info)
{
	struct process *self = process_current();
	struct sigaction action = *signal_action(self, info->signal);
	bool sound = (action.flags & SA_RESTORER) && action.handler < USER_END;
	vaddr_t frame_at = 0;

	if ((action.flags & SA_RESETHAND) && (sound = sound && signal_unshare_actions() == 0))
		self->actions->of[info->signal - 1].handler = SIG_DFL;
	if (sound)
		frame_at = push_frame(frame, info, &action);
	if (!frame_at) {
		raise_bad_frame(
			frame, info->signal,
			"cannot run a signal handler: its stack is full, or its address is bad");
		return;
	}
	if (!(action.flags & SA_NODEFER))
		action.mask |= SIGNAL_BIT(info->signal);
	task_current()->signals.mask_swapped = false;
	signal_set_blocked(task_current()->signals.blocked | action.mask);

	fpu_reset();
	frame->rip = action.handler;
	frame->rsp = frame_at;
	frame->rdi = info->signal;
	frame->rsi = frame_at + sizeof(struct signal_frame);
	frame->rdx = frame_at + offsetof(struct signal_frame, context);
	frame->rax = 0;
	frame->rflags &= ~(uint64_t)(RFLAGS_DF | RFLAGS_TF | RFLAGS_RF);
}

static int restore_context(struct trap_frame *frame, const struct ucontext *context)
{
	struct fpu_image fpu;

	if (!context->fpu_at)
		fpu_reset();
	else if (user_read(&fpu, context->fpu_at, sizeof(fpu)) < 0 || !fpu_load(&fpu))
		return -EFAULT;
	FOR_EACH_REGISTER(RESTORE)
	frame->rflags = (context->rflags & RFLAGS_USER) | RFLAGS_FIXED | RFLAGS_IF;
	signal_set_blocked(context->mask);
	return 0;
}

/* Goes straight back to user mode, since every register matters and rax is no result. */
long sys_rt_sigreturn(void)
{
	struct trap_frame *frame = trap_user_frame(current_thread);
	struct ucontext context; /* on top of the stack, now that `ret` has popped the address */

	if (user_read(&context, frame->rsp, sizeof(context)) < 0 ||
	    restore_context(frame, &context) < 0)
		raise_bad_frame(frame, 0, "returned from a signal handler with a damaged frame");
	trap_return_to_user();
}
