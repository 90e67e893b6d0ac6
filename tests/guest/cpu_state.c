/* What the CPU holds for a program survives traps and preemption, and cannot upset the kernel. */
#include "tests/guest/harness.h"
#include <fenv.h>
#include <sys/syscall.h>

#define RIVALS 3
#define SWITCHES 4
#define RFLAGS_TF 0x100
#define RFLAGS_DF 0x400
#define RFLAGS_NT 0x4000
#define RFLAGS_AC 0x40000

static __thread long thread_local_value;

/* Spin, with no system call, until another process has written *turn. The registers are loaded
 * and stored in one piece of assembly, so that only the kernel can have changed them. */
static void hold_registers(long value, volatile long *turn)
{
	long sse[16], x87, general = value;

	*turn = value;
	__asm__ volatile(".irp n,0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15\n"
			 "movq %[general], %%xmm\\n\n"
			 ".endr\n"
			 "fildq %[value]\n"
			 "1: cmp %[general], (%[turn])\n"
			 "je 1b\n"
			 "fistpq %[x87]\n"
			 ".irp n,0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15\n"
			 "movq %%xmm\\n, 8*\\n(%[sse])\n"
			 ".endr"
			 : [x87] "=m"(x87), [general] "+r"(general)
			 : [value] "m"(value), [turn] "r"(turn), [sse] "r"(sse)
			 : "memory", "xmm0", "xmm1", "xmm2", "xmm3", "xmm4", "xmm5", "xmm6", "xmm7",
			   "xmm8", "xmm9", "xmm10", "xmm11", "xmm12", "xmm13", "xmm14", "xmm15");
	CHECK_EQ(general, value);
	CHECK_EQ(x87, value);
	for (int i = 0; i < 16; i++)
		CHECK_EQ(sse[i], value);
}

TEST(registers_survive_preemption)
{
	static const int rounding[RIVALS] = {FE_UPWARD, FE_DOWNWARD, FE_TOWARDZERO};
	volatile long *turn = (long *)map_anonymous(PAGE, MAP_SHARED);
	pid_t rivals[RIVALS];

	for (int i = 0; i < RIVALS; i++) {
		if ((rivals[i] = CHECK_OK(fork())))
			continue;
		fesetround(rounding[i]);
		thread_local_value = getpid();
		for (int round = 0; round < SWITCHES; round++)
			hold_registers(thread_local_value << 20 | round, turn);
		CHECK_EQ(fegetround(), rounding[i]);
		CHECK_EQ(thread_local_value, getpid());
		_exit(0);
	}
	for (int i = 0; i < RIVALS; i++) {
		siginfo_t ended = {0};

		while (!waitid(P_PID, rivals[i], &ended, WEXITED | WNOHANG | WNOWAIT) &&
		       !ended.si_pid)
			*turn = 0;
		CHECK_EXITS(rivals[i], 0);
	}
}

/* With the direction flag set, a careless kernel's string instructions would run backwards. */
TEST(odd_flags_stay_in_user_mode)
{
	char *fresh = map_anonymous(2 * PAGE, MAP_PRIVATE);
	long odd = RFLAGS_DF | RFLAGS_NT | RFLAGS_AC, flags, result = SYS_read;
	int fd = create_file("data", PAGE, 1);

	__asm__ volatile("sub $128, %%rsp; pushf; pushf; or %[odd], (%%rsp); popf\n"
			 "movb $1, 4096(%%rsi)\n" /* a page fault */
			 "syscall\n"
			 "pushf; pop %[flags]; popf; add $128, %%rsp"
			 : "+a"(result), [flags] "=&r"(flags)
			 : "D"((long)fd), "S"(fresh), "d"(PAGE), [odd] "r"(odd)
			 : "rcx", "r11", "memory");
	CHECK_EQ(result, PAGE);
	CHECK(flags & RFLAGS_DF);
	CHECK_FILLED(fresh, PAGE, 1);
	CHECK_ZERO(fresh + PAGE + 1, PAGE - 1);
}

static volatile int steps;

static void count_step(int signal)
{
	steps += signal == SIGTRAP;
}

TEST(single_stepping_over_a_system_call)
{
	long result = SYS_getpid;

	signal(SIGTRAP, count_step);
	__asm__ volatile("sub $128, %%rsp; pushf; pushf; orq %[trap], (%%rsp); popf\n"
			 "syscall; nop; nop\n"
			 "popf; add $128, %%rsp"
			 : "+a"(result)
			 : [trap] "i"(RFLAGS_TF)
			 : "rcx", "r11", "memory");
	CHECK_EQ(result, getpid());
	CHECK_GE(steps, 3);
}

/* Loading ss holds the trap back for one instruction, by when the CPU is in the kernel. */
TEST(single_stepping_into_a_system_call_by_way_of_ss)
{
	long result = SYS_getpid;

	signal(SIGTRAP, count_step);
	__asm__ volatile("sub $128, %%rsp; pushf; pushf; orq %[trap], (%%rsp); popf\n"
			 "mov %%ss, %%edx; mov %%edx, %%ss; syscall; nop; nop\n"
			 "popf; add $128, %%rsp"
			 : "+a"(result)
			 : [trap] "i"(RFLAGS_TF)
			 : "rcx", "rdx", "r11", "memory");
	CHECK_EQ(result, getpid());
	CHECK_GE(steps, 3);
}

static void return_nowhere(int signal, siginfo_t *info, void *context)
{
	CHECK_EQ(info->si_signo, signal);
	((ucontext_t *)context)->uc_mcontext.gregs[REG_RIP] = 1L << 55;
}

TEST(returning_to_a_non_canonical_address)
{
	pid_t child = CHECK_OK(fork());

	if (!child) {
		struct sigaction action = {.sa_sigaction = return_nowhere, .sa_flags = SA_SIGINFO};

		sigaction(SIGUSR1, &action, NULL);
		raise(SIGUSR1);
		_exit(0);
	}
	CHECK_KILLED(child, SIGSEGV);
}

TEST(privileged_instructions)
{
	for (int which = 0; which < 4; which++) {
		pid_t child = CHECK_OK(fork());

		if (child) {
			CHECK_KILLED(child, SIGSEGV);
			continue;
		}
		if (which == 0)
			__asm__ volatile("cli");
		if (which == 1)
			__asm__ volatile("inb $0x80, %%al" : : : "rax");
		if (which == 2)
			__asm__ volatile("int $14");
		if (which == 3)
			__asm__ volatile("int $0xff");
		_exit(0);
	}
}
