/* The system-call dispatcher. */
#include "kernel/syscall.h"

#include "kernel/base/cpu.h"
#include "kernel/base/panic.h"
#include "kernel/base/tunable.h"
#include "kernel/fs/file.h"
#include "kernel/process.h"
#include "kernel/trap.h"

#define CALL_NUMBER_END 1024 /* well past Linux's last */
#define DEBUG_CONSOLE 0xe9   /* an I/O port of QEMU's */

/* Arguments come in these registers. The prototypes convert each to its type. */
#define ARG1 frame->rdi
#define ARG2 frame->rsi
#define ARG3 frame->rdx
#define ARG4 frame->r10
#define ARG5 frame->r8
#define ARG6 frame->r9
#define ARGUMENTS_0
#define ARGUMENTS_1 ARG1
#define ARGUMENTS_2 ARG1, ARG2
#define ARGUMENTS_3 ARG1, ARG2, ARG3
#define ARGUMENTS_4 ARG1, ARG2, ARG3, ARG4
#define ARGUMENTS_5 ARG1, ARG2, ARG3, ARG4, ARG5
#define ARGUMENTS_6 ARG1, ARG2, ARG3, ARG4, ARG5, ARG6

void report_miss(char kind, const char *name)
{
	if (!tunables.report_misses)
		return;
	port_write8(DEBUG_CONSOLE, kind);
	do
		port_write8(DEBUG_CONSOLE, *name);
	while (*name++);
}

void report_number(char kind, uint32_t number)
{
	char digits[sizeof("4294967295")];

	snprintf(digits, sizeof(digits), "%u", number);
	report_miss(kind, digits);
}

static long missing_call(uint32_t number)
{
	static bool logged[CALL_NUMBER_END + 1];
	bool *seen = &logged[MIN(number, CALL_NUMBER_END)];

	report_number('c', number);
	if (tunables.log_missing_calls && !*seen) {
		*seen = true;
		kprintf("%s (pid %d): missing system call %u\n", process_current()->name,
			process_current()->pid, number);
	}
	return -ENOSYS;
}

/* NOLINTBEGIN(bugprone-branch-clone): some calls have two numbers */
static long run_call(uint32_t number, const struct trap_frame *frame)
{
	switch (number) {
#define SYSCALL_AS(number, name, call) \
	case number:                   \
		return call;
#define SYSCALL(number, name, count, ...) SYSCALL_AS(number, name, sys_##name(ARGUMENTS_##count))
#include "kernel/fs/syscalls.def"
#include "kernel/syscalls.def"
	default:
		return missing_call(number);
	}
}

/* NOLINTEND(bugprone-branch-clone) */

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
	else if (task_current()->signals.mask_swapped)
		signal_restore_mask();
}
