/* The machine as a whole. */
#pragma once

#include "lib/types.h"

/* C libraries choose their system calls by this number, so it is that of the Linux we follow. */
#define SYSTEM_RELEASE "6.1.0-tidemark"

#define LOAD_ONE 65536UL /* load averages are fixed-point, as in sysinfo() */

/* Threads running or waiting for the disk, averaged over 1, 5 and 15 minutes. */
extern uint64_t load_averages[3];

void load_average_start(void);

struct thread;
/* The letter that `ps` shows for a program's thread: R, S, D or T. */
char thread_state_letter(const struct thread *thread);
size_t threads_in_state(char letter);

extern uint64_t idle_ns; /* time the CPU has had no thread to run */
