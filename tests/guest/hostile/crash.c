/* Die in every way. tests/test_processes.py reads what the kernel says about each. */
#include "tests/guest/harness.h"

#include <sys/resource.h>
#include <sys/syscall.h>

#define PLACE ((char *)0x70000000)

#define CHECK_DIES(signal, ...)               \
	do {                                  \
		pid_t pid = CHECK_OK(fork()); \
		if (pid == 0) {               \
			__VA_ARGS__;          \
			_exit(0);             \
		}                             \
		CHECK_KILLED(pid, signal);    \
	} while (0)

TEST(faults)
{
	int fd = create_file("file", PAGE, 1);

	CHECK_OK(mmap(PLACE, 2 * PAGE, PROT_READ, MAP_PRIVATE | MAP_FIXED, fd, 0));
	CHECK_DIES(SIGSEGV, __asm__ volatile("movb $0, 0x10"));
	CHECK_DIES(SIGSEGV, __asm__ volatile("jmp *%0" : : "r"(PLACE)));
	CHECK_DIES(SIGBUS, (void)*(volatile char *)(PLACE + PAGE));
	CHECK_DIES(SIGSEGV, __asm__ volatile("1: sub $0x8000, %rsp; push %rax; jmp 1b"));
	CHECK_DIES(SIGSEGV, __asm__ volatile("hlt"));
	CHECK_DIES(SIGSEGV, signal(SIGSEGV, _exit); __asm__ volatile("xor %esp, %esp; push %rax"));
	CHECK_DIES(SIGILL, signal(SIGILL, SIG_IGN); __asm__ volatile("ud2"));
}

TEST(missing_calls)
{
	for (int i = 0; i < 4; i++)
		CHECK_ERR(syscall(998 + i % 2), ENOSYS);
}

TEST(cpu_limit)
{
	CHECK_DIES(SIGXCPU, setrlimit(RLIMIT_CPU, &(struct rlimit){0, 5}); for (;;));
	CHECK_DIES(SIGKILL, setrlimit(RLIMIT_CPU, &(struct rlimit){0, 0}); for (;;));
}
