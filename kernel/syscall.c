/* The system-call dispatcher. */
#include "kernel/syscall.h"

#include "kernel/base/panic.h"
#include "kernel/base/tunable.h"
#include "kernel/fs/file.h"
#include "kernel/process.h"
#include "kernel/trap.h"

#define CALL_NUMBER_END 1024 /* well past Linux's last */

/* Arguments come in these registers. The prototypes convert each to its type. */
#define ARGUMENTS_0
#define ARGUMENTS_1 frame->rdi
#define ARGUMENTS_2 ARGUMENTS_1, frame->rsi
#define ARGUMENTS_3 ARGUMENTS_2, frame->rdx
#define ARGUMENTS_4 ARGUMENTS_3, frame->r10
#define ARGUMENTS_5 ARGUMENTS_4, frame->r8
#define ARGUMENTS_6 ARGUMENTS_5, frame->r9

static long missing_call(uint32_t number)
{
	static bool logged[CALL_NUMBER_END + 1];
	bool *seen = &logged[MIN(number, CALL_NUMBER_END)];

	if (tunables.log_missing_calls && !*seen) {
		*seen = true;
		kprintf("%s (pid %d): missing system call %u\n", process_current()->name,
			process_current()->pid, number);
	}
	return -ENOSYS;
}

static long run_call(uint32_t number, const struct trap_frame *frame)
{
	switch (number) {
#define SYSCALL(number, name, count, ...) \
	case number:                      \
		return sys_##name(ARGUMENTS_##count);
#include "kernel/fs/syscalls.def"
#include "kernel/syscalls.def"
#undef SYSCALL
	default:
		return missing_call(number);
	}
}

void syscall_dispatch(struct trap_frame *frame)
{
	uint32_t number = frame->rax;
	long result = run_call(number, frame);

	descriptors_end_call();
	frame->rax = result;
	if (result == -ERESTART_CALL)
		signal_deliver(frame, number);
	else if (result == -EINTR)
		signal_deliver(frame, NO_CALL);
	else if (process_current()->signals.mask_swapped)
		signal_restore_mask();
}
