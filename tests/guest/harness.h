/* The harness of the guest tests: plain POSIX programs that pass on Tidemark and on Linux.
 *
 *	#include "tests/guest/harness.h"
 *
 *	TEST(a_page_comes_back)
 *	{
 *		char *page = map_anonymous(PAGE, MAP_PRIVATE);
 *		fill(page, PAGE, 1);
 *		page_out(page, PAGE);
 *		CHECK_FILLED(page, PAGE, 1);
 *	}
 *
 * The harness supplies main(). Each case runs in a forked child, in an empty directory of its own
 * under $TMPDIR or /tmp. `PROGRAM` runs every case, `PROGRAM CASE...` some, `PROGRAM --list` none.
 * Trailing NAME=VALUE arguments go into the environment. */
#ifndef TESTS_GUEST_HARNESS_H
#define TESTS_GUEST_HARNESS_H

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define PAGE 4096UL
#define MIB (1024UL * 1024)
#define PROT_RW (PROT_READ | PROT_WRITE)

/* Declaring cases. */

struct test_case {
	const char *name;
	void (*run)(void);
	bool is_helper;
	struct test_case *next;
};

void test_register(struct test_case *test);

#define TEST_DEFINE(name, is_helper)                                                  \
	static void test_##name(void);                                                \
	__attribute__((constructor)) static void register_##name(void)                \
	{                                                                             \
		static struct test_case test = {#name, test_##name, is_helper, NULL}; \
		test_register(&test);                                                 \
	}                                                                             \
	static void test_##name(void)

#define TEST(name) TEST_DEFINE(name, false)

/* What a case execs: execl(test_program, "x", "--helper", "NAME", ..., NULL) runs HELPER(NAME). */
#define HELPER(name) TEST_DEFINE(name, true)

extern const char *test_program; /* this program's absolute path */
extern int test_argc;
extern char **test_argv;

/* Checks. One that fails prints its place and values and ends the process with status 1. */

#define FAIL(...) test_fail(__FILE__, __LINE__, __VA_ARGS__)
#define CHECK(condition) ((condition) ? (void)0 : FAIL("%s is false", #condition))

#define CHECK_OP(left, op, right)                                                                \
	do {                                                                                     \
		long left_ = (long)(left);                                                       \
		long right_ = (long)(right);                                                     \
		if (!(left_ op right_))                                                          \
			FAIL("%s %s %s is false: %ld (%#lx) and %ld (%#lx)", #left, #op, #right, \
			     left_, left_, right_, right_);                                      \
	} while (0)
#define CHECK_EQ(left, right) CHECK_OP(left, ==, right)
#define CHECK_NE(left, right) CHECK_OP(left, !=, right)
#define CHECK_LE(left, right) CHECK_OP(left, <=, right)
#define CHECK_GE(left, right) CHECK_OP(left, >=, right)
#define CHECK_STR(left, right) test_check_string(__FILE__, __LINE__, left, right)

/* The call does not return -1 (or MAP_FAILED). Yields its result as a long. */
#define CHECK_OK(call) test_check_ok(__FILE__, __LINE__, #call, (long)(call))
/* The call returns -1 (or MAP_FAILED) and sets errno to `error`. */
#define CHECK_ERR(call, error) test_check_error(__FILE__, __LINE__, #call, (long)(call), error)
/* Wait for the child, which exits with that status or is killed by that signal. */
#define CHECK_EXITS(pid, status) test_check_wait(__FILE__, __LINE__, pid, (status) << 8)
#define CHECK_KILLED(pid, signal) test_check_wait(__FILE__, __LINE__, pid, signal)
/* The memory holds what fill() put there. Seed 0 stands for zeros. */
#define CHECK_FILLED(data, size, seed) test_check_filled(__FILE__, __LINE__, data, size, seed)
#define CHECK_ZERO(data, size) CHECK_FILLED(data, size, 0)

_Noreturn void test_fail(const char *file, int line, const char *format, ...)
	__attribute__((format(printf, 3, 4)));
long test_check_ok(const char *file, int line, const char *call, long result);
void test_check_error(const char *file, int line, const char *call, long result, int error);
void test_check_string(const char *file, int line, const char *left, const char *right);
void test_check_wait(const char *file, int line, pid_t pid, int expected);
void test_check_filled(const char *file, int line, const void *data, size_t size, unsigned seed);

/* End the case as skipped. Only a host may lack something: on Tidemark this is a failure. */
_Noreturn void skip(const char *reason);

/* Helpers. Each ends the case if it fails. */

bool on_tidemark(void);

/* Write a pattern without zero bytes. Page n of seed s equals page 0 of seed s + n. */
void fill(void *data, size_t size, unsigned seed);

/* Readable and writable mappings; `flags` holds MAP_PRIVATE or MAP_SHARED. */
char *map_anonymous(size_t size, int flags);
char *map_file(int fd, size_t size, int flags);

/* Create a file holding fill()'s pattern. Returns a read-write descriptor at offset 0. */
int create_file(const char *path, size_t size, unsigned seed);

size_t resident_pages(const void *start, size_t size);

/* Force the pages that cover a range, or a whole regular file, out to disk. On Tidemark, check
 * that they left; Linux takes it as a hint. */
#define page_out(start, size) test_page_out(__FILE__, __LINE__, start, size)
#define page_out_file(fd) test_page_out_file(__FILE__, __LINE__, fd)
void test_page_out(const char *file, int line, const void *start, size_t size);
void test_page_out_file(const char *file, int line, int fd);

/* The number after `name` at the start of a line, as in /proc/vmstat or /proc/meminfo. */
long read_number(const char *path, const char *name);

#endif
