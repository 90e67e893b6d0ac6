/* System calls. Each is declared once, by a line of kernel/syscalls.def or kernel/fs/syscalls.def:
 *
 *	SYSCALL(0, read, 3, int fd, vaddr_t buffer, size_t size)
 *
 * gives Linux's number, the name, and the parameters with their count. The line becomes the
 * prototype of sys_read() and its case in the dispatcher. A call returns its result or a negated
 * errno. If a signal ends its sleep it returns -EINTR, or -ERESTART_CALL if it can simply
 * be run again: after a stop, or a handler with SA_RESTART.
 *
 * A call that is only an older form of another has no function: SYSCALL_AS says what it means. */
#pragma once

#include "lib/errno.h"
#include "lib/types.h"

#define SYSCALL(number, name, count, ...) long sys_##name(__VA_ARGS__);
#define SYSCALL_AS(number, name, call)
#include "kernel/fs/syscalls.def"
#include "kernel/syscalls.def"
#undef SYSCALL
#undef SYSCALL_AS

/* Tell the launcher that a program asked in vain for a call ('c'), or for a file ('f') below
 * some directories ('d'). tools/tidemarklib/furnish/misses.py reads it. */
void report_miss(char kind, const char *name);
/* The same for a number. 'o' is for an inode whose data a recording must keep. */
void report_number(char kind, uint32_t number);
