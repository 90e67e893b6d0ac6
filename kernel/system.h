/* The machine as a whole. */
#ifndef KERNEL_SYSTEM_H
#define KERNEL_SYSTEM_H

#include "lib/types.h"

/* C libraries choose their system calls by this number, so it is that of the Linux we follow. */
#define SYSTEM_RELEASE "6.1.0-tidemark"

#define LOAD_ONE 65536UL /* load averages are fixed-point, as in sysinfo() */

/* Processes running or waiting for the disk, averaged over 1, 5 and 15 minutes. */
extern uint64_t load_averages[3];

void load_average_start(void);

struct process;
/* The letter that `ps` shows: R, S, D, T or Z. */
char process_state_letter(const struct process *process);
size_t processes_in_state(char letter);

extern uint64_t idle_ns; /* time the CPU has had no thread to run */

#endif
