/* Touch an address and report the signal, if any, that the access raises. */
#ifndef TESTS_GUEST_PROBE_H
#define TESTS_GUEST_PROBE_H

#include <setjmp.h>

#include "tests/guest/harness.h"

enum access {
	READ,
	WRITE,
	EXECUTE
};

static sigjmp_buf probe_escape;
static siginfo_t probe_info;

static inline void probe_handler(int signal, siginfo_t *info, void *context)
{
	(void)signal, (void)context;
	probe_info = *info;
	siglongjmp(probe_escape, 1);
}

/* Returns the signal or 0, with the details in probe_info. A write leaves the byte as it was. */
static inline int probe(const void *address, enum access access)
{
	struct sigaction action = {.sa_sigaction = probe_handler, .sa_flags = SA_SIGINFO};

	CHECK_OK(sigaction(SIGSEGV, &action, NULL));
	CHECK_OK(sigaction(SIGBUS, &action, NULL));
	probe_info.si_signo = 0;
	if (sigsetjmp(probe_escape, 1) == 0) {
		if (access == READ)
			(void)*(const volatile char *)address;
		else if (access == WRITE)
			__asm__ volatile("orb $0, (%0)" : : "r"(address) : "memory", "cc");
		else
			((void (*)(void))address)();
	}
	signal(SIGSEGV, SIG_DFL);
	signal(SIGBUS, SIG_DFL);
	return probe_info.si_signo;
}

#define CHECK_FAULTS(address, access, signal, code)       \
	do {                                              \
		CHECK_EQ(probe(address, access), signal); \
		CHECK_EQ(probe_info.si_code, code);       \
		CHECK_EQ(probe_info.si_addr, address);    \
	} while (0)
#define CHECK_UNMAPPED(address) CHECK_FAULTS(address, READ, SIGSEGV, SEGV_MAPERR)
#define CHECK_DENIED(address, access) CHECK_FAULTS(address, access, SIGSEGV, SEGV_ACCERR)
#define CHECK_BUS_ERROR(address, access) CHECK_FAULTS(address, access, SIGBUS, BUS_ADRERR)

#define PRIVATE_ANONYMOUS (MAP_PRIVATE | MAP_ANONYMOUS)
#define KERNEL_ADDRESS ((char *)0xffffffff80100000)

/* An address with `size` unmapped bytes behind it. */
static inline char *find_hole(size_t size)
{
	char *start = map_anonymous(size, MAP_PRIVATE);

	CHECK_OK(munmap(start, size));
	return start;
}

#endif
