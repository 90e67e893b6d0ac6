/* Ways for a stress program to see what the kernel did, and a file that checks itself. */
#ifndef USER_LIB_PROBE_H
#define USER_LIB_PROBE_H

#include "user/lib/stress.h"

#include <sys/types.h>

/* The option --pause, for a program's table. It lets the host count disk traffic exactly. */
extern uint64_t probe_pauses;
#define PROBE_PAUSE_OPTION                                                            \
	{                                                                             \
		"pause", STRESS_FLAG, &probe_pauses,                                  \
			"around the measured part, print `@sync` and wait for a line" \
	}

/* Bracket the measured part. probe_end() prints the summary of counters. */
void probe_begin(void);
void probe_end(void);

/* Print one of the program's own findings, in the form of a counter. */
void probe_report(const char *name, uint64_t value);

/* A counter of /proc/vmstat. */
uint64_t probe_counter(const char *name);

/* This process's resident set. */
size_t probe_resident_pages(void);

uint64_t probe_microseconds(void);

/* fork(), and waiting for a child that must succeed; both end the program on failure. */
pid_t probe_fork(void);
void probe_wait(pid_t child);

/* A patterned file's words follow from their offset and a version. Offsets and lengths are
 * multiples of 8. pattern_check() ends the program if a word is wrong. */
void pattern_fill(void *data, uint64_t offset, size_t bytes, uint64_t version);
void pattern_check(const void *data, uint64_t offset, size_t bytes, uint64_t version);

/* Create a file of `bytes`, patterned at version 0 and on disk. A temporary one has no name. */
int pattern_create(const char *path, uint64_t bytes);
int pattern_create_temporary(const char *path, uint64_t bytes);

/* Check a whole file by read(). */
void pattern_check_file(int file, uint64_t bytes, uint64_t version);

/* Write a file back and drop it from memory. */
void pattern_evict(int file);

#endif
