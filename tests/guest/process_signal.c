/* Signals, timers and sleep. */
#include "tests/guest/harness.h"

#include <fenv.h>
#include <poll.h>
#include <setjmp.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <time.h>
#include <ucontext.h>

#pragma GCC diagnostic ignored "-Wunused-parameter" /* every handler takes three */

static volatile int calls;
static siginfo_t last;
static sigjmp_buf escape;

static void record(int signal, siginfo_t *info, void *context)
{
	last = *info;
	calls++;
}

static void record_and_escape(int signal, siginfo_t *info, void *context)
{
	last = *info;
	siglongjmp(escape, 1);
}

static void handle(int signal, void (*handler)(int, siginfo_t *, void *), int flags)
{
	struct sigaction action = {.sa_sigaction = handler, .sa_flags = SA_SIGINFO | flags};

	CHECK_OK(sigaction(signal, &action, NULL));
}

static sigset_t change_mask(int how, int signal)
{
	sigset_t set;

	sigemptyset(&set);
	sigaddset(&set, signal);
	CHECK_OK(sigprocmask(how, &set, NULL));
	return set;
}

static bool is_blocked(int signal)
{
	sigset_t set;

	CHECK_OK(sigprocmask(SIG_BLOCK, NULL, &set));
	return sigismember(&set, signal);
}

static void tick_every_10_ms(int clock)
{
	CHECK_OK(setitimer(clock, &(struct itimerval){{0, 10000}, {0, 10000}}, NULL));
}

TEST(a_handler_learns_the_sender)
{
	handle(SIGUSR1, record, SA_RESETHAND);
	CHECK_OK(kill(getpid(), SIGUSR1));
	CHECK(calls == 1 && last.si_code == SI_USER && last.si_pid == getpid());
	CHECK(signal(SIGUSR1, SIG_IGN) == SIG_DFL);
	CHECK(signal(SIGKILL, SIG_IGN) == SIG_ERR);
	CHECK_ERR(kill(getpid(), 65), EINVAL);
}

TEST(standard_signals_merge_and_real_time_ones_queue)
{
	handle(SIGUSR1, record, 0);
	handle(SIGRTMIN, record, 0);
	change_mask(SIG_BLOCK, SIGUSR1);
	change_mask(SIG_BLOCK, SIGRTMIN);
	for (int i = 1; i <= 3; i++) {
		CHECK_OK(raise(SIGUSR1));
		CHECK_OK(sigqueue(getpid(), SIGRTMIN, (union sigval){.sival_int = i}));
	}
	change_mask(SIG_UNBLOCK, SIGUSR1);
	CHECK_EQ(calls, 1);
	change_mask(SIG_UNBLOCK, SIGRTMIN);
	CHECK(calls == 4 && last.si_value.sival_int == 3);
}

TEST(a_childs_actions_are_its_own)
{
	pid_t pid;

	handle(SIGUSR1, record, 0);
	pid = CHECK_OK(fork());
	if (pid == 0) {
		signal(SIGUSR1, SIG_DFL);
		raise(SIGUSR1);
	}
	CHECK_KILLED(pid, SIGUSR1);
	CHECK_OK(raise(SIGUSR1));
	CHECK_EQ(calls, 1);
}

static void skip_ud2(int signal, siginfo_t *info, void *context)
{
	greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;

	CHECK_EQ(info->si_addr, registers[REG_RIP]);
	CHECK_EQ(fegetround(), FE_TONEAREST);
	registers[REG_RIP] += 2;
	registers[REG_RCX] += 1;
	__asm__ volatile("pxor %%xmm7, %%xmm7" : : : "xmm7");
}

TEST(registers_survive_a_handler_which_may_edit_them)
{
	uint64_t vector = 0x123456789, rcx = 41;

	handle(SIGILL, skip_ud2, 0);
	fesetround(FE_UPWARD);
	__asm__ volatile("movq %0, %%xmm7; ud2; movq %%xmm7, %0"
			 : "+r"(vector), "+c"(rcx)
			 :
			 : "xmm7");
	CHECK(vector == 0x123456789 && rcx == 42 && fegetround() == FE_UPWARD);
}

TEST(division_by_zero_is_told_apart)
{
	handle(SIGFPE, record_and_escape, 0);
	if (!sigsetjmp(escape, 1))
		__asm__ volatile("xor %%ecx, %%ecx; div %%ecx" : : : "rax", "rcx", "rdx");
	CHECK(last.si_signo == SIGFPE && last.si_code == FPE_INTDIV);
}

TEST(a_handler_can_run_when_the_stack_is_gone)
{
	stack_t stack = {.ss_sp = map_anonymous(16 * PAGE, MAP_PRIVATE), .ss_size = 16 * PAGE};

	CHECK_OK(sigaltstack(&stack, NULL));
	handle(SIGSEGV, record_and_escape, SA_ONSTACK);
	if (!sigsetjmp(escape, 1))
		__asm__ volatile("mov $4096, %rsp; push %rax");
	CHECK(last.si_code == SEGV_MAPERR && last.si_addr == (void *)4088);
}

static void spoil_mxcsr(int signal, siginfo_t *info, void *context)
{
	((ucontext_t *)context)->uc_mcontext.fpregs->mxcsr = ~0U;
}

static void spoil_rip(int signal, siginfo_t *info, void *context)
{
	((ucontext_t *)context)->uc_mcontext.gregs[REG_RIP] = 1L << 62;
}

TEST(a_damaged_frame_kills_only_its_owner)
{
	for (int i = 0; i < 2; i++) {
		pid_t pid = CHECK_OK(fork());

		if (pid == 0) {
			handle(SIGUSR1, i ? spoil_rip : spoil_mxcsr, 0);
			_exit(raise(SIGUSR1));
		}
		CHECK_KILLED(pid, SIGSEGV);
	}
}

static int pipe_ends[2];

static void feed_pipe_on_third_call(int signal, siginfo_t *info, void *context)
{
	if (++calls == 3)
		CHECK_OK(write(pipe_ends[1], "x", 1));
}

TEST(a_call_restarts_only_under_sa_restart)
{
	char byte;

	CHECK_OK(pipe(pipe_ends));
	handle(SIGALRM, feed_pipe_on_third_call, SA_RESTART);
	tick_every_10_ms(ITIMER_REAL);
	CHECK_EQ(read(pipe_ends[0], &byte, 1), 1);
	handle(SIGALRM, record, 0);
	CHECK_ERR(read(pipe_ends[0], &byte, 1), EINTR);
}

TEST(sleep_reports_what_is_left)
{
	struct timespec left;

	CHECK_ERR(nanosleep(&(struct timespec){0, 1000000000}, NULL), EINVAL);
	handle(SIGALRM, record, SA_RESTART);
	tick_every_10_ms(ITIMER_REAL);
	CHECK_ERR(nanosleep(&(struct timespec){1000, 0}, &left), EINTR);
	CHECK(left.tv_sec > 0 && left.tv_sec <= 1000);
}

TEST(sleep_never_ends_early)
{
	struct timespec until, now;

	CHECK_OK(clock_gettime(CLOCK_REALTIME, &until));
	until.tv_sec += (until.tv_nsec + 15000000) / 1000000000;
	until.tv_nsec = (until.tv_nsec + 15000000) % 1000000000;
	CHECK_EQ(clock_nanosleep(CLOCK_REALTIME, TIMER_ABSTIME, &until, NULL), 0);
	CHECK_OK(clock_gettime(CLOCK_REALTIME, &now));
	CHECK_GE((now.tv_sec - until.tv_sec) * 1000000000 + now.tv_nsec, until.tv_nsec);
}

TEST(cpu_timers_and_alarm)
{
	handle(SIGVTALRM, record, 0);
	tick_every_10_ms(ITIMER_VIRTUAL);
	while (calls < 2)
		continue;
	CHECK_EQ(alarm(1000), 0);
	CHECK_GE(alarm(0), 1);
	CHECK_EQ(alarm(0), 0);
}

TEST(a_swapped_mask_comes_back)
{
	sigset_t none;

	sigemptyset(&none);
	handle(SIGUSR1, record, 0);
	change_mask(SIG_BLOCK, SIGUSR1);
	CHECK_OK(raise(SIGUSR1));
	CHECK_ERR(sigsuspend(&none), EINTR);
	CHECK(calls == 1 && is_blocked(SIGUSR1));
	CHECK_EQ(ppoll(NULL, 0, &(struct timespec){0}, &none), 0);
	CHECK(is_blocked(SIGUSR1));
	CHECK_OK(raise(SIGUSR1));
	CHECK_ERR(ppoll(NULL, 0, NULL, &none), EINTR);
	CHECK(calls == 2 && is_blocked(SIGUSR1));
}

TEST(a_blocked_signal_can_be_awaited)
{
	sigset_t set = change_mask(SIG_BLOCK, SIGCHLD);
	pid_t pid;

	CHECK_ERR(sigtimedwait(&set, NULL, &(struct timespec){0, 1000}), EAGAIN);
	pid = CHECK_OK(fork());
	if (pid == 0)
		_exit(5);
	CHECK_EQ(sigwaitinfo(&set, &last), SIGCHLD);
	CHECK(last.si_pid == pid && last.si_code == CLD_EXITED && last.si_status == 5);
}
