/* The kernel's messages, and stopping when it finds itself wrong. */
#ifndef KERNEL_BASE_PANIC_H
#define KERNEL_BASE_PANIC_H

#include "lib/printf.h"

/* Something has been written since the last newline. */
extern bool console_mid_line;
/* For the console's driver: from now on, messages go to `write`. */
void kprintf_attach(void (*write)(const char *bytes, size_t length));

/* Print on the console. Never sleeps. */
void kprintf(const char *format, ...) PRINTF_LIKE(1);
/* The same, unless the kernel was booted with quiet=1. */
void kinfo(const char *format, ...) PRINTF_LIKE(1);

/* Print "panic:", the message and a backtrace, then power off. */
_Noreturn void panic(const char *format, ...) PRINTF_LIKE(1);

/* Give up booting for a reason that is no bug: print "boot stopped:" and the message. */
_Noreturn void boot_stop(const char *format, ...) PRINTF_LIKE(1);

#define ASSERT(condition)      \
	((condition) ? (void)0 \
		     : panic("%s:%d: assertion failed: %s", __FILE__, __LINE__, #condition))

/* DEBUG_BUILD is 1 in build/debug/tidemark.elf and 0 otherwise: test it with a plain `if`. */
#ifndef DEBUG_BUILD
#define DEBUG_BUILD 0
#endif

#endif
