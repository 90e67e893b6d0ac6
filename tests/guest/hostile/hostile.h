/* Shared by the programs that exhaust or abuse a machine. They refuse to start on a host. */
#ifndef TESTS_GUEST_HOSTILE_HOSTILE_H
#define TESTS_GUEST_HOSTILE_HOSTILE_H

#include <sys/sysinfo.h>

#include "tests/guest/probe.h"

__attribute__((constructor)) static void refuse_host(void)
{
	if (!on_tidemark()) {
		fputs("this program would harm a real machine; run it with tools/tidemark run\n",
		      stderr);
		_exit(2);
	}
}

static inline long counter(const char *name)
{
	return read_number("/proc/vmstat", name);
}

static inline size_t total_memory(void)
{
	return (size_t)counter("nr_total_pages") * PAGE;
}

/* Run the kernel's checker. */
static inline void audit(void)
{
	char verdict[256] = "";
	int fd = (int)CHECK_OK(open("/proc/vmcheck", O_RDONLY));

	CHECK_OK(read(fd, verdict, sizeof(verdict) - 1));
	CHECK_STR(verdict, "ok\n");
	close(fd);
}

/* Run `body` in a child and return the wait status. */
static inline int in_child(void (*body)(void))
{
	pid_t child = (pid_t)CHECK_OK(fork());
	int status;

	if (child == 0) {
		body();
		_exit(0);
	}
	CHECK_OK(waitpid(child, &status, 0));
	return status;
}

/* The number given on the command line as NAME=NUMBER. */
static inline long parameter(const char *name)
{
	const char *value = getenv(name);

	if (!value)
		FAIL("give %s=NUMBER as an argument", name);
	return strtol(value, NULL, 0);
}

#endif
